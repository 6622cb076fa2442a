"""When a stream's incident opens, gets worse, ends, or has been steady for long enough to be accepted."""

from typing import NamedTuple

import numpy as np

from driftline_models.arrays import Doubles, Floats, Ints
from driftline_models.scoring.jit import inlined_step, step
from driftline_models.scoring.parameters import Incident
from driftline_models.scoring.state.layout import LIMIT, Record

NOTHING, OPENED, WORSENED, RECOVERED, ACCEPTED, DRIFT_ENDED = range(6)
CRITICAL = 1.5  # thresholds
CALM = 0.8  # thresholds
HIGHEST_CALM = 0.9  # of a lowered threshold, which ordinary scores may well come near
FLAPPING = 6  # an incident that opens within this many waits of the last one's end doubles the wait
LONGEST_WAIT = 8  # times `calm_samples`
UPDATE_SAMPLES = 4  # from the opening to the first alert for a further channel; doubles with each
MOST_DOUBLINGS = 6
LEAST_STEADY = 64  # abnormal samples; fewer say too little of a new normal, however long they took
LASTING = 1 / 8  # of the wait for acceptance; a steady change that is worse for less is not worsening
NEVER = 2**62


class Acceptance(NamedTuple):
    """An incident becomes normal at the first of these. `NEVER` turns one off."""

    steady: int  # for this long
    in_samples: bool  # or else `steady` is in event time
    samples: int  # steady or not


class Events(NamedTuple):
    """What happened in a batch, in order. Only the first `filled[0]` rows hold events."""

    filled: Ints  # (1,)
    facts: Ints  # (events, 6) the kind, the sample's row, the start, the end, whether critical, the update
    scores: Floats  # (events,)
    attribution: Doubles  # (events, 5, channels)

    @classmethod
    def sized(cls, rows: int, channels: int) -> "Events":
        most = 2 * rows  # a drift incident may end at the sample where an anomaly opens or ends
        return cls(
            np.zeros(1, np.int64),
            np.empty((most, 6), np.int64),
            np.empty(most, np.float32),
            np.empty((most, LIMIT + 1, channels)),
        )


@inlined_step
def advance(stream: Record, time: int, score: float, threshold: float, out: bool, params: Incident) -> int:
    """Open, keep or end the stream's incident. out: a channel of the incident is not back yet."""
    if stream["age"] == 0:
        if score < threshold:
            return NOTHING
        _open(stream, time, score, threshold, int(params.calm_samples))
        return OPENED
    stream["age"] += 1
    stream["peak"] = max(stream["peak"], score)
    if out or score >= min(CALM * max(threshold, 1.0), HIGHEST_CALM * threshold):
        stream["calm"] = 0
        stream["abnormal"] += 1
        return NOTHING
    if stream["calm"] == 0:
        stream["calm_since"] = time
    stream["calm"] += 1
    return RECOVERED if stream["calm"] >= stream["calm_needed"] else NOTHING


@step
def _open(stream: Record, time: int, score: float, threshold: float, calm_samples: int) -> None:
    flapping = stream["samples"] - stream["resolved_sample"] < FLAPPING * stream["calm_needed"]
    stream["calm_needed"] = (
        min(2 * stream["calm_needed"], LONGEST_WAIT * calm_samples) if flapping else calm_samples
    )
    stream["age"], stream["abnormal"], stream["started_at"], stream["peak"] = 1, 1, time, score
    stream["critical"], stream["confirmed"], stream["calm"] = score >= CRITICAL * threshold, 0, 0
    stream["updates"], stream["announced_age"], stream["unannounced"] = 0, 1, 0


@inlined_step
def has_worsened(stream: Record, threshold: float) -> bool:
    """Whether a further firing alert is due. One for turning critical never waits."""
    turned_critical = not stream["critical"] and stream["peak"] >= CRITICAL * threshold
    waited = stream["age"] - stream["announced_age"] >= UPDATE_SAMPLES << min(
        stream["updates"], MOST_DOUBLINGS
    )
    if not (turned_critical or (stream["unannounced"] and waited)):
        return False
    stream["critical"] |= turned_critical
    stream["updates"] += 1
    stream["announced_age"], stream["unannounced"] = stream["age"], 0
    return True


@inlined_step
def pass_time(stream: Record, time: int, after: Acceptance) -> None:
    """Add the time since the last sample to the wait for acceptance."""
    share = (1 if after.in_samples else max(time - stream["last_time"], 0)) / after.steady
    stream["steady"] += share
    stream["worsening"] += share


@inlined_step
def restarts_wait(stream: Record) -> bool:
    """Whether being worse now restarts the wait. Once a change is steady, a spike on top of it does not."""
    return bool(stream["steady"] < LASTING or stream["worsening"] >= LASTING)


@inlined_step
def is_acceptable(stream: Record, after: Acceptance) -> bool:
    steady = stream["steady"] >= 1 and not stream["worsening"] and stream["abnormal"] >= LEAST_STEADY
    due = steady or stream["age"] > after.samples
    return bool(due and not stream["confirmed"] and not stream["calm"])


@step
def record(
    events: Events, kind: int, row: int, span: tuple[int, int], stream: Record, attribution: Doubles
) -> None:
    event = events.filled[0]
    events.filled[0] += 1
    facts = events.facts[event]
    facts[0], facts[1], facts[2], facts[3] = kind, row, span[0], span[1]
    facts[4], facts[5] = stream["critical"], stream["updates"]
    events.scores[event] = stream["peak"]
    for part in range(events.attribution.shape[1]):
        for channel in range(attribution.shape[1]):
            events.attribution[event, part, channel] = attribution[part, channel]
