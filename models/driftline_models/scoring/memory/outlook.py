"""What a stream's seasons expect of the half hour that begins, and how much they allow in it.

A season that is not trusted yet gives no offset, and its whole size is allowed instead.
"""

from driftline_models.scoring.jit import exact_step
from driftline_models.scoring.memory import cells as cell
from driftline_models.scoring.memory.cells import Cells
from driftline_models.scoring.memory.season_learning import WEEKLY_ERROR, usual_reach
from driftline_models.scoring.state.layout import (
    BASE,
    CELL_CENTRE,
    DAILY,
    DAY_CELLS,
    DAY_ERROR,
    ERROR_NOW,
    HIGH_REACH,
    PEAK_AFTER,
    PEAK_BEFORE,
    PEAK_NOW,
    QUIET_NOW,
    SLOPE,
    SPREAD,
    TYPICAL_ERROR,
    TYPICAL_PEAK,
    WEEK_CELLS,
    WEEKLY,
    WEIGHT,
    State,
)

STANDS_OUT = 1.5  # times the day's median peak
WILD = 300.0  # spreads; a cell that has seen such a thing only once excuses nothing
JOB_ALLOWANCE = 4.0  # times its peak or its step
BLIP = 3.0  # an event whose peak is this many times its mean fills under a quarter of its half hour
QUIET_VISITS = 3  # after which a cell may be called quiet
QUIETEST = 16.0


@exact_step
def open_bucket(state: State, slot: int, number: int) -> None:
    bucket, seasons, errors = state.bucket[slot], state.seasons[slot], state.sizes[slot, DAY_ERROR]
    days, weeks = state.cells[slot, :DAY_CELLS], state.cells[slot, DAY_CELLS:]
    index, hour = number % DAY_CELLS, number // 2 % WEEK_CELLS
    for channel in range(bucket.shape[1]):
        daily, weekly = seasons[DAILY, WEIGHT, channel], seasons[WEEKLY, WEIGHT, channel]
        wild = WILD * state.scale[slot, SPREAD, channel]
        of_day, of_week = _centre(days[index], channel, wild), _centre(weeks[hour], channel, wild)
        tilt = weekly * cell.slope(weeks, hour, channel) / 2
        bucket[BASE, channel] = daily * of_day + weekly * of_week + tilt * (number % 2 - 0.5)
        bucket[SLOPE, channel] = daily * cell.slope(days, index, channel) + tilt

        ordinary = STANDS_OUT * seasons[DAILY, TYPICAL_PEAK, channel]
        job = 2 * (ordinary + cell.SURPRISING * seasons[DAILY, TYPICAL_ERROR, channel])
        bucket[ERROR_NOW, channel] = max(
            cell.read(errors, index, channel) + _doubted(days[index], channel, daily) * abs(of_day),
            max(_doubted(weeks[hour], channel, weekly), WEEKLY_ERROR) * abs(of_week),
            _blip_nearby(days, index, channel, job),
        )

        peak = _allowed(days, weeks, number, channel, (ordinary, job, wild))
        following = _allowed(days, weeks, number + 1, channel, (ordinary, job, wild))
        following = max(following, JOB_ALLOWANCE * _beyond(job, _step(days, index, channel)))
        # The last half hour's cells may have just learned a fault, so take what they said before it.
        bucket[PEAK_BEFORE, channel] = max(peak, bucket[PEAK_AFTER, channel])
        bucket[PEAK_NOW, channel], bucket[PEAK_AFTER, channel] = peak, max(peak, following)
        bucket[QUIET_NOW, channel] = _quietness(
            days,
            errors,
            index,
            channel,
            seasons[DAILY, HIGH_REACH, channel],
            bucket[ERROR_NOW, channel] + bucket[PEAK_AFTER, channel],
        )


@exact_step
def distrust(state: State, slot: int) -> None:
    """On a listed date, expect nothing, and allow whatever any time of the week does."""
    bucket = state.bucket[slot]
    for channel in range(bucket.shape[1]):
        reach, wild = 0.0, WILD * state.scale[slot, SPREAD, channel]
        for own in state.cells[slot]:
            reach = max(reach, 0.0 if _is_wild(own, channel, wild) else _reach(own, channel))
        bucket[BASE, channel], bucket[SLOPE, channel], bucket[QUIET_NOW, channel] = 0, 0, 0
        bucket[ERROR_NOW, channel] = reach
        for row in (PEAK_BEFORE, PEAK_NOW, PEAK_AFTER):
            bucket[row, channel] = JOB_ALLOWANCE * reach


