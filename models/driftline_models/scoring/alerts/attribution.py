"""Which channels an incident is about, what was expected of them, and whether they are back.

A channel *joins* an incident when it is plainly at fault. Its normal then stands still, and the incident
stays open until its level is back within a band around that normal.
"""

import numpy as np

from driftline_models.arrays import Doubles, Floats
from driftline_models.scoring.features.residuals import harden
from driftline_models.scoring.jit import exact_step, inlined_step, step
from driftline_models.scoring.parameters import (
    FEATURES,
    FORECAST,
    LEVEL,
    RECONSTRUCTION,
    VOLATILITY,
    Fusion,
)
from driftline_models.scoring.score.fusion import weights as fusion_weights
from driftline_models.scoring.score.running_stats import LIMIT as SIZE_LIMIT
from driftline_models.scoring.score.running_stats import damp
from driftline_models.scoring.state.layout import (
    BAND,
    CENTRE,
    EXPECTED,
    FURTHEST,
    LIMIT,
    OBSERVED,
    OUT,
    RECENT_CENTRE,
    RECENT_SCALE,
    SCALE,
    SHARE,
    TAIL,
    TOLERANCE,
    TOP_SHARE,
    WORST,
)

MOST_CAUSES = 5  # that an alert names
RETURN_SHARE = 0.25  # of the furthest that a channel went, within which it is back
KNEE = 9.4  # scales at which a channel's share flattens
JOINS = 1.5  # tails, times the threshold
WORSE_TAILS, WORSE_SHARE = 0.25, 0.04  # a level that is this much further out than ever is still worsening
MIN_WEIGHT = np.float32(1e-3)


@inlined_step
def expect(
    stats: Floats, deviations: Floats, weights: Floats, forecast: Floats, reconstruction: Floats, out: Floats
) -> None:
    """out: (2, channels) the scaled expected value, and how far from it a value may be.

    A forecast follows a lasting fault, so the level or the reconstruction speaks once it is off.
    """
    any_off = False
    for channel in range(len(forecast)):
        out[0, channel] = forecast[channel] + stats[CENTRE, FORECAST, channel]
        out[1, channel] = _reach(stats, weights, FORECAST, channel)
        any_off |= abs(deviations[LEVEL, channel]) > stats[TAIL, LEVEL, channel]
        any_off |= abs(deviations[RECONSTRUCTION, channel]) > stats[TAIL, RECONSTRUCTION, channel] / 2
    for channel in range(len(forecast) if any_off else 0):
        if abs(deviations[LEVEL, channel]) > stats[TAIL, LEVEL, channel]:
            out[0, channel] = harden(stats[CENTRE, LEVEL, channel])
            out[1, channel] = _reach(stats, weights, LEVEL, channel)
        elif abs(deviations[RECONSTRUCTION, channel]) > stats[TAIL, RECONSTRUCTION, channel] / 2:
            out[0, channel] = harden(stats[CENTRE, RECONSTRUCTION, channel]) + reconstruction[channel]
            out[1, channel] = _reach(stats, weights, RECONSTRUCTION, channel)


@inlined_step
def _reach(stats: Floats, weights: Floats, feature: int, channel: int) -> np.float32:
    weight = weights[feature, channel]
    reach: np.float32 = stats[TAIL, feature, channel] / (weight if weight > MIN_WEIGHT else np.float32(1))
    return reach


@step
def expect_normal(attribution: Doubles, stats: Floats, out: Floats) -> None:
    """Of a channel that is not back, expect the normal from before the incident."""
    for channel in range(out.shape[1]):
        if attribution[OUT, channel] and attribution[BAND, channel] < 0:
            out[0, channel], out[1, channel] = (
                harden(stats[CENTRE, LEVEL, channel]),
                -attribution[BAND, channel],
            )


@exact_step
def add_shares(
    attribution: Doubles,
    stats: Floats,
    deviations: Floats,
    alarms: Floats,
    values: tuple[Doubles, Doubles, Floats],
    params: Fusion,
) -> None:
    """Add this sample to each channel's share, and keep the values of each channel's worst sample.

    values: what was observed and expected, and the tolerance, in the user's units.
    """
    for channel in range(len(alarms)):
        share = 10.0 * alarms[channel]
        for feature in range(FEATURES):
            size = abs(deviations[feature, channel])
            mean = damp(np.float32(min(size / stats[SCALE, feature, channel], SIZE_LIMIT) / KNEE))
            largest = damp(np.float32(min(size / stats[TAIL, feature, channel], SIZE_LIMIT)))
            of_mean, of_largest = fusion_weights(params, feature)
            share += of_mean * mean + of_largest * largest
            share += params.reference_weight * mean * (feature == LEVEL)
        attribution[SHARE, channel] += share**2
        returning = deviations[FORECAST, channel] * deviations[LEVEL, channel] < 0 and not alarms[channel]
        worst = share > attribution[TOP_SHARE, channel] and not (returning and attribution[BAND, channel])
        in_range = abs(values[0][channel] - values[1][channel]) <= values[2][channel]
        kept_miss = abs(attribution[OBSERVED, channel] - attribution[EXPECTED, channel])
        shows_less = in_range and kept_miss > attribution[TOLERANCE, channel]
        if worst and not shows_less and not np.isnan(values[0][channel]):
            attribution[TOP_SHARE, channel], attribution[OBSERVED, channel] = share, values[0][channel]
            attribution[EXPECTED, channel], attribution[TOLERANCE, channel] = (
                values[1][channel],
                values[2][channel],
            )


