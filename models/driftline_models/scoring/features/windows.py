"""Samples in the user's units become scaled values, less their seasons, and the windows that networks read.

Nothing here depends on a score, so a whole batch is windowed before its one ONNX call.
"""

from typing import NamedTuple

import numpy as np

from driftline_models.arrays import Bools, Doubles, Floats, Ints
from driftline_models.scoring.features import counts as sparse
from driftline_models.scoring.inference.onnx import padded_size
from driftline_models.scoring.jit import exact_step, inlined_exact_step, kernel, prefetch, step
from driftline_models.scoring.memory import seasons
from driftline_models.scoring.state.layout import (
    DAY_CELLS,
    HELD_ERROR,
    HELD_PEAK,
    HELD_QUIET,
    LAST,
    LIVE,
    MIDDLE,
    ORIGIN,
    RUN,
    SPREAD,
    WARMUP,
    Record,
    State,
)

INPUT_LIMIT = 6.0  # networks see no more, so that one wild channel does not spoil what they expect of others
VALUE_LIMIT = 1e6  # keeps squares finite in float32
FIRST_MOVE, SLIGHT_MOVE = 10.0, 0.2  # a constant channel has no spread: its first move counts as this many
STILL_SAMPLES = 100  # for each constant channel, after which a first move counts in full
LARGE_COUNT, LARGE_COUNT_SHARE = 1e6, 0.02
ROUNDING = 1e-12  # a smaller relative change is no move
WARMUP_SAMPLES = 32  # from which a channel that joins a running stream gets its scale


class Rows(NamedTuple):
    """Samples of one group's channels."""

    slots: Ints  # (rows,)
    times: Ints  # (rows,)
    values: Doubles  # (rows, channels)
    measured: Bools  # (rows, channels)
    resumed: Bools  # (rows,)
    gated: Bools  # (rows,)
    clock: Ints  # (rows,) the times on the clock that seasons follow
    holiday: Bools  # (rows,)


class Scaled(NamedTuple):
    values: Floats  # (rows, channels)
    origin: Doubles  # (rows, channels) a value in the user's units is origin + unit * scaled
    unit: Doubles  # (rows, channels)
    live: Floats  # (rows, channels) 1 where the networks see the channel, 0 where it was always constant
    measured: Bools  # (rows, channels) it was read, and has a scale
    repeats: Floats  # (rows, channels) how many samples in a row have had this value
    allowance: (
        Floats  # (rows, 3, channels) how far single samples and the level stray at this time; its quietness
    )
    run_in: Ints  # (rows,) samples since a gap
    whole: Bools  # (rows,) every live channel has a value, measured or bridged
    unseen: Bools  # (rows,) it may be learned from, unless it turns out to be anomalous
    windows: Floats  # (rows, window, channels), and then zeros up to a size that a network takes uncopied


def cut_windows(state: State, rows: Rows) -> Scaled:
    count, channels = rows.values.shape
    scaled = Scaled(
        values=np.empty((count, channels), np.float32),
        origin=np.empty((count, channels)),
        unit=np.empty((count, channels)),
        live=np.empty((count, channels), np.float32),
        measured=np.empty((count, channels), np.bool_),
        repeats=np.empty((count, channels), np.float32),
        allowance=np.empty((count, 3, channels), np.float32),
        run_in=np.empty(count, np.int64),
        whole=np.empty(count, np.bool_),
        unseen=np.empty(count, np.bool_),
        windows=np.empty((padded_size(count, "cpu"), state.ring.shape[1], channels), np.float32),
    )
    scaled.windows[count:] = 0
    _scale(state, rows, np.empty(max(DAY_CELLS, channels), np.float32), scaled)
    flat_rings, flat_windows = (array.reshape(len(array), -1) for array in (state.ring, scaled.windows))
    _roll(state.stream, state.ring, flat_rings, rows, scaled, flat_windows)
    return scaled


