"""The samples that a stream holds, as a list in its table's pool, and their release."""

import math

from driftline_models.alignment.kernels.channels import bridged, is_complete, is_missing, read, review
from driftline_models.alignment.kernels.counters import is_counter
from driftline_models.alignment.kernels.jit import inlined, kernel
from driftline_models.alignment.kernels.layout import (
    FREE,
    FURTHEST,
    HELD,
    RECASTS,
    SAMPLES,
    SHOWN,
    USED,
    Output,
    Record,
    State,
)
from driftline_models.alignment.kernels.timing import gap, lateness, learn_interval

MOST_HELD = 4096  # samples a stream, whatever `lateness` says
NEXT_TICK = 1.5  # intervals


@inlined
def neighbours(state: State, clock: Record, time: int) -> tuple[int, int]:
    """The last held sample at or before a time, and the first after it."""
    if clock.tail and state.nodes[clock.tail].time <= time:
        return clock.tail, 0
    before, after = 0, clock.head
    while after and state.nodes[after].time <= time:
        before, after = after, state.nodes[after].next
    return before, after


@inlined
def insert(state: State, clock: Record, before: int, after: int) -> int:
    """Hold a new, empty sample between two others."""
    node = int(state.pool[FREE])
    if node:
        state.pool[FREE] = state.nodes[node].next
    else:
        state.pool[USED] += 1
        node = state.pool[USED]
    state.pool[HELD] += 1
    clock.held += 1
    state.nodes[node].next = after
    if before:
        state.nodes[before].next = node
    else:
        clock.head = node
    if not after:
        clock.tail = node
    for index in range(state.values.shape[1]):
        state.values[node, index] = math.nan
    return node


@inlined
def remove(state: State, clock: Record, node: int) -> None:
    before, after = 0, state.nodes[node].next
    if node == clock.head:
        clock.head = after
    else:
        before = clock.head
        while state.nodes[before].next != node:
            before = state.nodes[before].next
        state.nodes[before].next = after
    if not after:
        clock.tail = before
    state.nodes[node].next = state.pool[FREE]
    state.pool[FREE] = node
    state.pool[HELD] -= 1
    clock.held -= 1


@inlined
def is_ready(state: State, slot: int) -> bool:
    """Whether the oldest held sample may go: it is whole and next, or what it lacks is too late by now."""
    clock = state.clocks[slot]
    time = state.nodes[clock.head].time
    waited, allowed = clock.reached - time, lateness(clock, state.rules[0])
    if waited > max(allowed, clock.reach * clock.interval) or clock.held > MOST_HELD:
        return True
    is_next = not clock.disordered and time - clock.last <= NEXT_TICK * clock.interval
    if not is_next and waited < allowed:
        return False
    return is_complete(state.channels[slot], state.values[clock.head], clock.pieced > 0)


@kernel
def release(state: State, slot: int, out: Output) -> None:
    """Turn the oldest held sample's readings into values, and write it out."""
    clock, channels = state.clocks[slot], state.channels[slot]
    node = int(clock.head)
    time = state.nodes[node].time
    step = float(time - clock.last)
    if step > gap(clock):
        interrupt(state, slot)
    learn_interval(clock, state.rules[0], step)

    for index in range(len(channels) if state.missing.shape[1] else 0):
        if is_missing(state.missing[index], state.values[node, index]):
            state.values[node, index] = math.nan

    any_read = False  # a stream keeps its channels while none of them is being read
    for index in range(len(channels)):
        channel, reading = channels[index], state.values[node, index]
        channel.age += 1
        if not math.isnan(reading):
            if read(channel, state.counter_rules[index], reading, time):
                clock.recast = True
            any_read |= channel.visibility == SHOWN

    row = out.counts[SAMPLES]
    for index in range(len(channels)):
        channel = channels[index]
        shown = channel.visibility == SHOWN
        out.values[row, index] = bridged(channel) if shown else math.nan
        out.measured[row, index] = channel.fresh and shown
        channel.fresh = False
        if (channel.age or not shown) and review(channel, any_read):
            clock.halted = True
    if clock.recast:
        _report_recasts(state, slot, out)
    out.slots[row], out.times[row], out.resumed[row] = slot, time, clock.resuming
    out.counts[SAMPLES] += 1

    clock.last, clock.resuming = time, False
    clock.pieced, clock.disordered = max(clock.pieced - 1, 0), max(clock.disordered - 1, 0)
    remove(state, clock, node)


@kernel
def _report_recasts(state: State, slot: int, out: Output) -> None:
    """Mark, in the sample being written, the channels that have changed between gauge and counter."""
    for index in range(state.channels.shape[1]):
        channel = state.channels[slot, index]
        if channel.recast:
            out.recast[out.counts[SAMPLES], index], channel.recast = channel.kind + 1, False
    state.clocks[slot].recast = False
    out.counts[RECASTS] += 1


@kernel
def interrupt(state: State, slot: int) -> None:
    """Nothing is bridged over a gap or a clock reset, and no rate is taken across one."""
    state.clocks[slot].resuming = True
    for index in range(state.channels.shape[1]):
        channel = state.channels[slot, index]
        if is_counter(channel) and channel.reading > 0:  # in case it comes back with a false zero
            channel.peak = channel.reading
        channel.value, channel.reading, channel.fresh = math.nan, math.nan, False
        channel.read_at = -FURTHEST
