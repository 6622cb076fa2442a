"""The kernels that Python calls: over a table's rows, over its streams, and over a new stream's readings."""

import math
from typing import NamedTuple

from driftline_models.alignment.kernels.channels import read
from driftline_models.alignment.kernels.counters import declare
from driftline_models.alignment.kernels.held import interrupt, is_ready, release
from driftline_models.alignment.kernels.jit import entry, inlined, kernel
from driftline_models.alignment.kernels.layout import NO_RULE, NOTES, REPEATS, Note, Output, Records, State
from driftline_models.alignment.kernels.placing import (
    OVERTAKEN,
    Row,
    drop_newest,
    fingerprint,
    is_repeat,
    longest_jump,
    place,
    shows_reset,
)
from driftline_models.alignment.kernels.timing import is_overdue, lateness, note_arrival
from driftline_models.arrays import SECOND, Doubles, Ints

NOTES_EACH = 3  # the most that one row or one stream can cause
FOREIGN_ROWS = 32  # consecutive, to move a stream to the profile that they name
SHORTEST_WAIT = 2 * SECOND  # of the caller's clock, before held samples are given up on
UNNAMED, OWN, FOREIGN = 0, 1, 2  # the profile that a block names


class Input(NamedTuple):
    """Rows for one table."""

    rows: Ints  # (chosen,) which rows, in the order to apply them
    slots: Ints  # (chosen,)
    times: Ints  # (rows,)
    origins: Ints  # (rows,)
    blocks: Ints  # (rows,)
    starts: Ints  # (rows,) in `values`
    values: Doubles  # flat
    headers: Ints  # (blocks, 4) a block's start in `places`, its width, its profile, its number of counters
    places: Ints  # flat; for each block, each value's channel in the table or -1, then its counters'


@entry
def apply_rows(state: State, given: Input, now: int, out: Output) -> None:
    """Apply rows one by one. A stream that must change tables halts, and its further rows are deferred."""
    for chosen in range(len(given.rows)):
        index, slot = given.rows[chosen], given.slots[chosen]
        clock, header = state.clocks[slot], given.headers[given.blocks[index]]
        if clock.halted:
            _note(out, Note.DEFERRED, slot, index, 0)
            continue
        values = given.values[given.starts[index] : given.starts[index] + header[1]]
        places = given.places[header[0] : header[0] + header[1]]
        row = Row(given.times[index], given.origins[index], values, places)
        note_arrival(clock, state.rules[0], row.time, now)
        if clock.silent:
            clock.silent = False
            _note(out, Note.RETURNED, slot, index, clock.silent_since)
        if _fits(state, slot, row, index, header[2], out):
            for at in range(header[0] + header[1], header[0] + header[1] + header[3]):
                if declare(state.channels[slot, given.places[at]]):
                    clock.recast = True
            _apply(state, slot, row, index, out)
            if clock.halted:
                _note(out, Note.RESHAPE, slot, index, 0)


@inlined
def _fits(state: State, slot: int, row: Row, index: int, named: int, out: Output) -> bool:
    """Whether the row can be applied in this table. If not, a note says why."""
    clock = state.clocks[slot]
    width = known = state.channels.shape[1]
    for column in range(len(row.values)):
        width += row.places[column] < 0 and math.isfinite(row.values[column])
    if width > known:
        clock.halted = width <= state.rules[0].channels
        _note(out, Note.WIDEN if clock.halted else Note.TOO_WIDE, slot, index, width)
        return False
    if named != UNNAMED:
        clock.foreign = clock.foreign + 1 if named == FOREIGN else 0
        if clock.foreign >= FOREIGN_ROWS:
            clock.halted = True
            _note(out, Note.RENAME, slot, index, 0)
    return not clock.halted


@kernel
def _apply(state: State, slot: int, row: Row, index: int, out: Output) -> None:
    clock, rules = state.clocks[slot], state.rules[0]
    mark = fingerprint(state, row)
    if row.time <= clock.newest and is_repeat(state, slot, mark):
        out.counts[REPEATS] += 1
        clock.late_run = 0
        return
    while not place(state, slot, row, mark):
        if not shows_reset(clock, rules, row.time):
            _note(out, Note.LATE, slot, index, max(clock.last, clock.reached))
            return
        while clock.head:
            release(state, slot, out)
        interrupt(state, slot)
        clock.last = clock.previous = clock.reached = row.time
        clock.disordered = 0

    clock.reached = clock.previous if row.time - clock.previous > longest_jump(clock, rules) else row.time
    clock.previous, clock.newest, clock.late_run = row.time, max(clock.newest, row.time), 0
    if clock.overtaken >= OVERTAKEN:
        clock.overtaken = 0
        _note(out, Note.FUTURE, slot, index, drop_newest(state, clock))
    while clock.head and is_ready(state, slot):
        release(state, slot, out)


@entry
def watch_streams(state: State, now: int, ending: bool, out: Output) -> None:
    """Release what stopped streams hold, and find the silent and the idle. `ending` just releases all."""
    rules = state.rules[0]
    for slot in range(len(state.clocks)):
        clock = state.clocks[slot]
        if clock.interval == 0:
            continue
        if ending:
            _release_until(state, slot, math.inf, out)
            continue
        clock.heard, clock.watched = clock.heard or now, clock.watched or now
        if now - clock.heard > rules.idle:
            _note(out, Note.EXPIRED, slot, -1, 0)
            continue
        overdue = not clock.silent and is_overdue(clock, rules, now)
        if overdue or now - clock.watched > max(lateness(clock, rules), clock.interval, SHORTEST_WAIT):
            # A lone sample that is ahead of both clocks is more likely wrong than last.
            horizon = max(clock.reached, now) + longest_jump(clock, rules)
            _release_until(state, slot, horizon, out)
        if overdue:
            clock.silent, clock.silent_since = True, clock.last
            _note(out, Note.SILENCED, slot, -1, clock.last)


@entry
def judge_kinds(channels: Records, ends: Ints, times: Ints, values: Doubles) -> None:
    """Read a new stream's readings ahead of their release, to leave each channel with the kind they show.

    times, values: (readings,) by channel and then by time. ends: (channels,) where each channel's stop.
    """
    start = 0
    for index in range(len(channels)):
        for at in range(start, ends[index]):
            if not math.isnan(values[at]):
                read(channels[index], NO_RULE, values[at], times[at])
        start = ends[index]


@kernel
def _release_until(state: State, slot: int, horizon: float, out: Output) -> None:
    clock = state.clocks[slot]
    held = clock.held
    while clock.head and state.nodes[clock.head].time <= horizon:
        release(state, slot, out)
    if clock.held < held:
        _note(out, Note.RESHAPE if clock.halted else Note.RELEASED, slot, -1, 0)


@kernel
def _note(out: Output, kind: Note, slot: int, row: int, number: int) -> None:
    note = out.notes[out.counts[NOTES]]
    note[0], note[1], note[2], note[3] = kind.value, slot, row, number
    out.counts[NOTES] += 1
