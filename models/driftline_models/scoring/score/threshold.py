"""The threshold that a stream earns from its own record of scores, with no labels.

A fused score is judged over three horizons: one sample, a few, and a few dozen. For each, the record holds
the highest normal value of each block of samples, and quantiles of those set the normaliser. So a stream that
spikes, or starts and stops, needs a high spike to alert, and still alerts on a low change that lasts.

Incidents are not in the record, so a large fault never hides the next. Only those that barely passed the
threshold raise it, a little each and for a while.
"""

import numpy as np

from driftline_models.arrays import Floats
from driftline_models.scoring.jit import inlined_step, step
from driftline_models.scoring.parameters import Threshold
from driftline_models.scoring.state.layout import HORIZONS, INSTANT, LONG, PEAKS, SHORT, Record

BLOCK = 64  # samples
TYPICAL = 0.5  # a normal sample's fused score
SHORT_SAMPLES, LONG_SAMPLES = 2.5, 32.0
RECURRING, ALIKE = 6, 1.15  # this many peaks within this factor of one another are one recurring event
GAP = 2.0  # provided that fewer lie within this factor beneath them
RECURRING_MARGIN = 1.3
MARGINAL = 2.0  # an incident that peaks below this score barely passed the threshold
MARGINAL_BLOCKS = 384  # for about as long, it raises the threshold


@inlined_step
def follow(stream: Record, fused: float) -> None:
    """Running geometric means, which hardly feel one spike. The long one falls as soon as the short does."""
    means = stream["fused"]
    means[INSTANT] = fused
    means[SHORT] *= ((fused + 0.1) / means[SHORT]) ** (1 / SHORT_SAMPLES)
    stream["long_mean"] *= ((fused + 0.1) / stream["long_mean"]) ** (1 / LONG_SAMPLES)
    means[LONG] = min(stream["long_mean"], means[SHORT])


@inlined_step
def normalised(stream: Record, params: Threshold) -> float:
    """The latest sample's score, which is 1 at the label-free threshold.

    The long horizon is bent down on both sides of 1, so that a slight lasting change ranks below a sharp one.
    """
    means, normalisers, divisor = stream["fused"], stream["normaliser"], penalty(stream, params)
    brief = max(means[INSTANT] / normalisers[INSTANT], means[SHORT] / normalisers[SHORT]) / divisor
    lasting = means[LONG] / normalisers[LONG] / divisor
    return float(max(brief, min(lasting**2, np.sqrt(lasting))))


@inlined_step
def penalty(stream: Record, params: Threshold) -> float:
    """A young stream has seen little of its normal, so it asks for more. So does one that keeps alerting."""
    warmup_penalty = 1 + params.warmup_samples / stream["learned"]
    return float(warmup_penalty * (1 + params.marginal_step * stream["marginal"]))


@inlined_step
def record(stream: Record, peaks: Floats, params: Threshold) -> None:
    """Add a normal sample. peaks: (HORIZONS, PEAKS)."""
    for horizon in range(HORIZONS):
        stream["block_peak"][horizon] = max(stream["block_peak"][horizon], stream["fused"][horizon])
    stream["block_samples"] += 1
    if stream["block_samples"] >= BLOCK:
        _end_block(stream, peaks, params)


@step
def count_incident(stream: Record) -> None:
    """Note one that has ended by itself."""
    stream["marginal"] += 1 <= stream["peak"] < MARGINAL


@inlined_step
def forget_past(stream: Record) -> None:
    """Start the running means again, as after a change of normal."""
    for horizon in range(HORIZONS):
        stream["fused"][horizon] = TYPICAL
    stream["long_mean"], stream["smoothed"] = TYPICAL, 0


def start(stream: Record, params: Threshold) -> None:
    """An empty record."""
    stream["blocks"] = stream["block_samples"] = stream["block_peak"] = stream["smoothed"] = 0
    stream["fused"] = stream["long_mean"] = TYPICAL
    stream["normaliser"] = np.multiply(params.margins, params.floor)


@step
def _end_block(stream: Record, peaks: Floats, params: Threshold) -> None:
    for horizon in range(HORIZONS):
        peaks[horizon, stream["blocks"] % PEAKS], stream["block_peak"][horizon] = (
            stream["block_peak"][horizon],
            0,
        )
        usual, recurring = _usual_and_recurring(
            peaks[horizon, : min(stream["blocks"] + 1, PEAKS)], params.quantile
        )
        with_margin = params.margins[horizon] * max(usual, params.floor)
        stream["normaliser"][horizon] = max(with_margin, RECURRING_MARGIN * recurring)
    stream["blocks"] += 1
    stream["block_samples"] = 0
    stream["marginal"] *= 1 - 1 / MARGINAL_BLOCKS


@step
def _usual_and_recurring(peaks: Floats, quantile: float) -> tuple[float, float]:
    """The peaks' quantile, and the highest that recurs with a gap beneath it, as a machine's start does."""
    rank, usual, recurring = int(quantile * (len(peaks) - 1)), 0.0, 0.0
    for peak in peaks:
        usual = max(usual, peak * (_count_below(peaks, peak) <= rank))
    for peak in peaks:
        if peak > max(usual, recurring):
            lower = _count_below(peaks, peak / ALIKE)
            alike, beneath = (
                _count_below(peaks, peak * ALIKE) - lower,
                lower - _count_below(peaks, peak / GAP),
            )
            recurring = peak if alike >= RECURRING and alike > beneath else recurring
    return usual, recurring


@inlined_step
def _count_below(peaks: Floats, height: float) -> int:
    count, bound = np.int32(0), np.float32(height)  # 32 bits vectorise
    for index in range(len(peaks)):
        count = np.int32(count + (peaks[index] < bound))
    return int(count)