@kernel
def _scale(state: State, rows: Rows, scratch: Floats, out: Scaled) -> None:
    offset = scratch[: rows.values.shape[1]]
    for row, slot in enumerate(rows.slots):
        stream, scale, bucket = state.stream[slot], state.scale[slot], state.bucket[slot]
        following, measured = rows.slots[min(row + 1, len(rows.slots) - 1)], out.measured[row]
        if following != slot:
            prefetch(state.scale[following])
            prefetch(state.bucket[following])
            prefetch(state.counts[following])
            prefetch(state.stream[following : following + 1])
        out.whole[row] = _take(scale, rows.values[row], rows.measured[row], rows.gated[row], measured)
        out.unseen[row] = _is_unseen(stream, rows.times[row]) and not (rows.holiday[row] or rows.gated[row])

        phase = seasons.advance(state, slot, rows.clock[row], rows.holiday[row], scratch)
        centred = np.float32(phase - stream["phase"])
        seasons.expect(bucket, phase, centred, offset)
        if out.unseen[row]:
            stream["phase_sum"] += phase
            stream["phase_count"] += 1
            seasons.roll_up(bucket, scale, measured, centred)

        _rescale(scale, bucket, offset, row, out)
        _remove_strays(scale, state.counts[slot], measured, out.values[row])


@inlined_exact_step
def _take(scale: Doubles, values: Doubles, read: Bools, gated: bool, measured: Bools) -> bool:
    """Make a sample the stream's last. Returns whether every live channel has a value."""
    if not gated and _is_ordinary(scale, values):
        run_lengths, last = scale[RUN], scale[LAST]
        for channel in range(len(values)):
            longer = (run_lengths[channel] + 1) * (values[channel] == last[channel])
            run_lengths[channel] = longer if read[channel] else run_lengths[channel]
            last[channel], measured[channel] = values[channel], read[channel]
        return True
    whole = True
    for channel in range(len(values)):
        value, middle = values[channel], scale[MIDDLE, channel]
        measured[channel] = read[channel] and not gated
        if np.isnan(value) or gated:
            whole &= scale[LIVE, channel] == 0
            value = scale[LAST, channel]
        run = scale[RUN, channel]
        if measured[channel] and not np.isnan(values[channel]):
            scale[RUN, channel] = run + 1 if value == scale[LAST, channel] else 0
        if scale[WARMUP, channel]:
            if measured[channel]:
                _warm_up(scale, channel, value)
            measured[channel] = False
        elif scale[SPREAD, channel] == 0 and abs(value - middle) > ROUNDING * abs(middle):
            spread = abs(value - middle) / _first_move(scale, run)
            counts = value == np.rint(value) and abs(value - middle) != 1  # that is a code or a serial number
            scale[SPREAD, channel] = max(spread, least_spread(middle, counts))
        scale[LAST, channel] = value
    return whole


@inlined_exact_step
def _is_ordinary(scale: Doubles, values: Doubles) -> bool:
    """Whether no channel lacks a value, is new, or moves for the first time. Nearly every sample is so."""
    odd = 0
    for channel in range(len(values)):
        first_move = (scale[SPREAD, channel] == 0) & (values[channel] != scale[MIDDLE, channel])
        odd |= np.isnan(values[channel]) | (scale[WARMUP, channel] != 0) | first_move
    return not odd


@exact_step
def _first_move(scale: Doubles, run: float) -> float:
    """The spreads that a move counts as, after `run` samples of one value.

    Among many channels that have been still for only a short while, one is bound to move.
    """
    still = 0
    for channel in range(scale.shape[1]):
        still += scale[LIVE, channel] == 0
    return float(min(max(FIRST_MOVE * run / (STILL_SAMPLES * still), SLIGHT_MOVE), FIRST_MOVE))


@exact_step
def least_spread(middle: float, whole: bool) -> float:
    """A count of very many things, such as bytes, is not news for changing by a tiny share."""
    return LARGE_COUNT_SHARE * abs(middle) if whole and abs(middle) >= LARGE_COUNT else 0.0


@exact_step
def _warm_up(scale: Doubles, channel: int, value: float) -> None:
    """A new channel's running mean and mean absolute deviation."""
    scale[WARMUP, channel] -= 1
    seen, deviation = WARMUP_SAMPLES - scale[WARMUP, channel], value / 2 - scale[MIDDLE, channel] / 2
    scale[MIDDLE, channel] = scale[ORIGIN, channel] = (
        value if seen == 1 else scale[MIDDLE, channel] + deviation / seen * 2
    )
    if seen > 1:
        scale[SPREAD, channel] += (2.5 * abs(deviation) - scale[SPREAD, channel]) / (seen - 1)
    scale[LIVE, channel] = scale[WARMUP, channel] == 0 and scale[SPREAD, channel] > 0


