"""Half-hour rollups become a stream's daily and weekly seasons.

This is a classical decomposition with medians. A half hour is compared with the median of the day centred
on it, so neither a level shift nor a trend looks like a season. What the daily season leaves is compared
with the level of the last week, and makes the weekly one.

Nothing here depends on a score, so the seasons can be taken out before the networks see a batch.
"""

import numpy as np

from driftline_models.arrays import Doubles, Floats
from driftline_models.scoring.jit import exact_step
from driftline_models.scoring.memory import cells as cell
from driftline_models.scoring.memory.cells import Cells
from driftline_models.scoring.state.layout import (
    BENEFIT,
    CELL_CENTRE,
    COUNT,
    DAILY,
    DAY_CELLS,
    DAY_ERROR,
    DAY_PEAK,
    HIGH,
    HIGH_REACH,
    HOUR_MEAN,
    HOUR_PEAK,
    LOW,
    POWER,
    SPREAD,
    SUM,
    TRUSTED,
    TYPICAL_ERROR,
    TYPICAL_PEAK,
    WEEK_CELLS,
    WEEK_GROWTH,
    WEEK_LEVEL,
    WEEKLY,
    WEIGHT,
    State,
)

HALF_DAY = DAY_CELLS // 2
NOISE = 0.03  # spreads; a smaller error is never surprising
WEEKLY_ERROR = 0.1  # of a weekly cell's centre, since it keeps no error of its own

# In half hours since the stream began.
WEEKLY_STARTS = 4 * DAY_CELLS  # by when the daily season has settled
TRUST_FROM = (5 * HALF_DAY, WEEKLY_STARTS + 14 * DAY_CELLS)  # by when each has predicted a whole period
SKILL_MEMORY = (7 * DAY_CELLS, 14 * DAY_CELLS)
TRUST_ABOVE, DISTRUST_BELOW = 0.35, 0.1  # the share of its own size by which a season must cut the error
FADE = 1 / HALF_DAY  # a season comes and goes over half a day, so that it makes no step


@exact_step
def close_bucket(state: State, slot: int, following: int, scratch: Floats) -> None:
    """Learn from the half hour that has just ended. `following` is the next one that has a sample."""
    stream, bucket, day = state.stream[slot], state.bucket[slot], state.day[slot]
    ended = stream["bucket"]
    if not stream["learned_bucket"] - 2 <= ended <= stream["learned_bucket"] + 2 * DAY_CELLS:
        _start_again(state, slot)
    for channel in range(bucket.shape[1]):
        count = bucket[COUNT, channel]
        mean = bucket[SUM, channel] / count if count else np.nan
        day[ended % DAY_CELLS, channel] = mean
        peak = max(bucket[HIGH, channel] - mean, mean - bucket[LOW, channel], 0.0) if count else 0.0
        cell.write(state.sizes[slot, DAY_PEAK], ended % DAY_CELLS, channel, peak)
    steps = min(max(following - ended, 0), DAY_CELLS)
    stream["buckets"] += steps
    if stream["buckets"] > WEEKLY_STARTS:
        _learn_weekly(state, slot, ended % 2 == 1 or following != ended + 1, steps)
    for passed in range(ended, ended + steps):
        if passed > ended:
            day[passed % DAY_CELLS] = np.nan
        # At the start, the first half day waits for a whole day to be compared with.
        if passed - stream["learned_bucket"] >= DAY_CELLS or stream["buckets"] > DAY_CELLS:
            while stream["learned_bucket"] < passed - HALF_DAY + 1:
                stream["learned_bucket"] += 1
                _learn_daily(state, slot, stream["learned_bucket"], steps, scratch)
    for season in (DAILY, WEEKLY):
        if stream["buckets"] >= TRUST_FROM[season]:
            _review(state.seasons[slot, season], steps)


