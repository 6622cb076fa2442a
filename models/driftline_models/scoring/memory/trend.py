"""Each channel's long-term level and growth: the anchor that slow leaks and missing events show against.

It is a straight line through the half-hour means of normal samples, less their seasons, kept by an
expanding-memory alpha-beta filter. Growth that has always been there is in the line; a new slope leaves it.
"""

import numpy as np

from driftline_models.arrays import Doubles, Floats
from driftline_models.scoring.features.residuals import soften
from driftline_models.scoring.features.windows import Scaled
from driftline_models.scoring.jit import inlined_step, step
from driftline_models.scoring.parameters import LEVEL, Adaptation
from driftline_models.scoring.score.rules import Rules
from driftline_models.scoring.state.layout import (
    ANCHOR,
    ANCHOR_COUNT,
    ANCHOR_SCALE,
    DAY_CELLS,
    ERROR_SUM,
    GROWTH,
    HELD_BACK,
    LEVEL_COUNT,
    LEVEL_SUM,
    MISSES,
    OFFSET_SUM,
)

MEMORY = 14 * DAY_CELLS  # half hours
STARTS, ALERTS_FROM = DAY_CELLS, 2 * DAY_CELLS  # before the first, no season can excuse anything
LASTING = 4  # half hours in a row; a shorter miss alerts only if it is a season's event that did not come
YOUNG_ERROR = 0.1  # spreads; the most that such an event is judged by in a line's first week
SEASON_ERRORS = 3.0  # a miss of this many of the season's own errors is the season's
GROSS = 4.0  # limits; so large a miss need not last
NOISE_FLOOR, SPREAD_FLOOR = 0.15, 0.04  # the least typical error; a spread includes any season and growth
AT_ONCE = 1.5  # typical errors beyond which a miss widens them only once the level is back
EARLY_DISCOUNT = 2
WANDERS = 3.0
HALF_HOUR = 1800 * 10**9


@inlined_step
def add(levels: Floats, scaled: Scaled, row: int, middle: Doubles, counted: Floats) -> None:
    """Add a normal sample to the half hour under way."""
    values, season_error, origin = scaled.values[row], scaled.allowance[row, 1], scaled.origin[row]
    for channel in range(len(values)):
        levels[LEVEL_SUM, channel] += counted[LEVEL, channel] * values[channel]
    for channel in range(len(values)):
        levels[LEVEL_COUNT, channel] += counted[LEVEL, channel]
    for channel in range(len(values)):
        levels[ERROR_SUM, channel] += counted[LEVEL, channel] * season_error[channel]
    for channel in range(len(values)):
        offset = np.float32(origin[channel] - middle[channel])
        levels[OFFSET_SUM, channel] += offset if counted[LEVEL, channel] else np.float32(0)


@step
def close(
    levels: Floats,
    steps: int,
    unit: Doubles,
    volatility: Floats,
    rules: Rules,
    threshold: float,
    params: Adaptation,
    misses: Floats,
) -> None:
    """End a half hour, `steps` before the next. Learns from it, unless it is far from the line.

    misses: (2, channels) for each channel that should alert, its miss as a score, and the miss itself.
    """
    for channel in range(levels.shape[1]):
        own = levels[:, channel]
        samples, count = own[LEVEL_COUNT], own[ANCHOR_COUNT]
        if samples and count < STARTS:
            own[ANCHOR] += (own[LEVEL_SUM] / samples - own[ANCHOR]) * min(steps / (count + steps), 1.0)
        elif samples:
            miss, season_error = own[LEVEL_SUM] / samples - own[ANCHOR], own[ERROR_SUM] / samples
            scale = typical_error(own, volatility[channel])
            offset = own[OFFSET_SUM] / samples
            absent = offset * miss < 0 and abs(offset) / 2 < abs(miss * unit[channel]) < 2 * abs(offset)
            # A young line's errors are mostly from before the season was known.
            error = min(scale, YOUNG_ERROR) if absent and count < MEMORY / 2 else scale
            score = abs(miss) / (
                params.anchor_limit * error * (1 + STARTS / count) + SEASON_ERRORS * season_error
            )
            far = (
                count >= ALERTS_FROM and score >= threshold and _matters(rules, channel, miss * unit[channel])
            )
            own[MISSES] = own[MISSES] + steps if far else 0
            if far and (absent or own[MISSES] >= LASTING or score >= GROSS * threshold):
                misses[0, channel], misses[1, channel], own[HELD_BACK] = score, miss, 0
            else:
                _learn(own, miss, max(abs(miss) - season_error, 0.0), scale, steps)
        own[ANCHOR] += own[GROWTH] * steps
        own[ANCHOR_COUNT] = min(count + steps * (samples > 0), MEMORY)
        own[LEVEL_SUM : OFFSET_SUM + 1] = 0


@step
def typical_error(line: Floats, volatility: float) -> float:
    """Of one channel's half-hour means. volatility: the square root of its usual step between samples."""
    grown = abs(line[GROWTH]) * line[ANCHOR_COUNT] / np.sqrt(12)  # the spread that growth alone would make
    least = SPREAD_FLOOR * max(1 - grown, 0.5)
    return float(max(line[ANCHOR_SCALE], NOISE_FLOOR * min(volatility**2, 1.0), least))


@step
def _learn(own: Floats, miss: float, unexplained: float, scale: float, steps: int) -> None:
    count = max(own[ANCHOR_COUNT] / steps, 3.0)  # half hours that had samples
    young = own[ANCHOR_COUNT] < ALERTS_FROM
    reach = 3 * scale + abs(miss) * young
    clipped = min(max(miss, -reach), reach)
    own[ANCHOR] += 4 / (count + 1) * clipped
    own[GROWTH] += 6 / (count * (count + 1)) * clipped / steps

    # The first days count for less, since the seasons were not known in them.
    weight = steps * (EARLY_DISCOUNT if own[ANCHOR_COUNT] < MEMORY else 1)
    alpha, error = weight / (own[ANCHOR_COUNT] - STARTS + weight), min(unexplained, 2 * reach)
    at_once = error if young else min(error, AT_ONCE * scale)
    variance = (1 - alpha) * own[ANCHOR_SCALE] ** 2 + alpha * at_once**2
    if own[HELD_BACK] * miss < 0:  # the level has come back, so that was no leak
        variance, own[HELD_BACK] = variance + abs(own[HELD_BACK]), 0
    own[HELD_BACK] += np.sign(miss) * alpha * (error**2 - at_once**2)
    own[ANCHOR_SCALE] = np.sqrt(variance)


@step
def restart(line: Floats, missed: bool) -> None:
    """After an accepted change. If it had `missed` the line, the channel wanders more than was thought."""
    line[GROWTH], line[HELD_BACK] = 0, 0
    if missed:
        line[ANCHOR_SCALE] = WANDERS * max(line[ANCHOR_SCALE], SPREAD_FLOOR)
    else:
        line[ANCHOR_COUNT] = 0


@step
def _matters(rules: Rules, channel: int, miss: float) -> bool:
    wanted = rules.sign[channel] * miss >= 0 and abs(miss) >= rules.min_deviation[channel]
    return bool(wanted and rules.min_duration[channel] <= HALF_HOUR)


@step
def anchor_level(levels: Floats, channel: int) -> np.float32:
    """The line's present value, as the level feature would show it."""
    return soften(levels[ANCHOR, channel])