@exact_step
def _reach(own: Cells, channel: int) -> float:
    return abs(cell.read(own, CELL_CENTRE, channel)) + cell.peak_of(own, channel)


@exact_step
def _is_wild(own: Cells, channel: int, wild: float) -> bool:
    return cell.visits(own, channel) == 1 and _reach(own, channel) > wild


@exact_step
def _centre(own: Cells, channel: int, wild: float) -> float:
    return 0.0 if _is_wild(own, channel, wild) else cell.read(own, CELL_CENTRE, channel)


@exact_step
def _doubted(own: Cells, channel: int, weight: float) -> float:
    """A centre that was seen only once, or was borrowed from other streams, is half believed."""
    return 1 - (weight if cell.visits(own, channel) > 1 else weight / 2)


@exact_step
def _allowed(
    days: Cells, weeks: Cells, number: int, channel: int, sizes: tuple[float, float, float]
) -> float:
    """How far single samples may stray. A peak that recurs gets twice its size. A job that fills part of the
    half hour gets more: it moves the mean, goes from one side of that to the other at once, and stays there.

    sizes: from which a peak stands out, is a job, and is wild.
    """
    daily, peak = days[number % DAY_CELLS], 0.0
    for own in (daily, weeks[number // 2 % WEEK_CELLS]):
        peak = max(peak, 0.0 if _is_wild(own, channel, sizes[2]) else cell.peak_of(own, channel))
    recurring = cell.peak_of(daily, channel) if cell.visits(daily, channel) != 1 else 0.0
    plateau = _beyond(sizes[0], min(recurring, 2 * _contrast(days, number % DAY_CELLS, channel)))
    return max(_beyond(sizes[0], peak), 2 * _beyond(sizes[1], recurring), JOB_ALLOWANCE * plateau)


@exact_step
def _contrast(days: Cells, index: int, channel: int) -> float:
    """How far a cell's centre lies from the further of its neighbours'."""
    centre = cell.read(days[index], CELL_CENTRE, channel)
    before = cell.read(days[index - 1], CELL_CENTRE, channel)
    after = cell.read(days[(index + 1) % DAY_CELLS], CELL_CENTRE, channel)
    return max(abs(centre - before), abs(after - centre))


@exact_step
def _blip_nearby(days: Cells, index: int, channel: int, job: float) -> float:
    """How far a brief daily spike moves a half hour's mean. A little early or late, it moves another's."""
    moved = 0.0
    for near in range(index + DAY_CELLS - 1, index + DAY_CELLS + 2):
        peak = cell.peak_of(days[near % DAY_CELLS], channel)
        if peak > job:
            contrast = _contrast(days, near % DAY_CELLS, channel)
            moved = max(moved, contrast * (peak > BLIP * contrast))
    return moved


@exact_step
def _step(days: Cells, index: int, channel: int) -> float:
    """The jump at the end of a half hour. A job that starts just there may also start early or late."""
    after = (index + 1) % DAY_CELLS
    if cell.visits(days[index], channel) == 1 or cell.visits(days[after], channel) == 1:
        return 0.0
    slopes = (cell.slope(days, index, channel) + cell.slope(days, after, channel)) / 2
    jump = cell.read(days[after], CELL_CENTRE, channel) - cell.read(days[index], CELL_CENTRE, channel)
    return abs(jump - slopes)


@exact_step
def _beyond(ordinary: float, size: float) -> float:
    """Only what stands out from the rest of the day is allowed for: the tails cover the rest."""
    return min(max(2 * (size - ordinary), 0.0), size)


@exact_step
def _quietness(days: Cells, errors: Cells, index: int, channel: int, high: float, allowed: float) -> float:
    """How many times less the channel strays in this half hour and its neighbours than in its noisy hours."""
    reach = max(allowed, high / QUIETEST, 1e-30)
    for near in range(index + DAY_CELLS - 1, index + DAY_CELLS + 2):
        if cell.visits(days[near % DAY_CELLS], channel) < QUIET_VISITS:
            return 0.0
        reach = max(reach, usual_reach(days, errors, near % DAY_CELLS, channel))
    return high / reach
