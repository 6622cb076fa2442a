"""A change that became normal. The level before it is kept too, so that a return to either is quiet."""

import numpy as np

from driftline_models.arrays import Floats
from driftline_models.scoring.features.residuals import harden, soften
from driftline_models.scoring.features.windows import INPUT_LIMIT
from driftline_models.scoring.jit import exact_step, kernel
from driftline_models.scoring.memory import trend
from driftline_models.scoring.outputs import RETURNED
from driftline_models.scoring.parameters import FEATURES, FORECAST, LEVEL, RECONSTRUCTION
from driftline_models.scoring.score.running_stats import NORMAL_TAIL
from driftline_models.scoring.score.threshold import forget_past
from driftline_models.scoring.state.layout import (
    ANCHOR,
    BAND,
    CENTRE,
    FORMER,
    LEVEL_SUM,
    LONG_MEAN,
    LONG_STEP,
    LONGEST_RUN,
    MIN_SCALE,
    MIN_TAIL,
    OFFSET_SUM,
    PREVIOUS,
    RECENT_CENTRE,
    RECENT_SCALE,
    SCALE,
    SETTLING,
    TAIL,
    State,
)

SETTLING_SAMPLES = 48  # in which a step leaves the networks' windows and the smoothed features
SETTLING_ALPHA = 0.15
MOVED = 0.6  # tails
DISTINCT = 2.0  # tails; between nearer levels a channel switches once, or else noise would keep switching it
SWITCHED = SETTLING_SAMPLES // 2 + 1  # samples left, which only a switch that has lasted counts down to


@kernel
def accept(state: State, slot: int, time: int, repeats: Floats) -> None:
    """Make the open incident's recent behaviour the new normal."""
    stream, stats, levels = state.stream[slot], state.stats[slot], state.levels[slot]
    clipped = _any_clipped(stats[RECENT_CENTRE])
    for channel in range(stats.shape[2]):
        former = stats[CENTRE, LEVEL, channel]
        for feature in range(FEATURES):
            own = stats[:, feature, channel]
            if clipped:
                _widen_if_moved(stats, feature, channel, own[RECENT_CENTRE] - own[CENTRE])
            own[CENTRE] = own[RECENT_CENTRE]
            own[SCALE] = max(own[SCALE], own[RECENT_SCALE] / 2)
            own[TAIL] = max(own[TAIL], NORMAL_TAIL * own[RECENT_SCALE])
        levels[ANCHOR, channel] = harden(stats[CENTRE, LEVEL, channel])
        if state.attribution[slot, BAND, channel]:
            levels[FORMER, channel] = former if former else np.float32(1e-30)  # 0 stands for none
            state.summary[slot, LONG_MEAN, channel] = stats[CENTRE, LEVEL, channel]
            trend.restart(levels[:, channel], state.attribution[slot, BAND, channel] < 0)
            levels[SETTLING, channel] = SETTLING_SAMPLES // 2
            state.scale[slot, LONGEST_RUN, channel] = max(
                state.scale[slot, LONGEST_RUN, channel], repeats[channel]
            )
    stream["accepted_at"] = time
    forget_past(stream)
    stream["settling"] = SETTLING_SAMPLES // 2


@exact_step
def follow_returns(state: State, slot: int, sample: Floats, features: Floats, counted: Floats) -> None:
    """Switch a channel to its other level when it goes there, and stop counting it while that settles."""
    stream, stats, levels = state.stream[slot], state.stats[slot], state.levels[slot]
    for channel in range(len(sample)):
        if levels[FORMER, channel] and counted[LEVEL, channel] and not state.attribution[slot, BAND, channel]:
            value, tail = soften(sample[channel]), stats[TAIL, LEVEL, channel]
            centre, former = stats[CENTRE, LEVEL, channel], levels[FORMER, channel]
            away, back, apart = abs(value - centre), abs(value - former), abs(centre - former)
            if levels[SETTLING, channel] and max(away, back) > apart + tail:  # it only passed by
                levels[SETTLING], stream["settling"] = 0, 0
            elif away > tail and back < min(away / 2, 2 * tail):
                _switch(state, slot, channel, value)
            elif levels[SETTLING, channel] == SWITCHED and apart < DISTINCT * tail:
                levels[FORMER, channel] = 0
    if stream["settling"]:
        stream["settling"] -= 1
        clipped = _any_clipped(stats[CENTRE])
        for channel in range(len(sample)):
            _settle(stats, features, counted, channel, int(levels[SETTLING, channel]), clipped)
            levels[SETTLING, channel] = max(levels[SETTLING, channel] - 1, 0)


@exact_step
def _switch(state: State, slot: int, channel: int, value: np.float32) -> None:
    stream, stats, levels = state.stream[slot], state.stats[slot], state.levels[slot]
    centre, former = stats[CENTRE, LEVEL, channel], levels[FORMER, channel]
    stats[CENTRE, LEVEL, channel], levels[FORMER, channel] = former, centre if centre else 1e-30
    levels[ANCHOR, channel] = harden(former)
    state.summary[slot, :LONG_STEP, channel] = state.summary[slot, PREVIOUS, channel] = value
    levels[LEVEL_SUM : OFFSET_SUM + 1, channel] = 0
    levels[SETTLING, channel] = stream["settling"] = SETTLING_SAMPLES
    stream["unflagged"] |= RETURNED
    _narrow(stats, channel)


@exact_step
def _narrow(stats: Floats, channel: int) -> None:
    """Sizes that one level widened must not blind the channel at the other."""
    for feature in range(FEATURES):
        own = stats[:, feature, channel]
        own[SCALE], own[TAIL] = min(own[SCALE], 3 * own[MIN_SCALE]), min(own[TAIL], 2 * own[MIN_TAIL])


@exact_step
def _settle(stats: Floats, features: Floats, counted: Floats, channel: int, left: int, clipped: bool) -> None:
    """Every channel's residuals may read the one that moved. Its level counts again soonest."""
    for feature in range(FEATURES):
        if feature == LEVEL:
            counted[LEVEL, channel] *= left < SETTLING_SAMPLES * 2 // 3
        elif left or feature in (FORECAST, RECONSTRUCTION):
            gap = features[feature, channel] - stats[CENTRE, feature, channel]
            if clipped:
                _widen_if_moved(stats, feature, channel, counted[feature, channel] * gap)
            stats[CENTRE, feature, channel] += SETTLING_ALPHA * counted[feature, channel] * gap
            counted[feature, channel] = 0


@exact_step
def _any_clipped(centres: Floats) -> bool:
    """Whether a channel's level is where the networks cannot see all that it does."""
    clipped = False
    for level in centres[LEVEL]:
        clipped |= abs(level) > INPUT_LIMIT / 2
    return clipped


@exact_step
def _widen_if_moved(stats: Floats, feature: int, channel: int, move: float) -> None:
    """A residual that moved with a clipped channel depends on it, and may now stray as a level does."""
    if feature in (FORECAST, RECONSTRUCTION) and abs(move) > MOVED * stats[TAIL, feature, channel]:
        for plane in (SCALE, TAIL):
            stats[plane, feature, channel] = max(
                stats[plane, feature, channel], stats[plane, LEVEL, channel] / 2
            )
