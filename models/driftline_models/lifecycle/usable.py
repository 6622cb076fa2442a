"""Which of a profile's stored samples show normal behaviour, and so may be trained on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from driftline_models.arrays import Bools, Bytes, Doubles, Ints
from driftline_models.scoring.features.scaling import bridge, median
from driftline_models.scoring.outputs import ALERTING, DRIFTED, GATED, RETURNED, UNLEARNED
from driftline_models.scoring.parameters import DEFAULTS

LEAD_IN = 10
"""Samples before an incident that go out with it, since a fault begins before it is noticed."""
BLIP = DEFAULTS.incident.calm_samples + 6
"""The length of an incident that one sample, a little over the threshold, makes. Such samples are trained on:
they are mostly the far end of normal noise, and without them its tails would come out too short."""
RECURRING = 3
DUTY_SHARE = 0.1
"""Of the history, that recurring incidents must cover beside one, which may be a real fault."""
OUTER_SHARE = 0.05
"""Of a level's values at either end, that are no part of its range."""
NOISIER = 2.0
"""A channel whose median step has grown this many times has changed, whatever its range."""


@dataclass(frozen=True)
class LabelledSpan:
    """A stretch of one stream that an operator called a real fault, or a false alarm."""

    stream: str
    started_at: int
    ended_at: int
    real: bool

    def covers(self, times: Ints) -> Bools:
        return (times >= self.started_at) & (times <= self.ended_at)


@dataclass(frozen=True)
class Marks:
    """What the scorer noted about one stream's samples."""

    times: Ints  # (samples,)
    values: Doubles  # (samples, channels)
    flags: Bytes  # (samples,)
    baseline: Bools  # (samples,) scored before any bundle was live


def usable(streams: Mapping[str, Marks], labels: Sequence[LabelledSpan], enough: int) -> dict[str, Bools]:
    """Leave out gated and unlearned samples, confirmed faults, and incidents that nothing speaks for.

    Of a stream that has changed for good, only one level is kept: the newest that has `enough` samples.
    """
    alarmed = sum(bool((_flagged(marks, ALERTING) & marks.baseline).any()) for marks in streams.values())
    fleet_wide = alarmed >= max(RECURRING, len(streams) / 2)
    found = {}
    for stream, marks in streams.items():
        normal = _normal(marks, [label for label in labels if label.stream == stream], fleet_wide)
        found[stream] = _one_level(normal, marks, enough)
    return found


def _normal(marks: Marks, labels: Sequence[LabelledSpan], fleet_wide: bool) -> Bools:
    """Incidents that recur and end by themselves are a duty cycle. An open one may be a failure."""
    incidents, drifted, samples = _incidents(marks), _flagged(marks, DRIFTED), len(marks.times)
    recovered = (it for it in incidents if it[1] < samples and not _was_accepted(drifted, *it))
    lengths = [stop - start for start, stop in recovered]
    is_cycle = len(lengths) >= RECURRING and (len(lengths) - 1) * np.median(lengths) > DUTY_SHARE * samples
    false_alarms = _covered(marks.times, (label for label in labels if not label.real))
    faults = _covered(marks.times, (label for label in labels if label.real))

    keep = ~_flagged(marks, GATED | UNLEARNED) & ~faults
    for start, stop in incidents:
        first = max(0, start - LEAD_IN)
        recurs = stop < samples and (is_cycle or (fleet_wide and marks.baseline[start]))
        is_blip = stop < samples and stop - start <= BLIP
        if faults[start:stop].any():
            keep[first:stop] = False
        elif _was_accepted(drifted, start, stop):
            keep[first : (start + stop) // 2] = False  # the way to the new level is not normal
        elif not (recurs or is_blip or false_alarms[start:stop].any()):
            keep[first:stop] = False
    return keep


def _one_level(normal: Bools, marks: Marks, enough: int) -> Bools:
    """Two levels in one training would widen the channel's scale until no fault stood out.

    A machine that keeps going from one to the other has two states, and both are trained on. So are
    earlier stretches whose ranges overlap with the later ones: that level only wanders.
    """
    drifted, returns = _flagged(marks, DRIFTED), np.flatnonzero(_flagged(marks, RETURNED)).tolist()
    changes = [start for start, stop in _incidents(marks) if _was_accepted(drifted, start, stop)]
    changes = sorted(changes + returns) if len(returns) < 2 * RECURRING else changes
    level = np.searchsorted(changes, np.arange(len(normal)), side="right")
    counts = np.bincount(level[normal], minlength=1)
    chosen = max(np.flatnonzero(counts >= enough), default=counts.argmax())
    keep = np.asarray(normal & (level == chosen))
    if not keep.any():
        return keep
    extent = _Extent.of(marks.values[keep])
    for other in reversed(np.flatnonzero(counts[:chosen])):
        rows = normal & (level == other)
        if extent.goes_on_from(earlier := _Extent.of(marks.values[rows])):
            keep, extent = keep | rows, extent.widened_by(earlier)
    return keep


@dataclass(frozen=True)
class _Extent:
    """Where most of a stretch of samples lie, and how they move. Each is (channels,)."""

    low: Doubles
    high: Doubles
    step: Doubles

    @classmethod
    def of(cls, values: Doubles) -> "_Extent":
        values = bridge(values, median(values)) / 2  # so that no step overflows
        low, high = np.quantile(values, [OUTER_SHARE, 1 - OUTER_SHARE], axis=0)
        return cls(low, high, np.median(np.abs(np.diff(values, axis=0, prepend=values[:1])), axis=0))

    def goes_on_from(self, earlier: "_Extent") -> bool:
        apart = (earlier.high < self.low) | (earlier.low > self.high)
        return not (apart | (self.step / NOISIER > earlier.step)).any()

    def widened_by(self, other: "_Extent") -> "_Extent":
        return _Extent(np.minimum(self.low, other.low), np.maximum(self.high, other.high), self.step)


def _was_accepted(drifted: Bools, start: int, stop: int) -> bool:
    """Whether an incident ended as the new normal."""
    return bool(drifted[start + 1 : stop + 1].any())


def _incidents(marks: Marks) -> Ints:
    """(incidents, 2): the first sample of each, and the one after its last."""
    return np.flatnonzero(np.diff(_flagged(marks, ALERTING), prepend=False, append=False)).reshape(-1, 2)


def _flagged(marks: Marks, flag: int) -> Bools:
    return np.asarray(marks.flags & flag != 0)


def _covered(times: Ints, labels: Iterable[LabelledSpan]) -> Bools:
    covered = np.zeros(len(times), dtype=np.bool_)
    for label in labels:
        covered |= label.covers(times)
    return covered