@exact_step
def _start_again(state: State, slot: int) -> None:
    """At the first half hour, after a long gap, or on another clock. The cells stay."""
    stream = state.stream[slot]
    stream["learned_bucket"] = stream["bucket"] - 1
    state.day[slot] = np.nan
    state.week[slot] = np.nan


@exact_step
def _learn_daily(state: State, slot: int, bucket: int, steps: int, scratch: Floats) -> None:
    day, week, cells, index = state.day[slot], state.week[slot], state.cells[slot], bucket % DAY_CELLS
    season, alpha = state.seasons[slot, DAILY], steps / SKILL_MEMORY[DAILY]
    errors, peaks = state.sizes[slot, DAY_ERROR], state.sizes[slot, DAY_PEAK]
    hour = cells[DAY_CELLS + bucket // 2 % WEEK_CELLS]
    for channel in range(day.shape[1]):
        if index == 0:
            if state.stream[slot]["buckets"] > 2 * DAY_CELLS:  # the median of part of a day would be off
                _recentre(cells, channel, scratch)
            _note_typical_sizes(cells, errors, season, channel, scratch)
        for other in range(DAY_CELLS):
            scratch[other] = day[other, channel] - cell.read(cells[other], CELL_CENTRE, channel)
        level, mean = median(scratch[:DAY_CELLS]), day[index, channel]
        if index == HALF_DAY:
            week[bucket // DAY_CELLS % 7, channel] = level
            _fit_week(week, channel, bucket // DAY_CELLS, scratch)
        noise = _noise(state.scale[slot], channel)
        peak, error = cell.read(peaks, index, channel), cell.read(errors, index, channel)
        typical = max(season[TYPICAL_ERROR, channel], noise)
        # A weekend is no visit to the usual day: with one odd Friday, it would make a new habit.
        of_week = state.seasons[slot, WEEKLY, WEIGHT, channel] * cell.read(hour, CELL_CENTRE, channel)
        if not np.isnan(mean) and abs(of_week) <= cell.SURPRISING * max(error, typical):
            cell.note_skill(cells[index], season, channel, mean - level, noise, alpha)
            cell.write(
                errors, index, channel, cell.visit(cells[index], channel, mean - level, peak, error, typical)
            )


@exact_step
def _recentre(cells: Cells, channel: int, scratch: Floats) -> None:
    """Keep the season's median at zero, or it could drift against the level."""
    for index in range(DAY_CELLS):
        visited = cell.visits(cells[index], channel) > 0
        scratch[index] = cell.read(cells[index], CELL_CENTRE, channel) if visited else np.nan
    middle = median(scratch[:DAY_CELLS])
    for index in range(DAY_CELLS):
        if cell.visits(cells[index], channel):
            cell.write(
                cells[index], CELL_CENTRE, channel, cell.read(cells[index], CELL_CENTRE, channel) - middle
            )


@exact_step
def _note_typical_sizes(cells: Cells, errors: Cells, season: Floats, channel: int, scratch: Floats) -> None:
    """The day's median peak, and how far the channel strays in the noisiest quarter of it."""
    for index in range(DAY_CELLS):
        scratch[index] = cell.peak_of(cells[index], channel) if cell.visits(cells[index], channel) else np.nan
    middle = median(scratch[:DAY_CELLS])
    season[TYPICAL_PEAK, channel] = 0.0 if np.isnan(middle) else middle
    for index in range(DAY_CELLS):
        scratch[index] = usual_reach(cells, errors, index, channel)
    median(scratch[:DAY_CELLS])
    season[HIGH_REACH, channel] = scratch[DAY_CELLS * 3 // 4]


@exact_step
def usual_reach(cells: Cells, errors: Cells, index: int, channel: int) -> float:
    """How far samples usually lie from a daily cell's centre."""
    return cell.peak_of(cells[index], channel) + 2 * cell.read(errors, index, channel)


@exact_step
def _fit_week(week: Floats, channel: int, today: int, scratch: Floats) -> None:
    """A resistant line through the last seven days' levels."""
    for ago in range(6):
        scratch[ago] = week[(today - ago) % 7, channel] - week[(today - ago - 1) % 7, channel]
    growth = 0.0 if np.isnan(scratch[2]) else median(scratch[:6])
    for ago in range(7):
        scratch[ago] = week[(today - ago) % 7, channel] + growth * ago
    week[WEEK_LEVEL, channel], week[WEEK_GROWTH, channel] = median(scratch[:7]), growth


@exact_step
def _learn_weekly(state: State, slot: int, hour_ends: bool, steps: int) -> None:
    stream, day, week, seasons = state.stream[slot], state.day[slot], state.week[slot], state.seasons[slot]
    bucket, cells = stream["bucket"], state.cells[slot]
    index, hour = bucket % DAY_CELLS, bucket // 2 % WEEK_CELLS
    fitted_at = (stream["learned_bucket"] - HALF_DAY) // DAY_CELLS * DAY_CELLS + HALF_DAY
    for channel in range(day.shape[1]):
        level = week[WEEK_LEVEL, channel] + week[WEEK_GROWTH, channel] * (bucket - fitted_at) / DAY_CELLS
        daily = seasons[DAILY, WEIGHT, channel] * cell.read(cells[index], CELL_CENTRE, channel)
        tilt = seasons[WEEKLY, WEIGHT, channel] * cell.slope(cells[DAY_CELLS:], hour, channel)
        mean = day[index, channel] - level - daily - tilt * (bucket % 2 / 2 - 0.25)
        peak, first = cell.read(state.sizes[slot, DAY_PEAK], index, channel), week[HOUR_MEAN, channel]
        if np.isnan(mean):
            mean, peak = first, week[HOUR_PEAK, channel]
        elif not np.isnan(first):
            mean, peak = (mean + first) / 2, max(peak, week[HOUR_PEAK, channel]) + abs(mean - first) / 2
        week[HOUR_MEAN, channel], week[HOUR_PEAK, channel] = np.nan if hour_ends else mean, peak
        if hour_ends and not np.isnan(mean):
            noise, alpha = _noise(state.scale[slot], channel), max(steps, 2) / SKILL_MEMORY[WEEKLY]
            own, error = cells[DAY_CELLS + hour], cell.read(state.sizes[slot, DAY_ERROR], index, channel)
            cell.note_skill(own, seasons[WEEKLY], channel, mean, noise, alpha)
            error = max(error, WEEKLY_ERROR * abs(cell.read(own, CELL_CENTRE, channel)))
            cell.visit(own, channel, mean, peak, error, max(seasons[WEEKLY, TYPICAL_ERROR, channel], noise))


@exact_step
def _review(season: Floats, steps: int) -> None:
    """Trust a season for as long as it predicts days that it was not fitted on."""
    for channel in range(season.shape[1]):
        needed = DISTRUST_BELOW if season[TRUSTED, channel] else TRUST_ABOVE
        season[TRUSTED, channel] = season[BENEFIT, channel] > needed * season[POWER, channel]
        move = FADE * steps if season[TRUSTED, channel] else -FADE * steps
        season[WEIGHT, channel] = min(max(season[WEIGHT, channel] + move, 0.0), 1.0)


@exact_step
def _noise(scale: Doubles, channel: int) -> float:
    return float(max(NOISE * scale[SPREAD, channel], 1e-30))


@exact_step
def median(values: Floats) -> float:
    """Without NaN, or NaN if there is nothing else. It sorts `values`, of which there are few."""
    count = 0
    for position in range(len(values)):
        value, place = values[position], count
        if not np.isnan(value):
            while place and values[place - 1] > value:
                values[place] = values[place - 1]
                place -= 1
            values[place] = value
            count += 1
    return float(values[(count - 1) // 2] / 2 + values[count // 2] / 2) if count else np.nan