@step
def join(
    attribution: Doubles,
    stats: Floats,
    deviations: Floats,
    alarms: Floats,
    opening: bool,
    threshold: float,
    band: float,
) -> bool:
    """Returns whether a channel joined. A reconstruction reads other channels, so it makes none join."""
    leader, joined = 0, False
    for channel in range(len(alarms)):
        if attribution[SHARE, channel] > attribution[SHARE, leader]:
            leader = channel
    needed, lead = (1.0 if opening else JOINS) * threshold, attribution[SHARE, leader]
    for channel in range(len(alarms)):
        size = max(
            abs(deviations[FORECAST, channel]) / stats[TAIL, FORECAST, channel],
            abs(deviations[LEVEL, channel]) / stats[TAIL, LEVEL, channel],
        )
        at_fault = size > needed or alarms[channel] >= threshold or (opening and channel == leader)
        if at_fault and not attribution[BAND, channel]:
            tails = band if channel == leader else 1.0  # the others need only be within their expected range
            attribution[BAND, channel], joined = tails * stats[TAIL, LEVEL, channel], True
            if not opening:  # so that the next alert names it, however long the others have been at fault
                attribution[SHARE, channel] = max(lead / 2, _share_to_be_named(attribution[SHARE], channel))
    return joined


@step
def _share_to_be_named(shares: Doubles, channel: int) -> float:
    """The channel's own share, or if an alert has no room for that, just enough to be its last."""
    needed = shares[channel]
    for share in shares:
        ahead = 0
        for other in shares:
            ahead += other >= share
        if ahead >= MOST_CAUSES:
            needed = max(needed, 1.01 * share)
    return float(needed)


@step
def any_out(
    attribution: Doubles, stats: Floats, features: Floats, deviations: Floats, counted: Floats
) -> bool:
    """Whether a joined channel is still away. One that has no value stays as it was last seen.

    One that has come most of the way back from a large fault is back. A negative band comes from the
    trend, which has already allowed for the season.
    """
    out = False
    for channel in range(attribution.shape[1]):
        band = attribution[BAND, channel]
        if band and counted[LEVEL, channel]:
            plain = harden(features[LEVEL, channel]) - harden(stats[CENTRE, LEVEL, channel])
            away = abs(deviations[LEVEL, channel] if band > 0 else plain)
            attribution[OUT, channel] = away > max(abs(band), RETURN_SHARE * attribution[FURTHEST, channel])
            attribution[FURTHEST, channel] = max(attribution[FURTHEST, channel], away)
        out |= attribution[OUT, channel] > 0
    return out


@step
def any_off_trend(attribution: Doubles) -> bool:
    """Whether a channel joined by missing its trend, which the fused score has no part in."""
    found = False
    for band in attribution[BAND]:
        found |= band < 0
    return found


@step
def has_come_back(attribution: Doubles, channel: int) -> bool:
    band = abs(attribution[BAND, channel])
    return bool(0 < band < attribution[FURTHEST, channel] and not attribution[OUT, channel])


@exact_step
def is_worse(attribution: Doubles, stats: Floats, keep: bool) -> bool:
    """Whether a channel that is still away is further out than ever, by more than it wavers.

    keep: take that as the worst so far.
    """
    worse = False
    for channel in range(attribution.shape[1]):
        if attribution[BAND, channel]:
            recent, normal = stats[RECENT_CENTRE, :, channel], stats[CENTRE, :, channel]
            ragged = abs(recent[VOLATILITY] ** 2 - normal[VOLATILITY] ** 2)  # volatility is a square root
            size, worst = (
                abs(harden(recent[LEVEL]) - harden(normal[LEVEL])) + ragged,
                attribution[WORST, channel],
            )
            band, tail = attribution[BAND, channel], stats[TAIL, LEVEL, channel]
            notable = min(WORSE_TAILS * tail, -WORSE_TAILS * band) if band < 0 else WORSE_TAILS * tail
            wavering = max(notable, stats[RECENT_SCALE, LEVEL, channel])
            if size > worst + max(wavering, WORSE_SHARE * worst):
                attribution[WORST, channel] = size if keep else worst
                worse |= attribution[OUT, channel] > 0 or ragged > stats[TAIL, VOLATILITY, channel]
    return worse


@step
def move_normal(attribution: Doubles, stats: Floats, channel: int, normal: np.float32) -> None:
    """A normal that moves away from a steady channel does not make that channel worse."""
    recent, before = harden(stats[RECENT_CENTRE, LEVEL, channel]), harden(stats[CENTRE, LEVEL, channel])
    attribution[WORST, channel] += max(abs(recent - harden(normal)) - abs(recent - before), 0)
    stats[CENTRE, LEVEL, channel] = normal


@exact_step
def note_limits(attribution: Doubles, values: Doubles, lower: Doubles, upper: Doubles) -> bool:
    """Keep the limits that are broken, with the values that broke them. Returns whether one is new."""
    new = False
    for channel in range(len(values)):
        value = values[channel]
        if value < lower[channel] or value > upper[channel]:
            new |= np.isnan(attribution[LIMIT, channel])
            attribution[LIMIT, channel] = lower[channel] if value < lower[channel] else upper[channel]
            if not (
                attribution[OBSERVED, channel] < lower[channel]
                or attribution[OBSERVED, channel] > upper[channel]
            ):
                attribution[OBSERVED, channel] = value
    return new


@exact_step
def clear(attribution: Doubles, rows: tuple[int, int]) -> None:
    for row in range(*rows):
        for channel in range(attribution.shape[1]):
            attribution[row, channel] = np.nan if OBSERVED <= row <= LIMIT else 0.0
