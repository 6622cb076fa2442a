"""What a stream's seasons expect of one sample, and how much they allow.

The seasons give an offset, which is taken out before scoring, and three figures for this time of day: how far
single samples usually stray, how far the level does, and how much quieter it is than the noisy hours.
"""

import numpy as np

from driftline_models.arrays import SECOND, Bools, Doubles, Floats
from driftline_models.scoring.jit import exact_step, inlined_exact_step, inlined_step
from driftline_models.scoring.memory import outlook
from driftline_models.scoring.memory.season_learning import close_bucket
from driftline_models.scoring.state.layout import (
    BASE,
    COUNT,
    DAY_CELLS,
    ERROR_NOW,
    HELD_ERROR,
    HELD_PEAK,
    HELD_QUIET,
    HIGH,
    LAST,
    LOW,
    ORIGIN,
    PEAK_AFTER,
    PEAK_BEFORE,
    PEAK_NOW,
    QUIET_NOW,
    SLOPE,
    SUM,
    State,
)

BUCKET = 1800 * SECOND
EDGE = 1 / 3  # of a half hour: a job may run this much early or late
RELEASE = np.float32(0.88)  # an allowance fades as slowly as the smoothed features forget
LARGEST = 1e30  # keeps sums finite in float32


@inlined_exact_step
def advance(state: State, slot: int, clock: int, holiday: bool, scratch: Floats) -> np.float32:
    """Move the stream to a sample's half hour. Returns the sample's place in it, from 0 to 1."""
    stream, bucket = state.stream[slot], clock // BUCKET
    if bucket != stream["bucket"] or holiday != stream["holiday"] or not stream["bucket_open"]:
        _move_to(state, slot, bucket, holiday, scratch)
    return np.float32(clock % BUCKET / BUCKET)


@exact_step
def _move_to(state: State, slot: int, bucket: int, holiday: bool, scratch: Floats) -> None:
    stream, rollup = state.stream[slot], state.bucket[slot]
    if stream["phase_count"]:
        mean = stream["phase_sum"] / stream["phase_count"]
        stream["phase"] += (mean - stream["phase"]) / min(stream["buckets"] + 1, DAY_CELLS)
        close_bucket(state, slot, bucket, scratch)
    stream["bucket"], stream["holiday"], stream["bucket_open"] = bucket, holiday, 1
    stream["phase_sum"] = stream["phase_count"] = 0
    outlook.open_bucket(state, slot, bucket)
    if holiday:
        outlook.distrust(state, slot)
    rollup[SUM], rollup[COUNT], rollup[HIGH], rollup[LOW] = 0, 0, -LARGEST, LARGEST


@inlined_step
def expect(bucket: Floats, phase: np.float32, centred: np.float32, offset: Floats) -> None:
    """centred: the phase less that of the stream's average sample."""
    near = PEAK_BEFORE if phase < EDGE else PEAK_AFTER if phase > 1 - EDGE else PEAK_NOW
    for channel in range(len(offset)):
        offset[channel] = bucket[BASE, channel] + bucket[SLOPE, channel] * centred
    for channel in range(len(offset)):
        bucket[HELD_PEAK, channel] = max(bucket[near, channel], RELEASE * bucket[HELD_PEAK, channel])
    for channel in range(len(offset)):
        bucket[HELD_ERROR, channel] = max(bucket[ERROR_NOW, channel], RELEASE * bucket[HELD_ERROR, channel])
    for channel in range(len(offset)):
        held = max(bucket[HELD_QUIET, channel], np.float32(1))
        bucket[HELD_QUIET, channel] = min(bucket[QUIET_NOW, channel], held / RELEASE)


@inlined_step
def roll_up(bucket: Floats, scale: Doubles, measured: Bools, centred: np.float32) -> None:
    """Add the stream's last sample to its half hour, without the slope that was expected across it."""
    for channel in range(len(measured)):
        value = np.float32(min(max(scale[LAST, channel] - scale[ORIGIN, channel], -LARGEST), LARGEST))
        value -= bucket[SLOPE, channel] * centred
        if measured[channel]:
            bucket[SUM, channel] += value
            bucket[COUNT, channel] += 1
            bucket[HIGH, channel] = max(bucket[HIGH, channel], value)
            bucket[LOW, channel] = min(bucket[LOW, channel], value)