@inlined_exact_step
def _is_unseen(stream: Record, time: int) -> bool:
    if stream["calibrated_samples"] and stream["calibrated_from"] <= time <= stream["calibrated_until"]:
        stream["calibrated_samples"] -= 1
        return False
    return not stream["suspended"]


@inlined_exact_step
def _rescale(scale: Doubles, bucket: Floats, offset: Floats, row: int, out: Scaled) -> None:
    """A loop vectorises only if it writes to few arrays. Until the last, `unit` holds its inverse."""
    values, origin, unit, allowance = out.values[row], out.origin[row], out.unit[row], out.allowance[row]
    for channel in range(len(offset)):
        unit[channel] = 1 / scale[SPREAD, channel] if scale[SPREAD, channel] > 1e-300 else 0.0
    for channel in range(len(offset)):
        origin[channel] = scale[MIDDLE, channel] + offset[channel]
    for channel in range(len(offset)):
        value = (scale[LAST, channel] / 2 - origin[channel] / 2) * unit[channel] * 2
        values[channel] = min(max(value, -VALUE_LIMIT), VALUE_LIMIT)
    for place, held in enumerate((HELD_PEAK, HELD_ERROR)):
        for channel in range(len(offset)):
            allowance[place, channel] = min(bucket[held, channel] * unit[channel], VALUE_LIMIT)
    _copy(bucket[HELD_QUIET], allowance[2])
    _copy(scale[LIVE], out.live[row])
    _copy(scale[RUN], out.repeats[row])
    _copy(scale[SPREAD], unit)


@inlined_exact_step
def _remove_strays(scale: Doubles, counts: Floats, measured: Bools, values: Floats) -> None:
    any_sparse = 0
    for channel in range(len(values)):  # this pass vectorises, and mostly spares the next
        any_sparse |= sparse.may_count(counts, channel, scale[LAST, channel]) & (scale[SPREAD, channel] != 0)
    for channel in range(len(values) if any_sparse else 0):
        value = scale[LAST, channel]
        if measured[channel] and scale[SPREAD, channel] != 0 and sparse.may_count(counts, channel, value):
            stray = value - sparse.excess(
                counts, channel, value, scale[MIDDLE, channel], scale[SPREAD, channel]
            )
            if stray:
                values[channel] -= min(stray / scale[SPREAD, channel], VALUE_LIMIT)


@kernel
def _roll(
    streams: np.ndarray, rings: Floats, flat_rings: Floats, rows: Rows, out: Scaled, flat_windows: Floats
) -> None:
    _, window, channels = rings.shape
    scaled, live = out.values, out.live
    for row, slot in enumerate(rows.slots):
        stream, ring, following = streams[slot], rings[slot], rows.slots[min(row + 1, len(rows.slots) - 1)]
        if following != slot:
            prefetch(rings[following])
        if rows.resumed[row] or rows.gated[row]:
            stream["run_in"] = 0
        head = stream["head"] = (stream["head"] + 1) % window
        _clip(scaled[row], live[row], ring[head])
        if stream["run_in"] == 0:  # what came before a gap says nothing about now
            for position in range(window):
                for channel in range(channels):
                    ring[position, channel] = ring[head, channel]
        out.run_in[row] = stream["run_in"]
        stream["run_in"] += not rows.gated[row]
        source, target, older = flat_rings[slot], flat_windows[row], (head + 1) * channels
        _copy(source[older:], target)
        _copy(source[:older], target[len(source) - older :])


@step
def _clip(scaled: Floats, live: Floats, out: Floats) -> None:
    limit = np.float32(INPUT_LIMIT)
    for channel in range(len(out)):
        out[channel] = min(max(scaled[channel], -limit), limit) * live[channel]


@inlined_exact_step
def _copy(source: Floats | Doubles, target: Floats | Doubles) -> None:
    for index in range(len(source)):  # several times quicker than Numba's slice assignment
        target[index] = source[index]
