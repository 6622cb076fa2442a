"""Where one row belongs. It repeats an earlier one, joins a sample, opens one, or is late."""

import math
from typing import NamedTuple

import numpy as np

from driftline_models.alignment.kernels.channels import is_missing, read
from driftline_models.alignment.kernels.held import insert, neighbours, remove
from driftline_models.alignment.kernels.jit import inlined, kernel
from driftline_models.alignment.kernels.layout import OLDER_ROWS, RECENT_ROWS, Record, State
from driftline_models.alignment.kernels.timing import gap, lateness
from driftline_models.arrays import Doubles, Ints

MEMORY = 256  # samples for which a stream stays `pieced` or `disordered`
OVERTAKEN = 8  # samples that must open far behind a held one to show that its time is wrong
RESET_RUN = 10  # consecutive late samples that show a clock reset
OLDER_ROW_EVERY = 8  # samples; fewer than RESET_RUN, so that a stretch sent again never passes for a reset


class Row(NamedTuple):
    time: int
    origin: int
    values: Doubles  # (named,) not finite where there is none
    places: Ints  # (named,) each value's channel in the table


@inlined
def fingerprint(state: State, row: Row) -> int:
    """A hash of a row's time and finite values that does not depend on their order."""
    total = _mix(row.time)
    for index in range(len(row.values)):
        if math.isfinite(row.values[index]):
            total += _mix(int(np.float64(row.values[index]).view(np.int64)) ^ state.keys[row.places[index]])
    return total


@kernel
def _mix(bits: int) -> int:
    bits = (bits ^ (bits >> 32) ^ 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
    return (bits ^ (bits >> 29)) * 0x2545F4914F6CDD1D


@kernel
def is_repeat(state: State, slot: int, mark: int) -> bool:
    found = False
    for index in range(state.fingerprints.shape[1]):
        found |= state.fingerprints[slot, index] == mark
    return found


@inlined
def place(state: State, slot: int, row: Row, mark: int) -> bool:
    """Put a row with the sample that it belongs to. Returns false if it is too late for that."""
    clock = state.clocks[slot]
    reach = clock.reach * clock.interval
    before, after = neighbours(state, clock, row.time)
    node = _nearest_with_room(state, row, before, after, reach) if row.time >= clock.last else 0
    if node:
        state.nodes[node].time = min(state.nodes[node].time, row.time)
        clock.pieced = MEMORY
    elif row.time - clock.last <= reach and _fills_last_sample(state, slot, row):
        if max(clock.last, clock.reached) - row.time > max(lateness(clock, state.rules[0]), reach):
            return False
        _carry(state, slot, row)
    elif row.time >= clock.last:
        node = insert(state, clock, before, after)
        state.nodes[node].time, state.nodes[node].origin = row.time, row.origin
        if after and clock.disordered:
            clock.disordered = MEMORY
        if clock.opened % OLDER_ROW_EVERY == 0:
            state.fingerprints[slot, RECENT_ROWS + clock.opened // OLDER_ROW_EVERY % OLDER_ROWS] = mark
        clock.opened += 1
        behind = state.nodes[clock.tail].time - row.time > longest_jump(clock, state.rules[0])
        clock.overtaken = clock.overtaken + 1 if behind else 0
    else:
        return False

    if node:
        for index in range(len(row.values)):
            if math.isfinite(row.values[index]):
                state.values[node, row.places[index]] = row.values[index]
    state.fingerprints[slot, clock.rows % RECENT_ROWS] = mark
    clock.rows += 1
    return True


@kernel
def _nearest_with_room(state: State, row: Row, before: int, after: int, reach: float) -> int:
    """The nearer of two held samples that is within reach and has none of the row's channels yet."""
    nearest = 0
    for node in (after, before):
        distance = abs(state.nodes[node].time - row.time)
        if node and distance <= reach:
            room = True
            for index in range(len(row.values)):
                if math.isfinite(row.values[index]):
                    room &= math.isnan(state.values[node, row.places[index]])
            if room:
                nearest, reach = node, distance
    return nearest


@kernel
def _fills_last_sample(state: State, slot: int, row: Row) -> bool:
    """Whether the last sample went without every one of the row's channels, and none has a newer reading."""
    for index in range(len(row.values)):
        if math.isfinite(row.values[index]):
            channel = state.channels[slot, row.places[index]]
            if channel.readings and (channel.age == 0 or channel.read_at >= row.time):
                return False
    return True


@kernel
def _carry(state: State, slot: int, row: Row) -> None:
    """Take readings whose own sample has been released. They count as measured in the next."""
    clock, channels = state.clocks[slot], state.channels[slot]
    for index in range(len(row.values)):
        column, reading = row.places[index], row.values[index]
        if math.isfinite(reading) and not is_missing(state.missing[column], reading):
            clock.pieced = MEMORY
            if read(channels[column], state.counter_rules[column], reading, row.time):
                clock.recast = True


@kernel
def longest_jump(clock: Record, rules: Record) -> float:
    """A jump ahead of more than this is believed only when the next row agrees."""
    return max(lateness(clock, rules), gap(clock))


@kernel
def drop_newest(state: State, clock: Record) -> int:
    """Drop the held sample that the stream has shown to be in the future. Returns its origin."""
    origin = int(state.nodes[clock.tail].origin)
    remove(state, clock, int(clock.tail))
    return origin


@kernel
def shows_reset(clock: Record, rules: Record, time: int) -> bool:
    """Weigh a late row. Late rows that move forward, with no others among them, show a clock reset."""
    allowed = lateness(clock, rules)
    if max(clock.last, clock.reached) - time <= allowed:
        clock.disordered = MEMORY  # it was in time, so the sample after it went too soon
    if clock.late_run == 0 or clock.late_time - time > allowed:
        clock.late_run, clock.late_time = 1, time
    elif time - clock.late_time > clock.reach * clock.interval:
        clock.late_run, clock.late_time = clock.late_run + 1, time
    return bool(clock.late_run >= RESET_RUN)
