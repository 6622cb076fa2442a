"""Any number of rows through scaling, the networks and the features, in chunks of bounded size."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from driftline_models.arrays import Bools, Doubles, Floats, Ints
from driftline_models.scoring.features.residuals import Features, compute_features
from driftline_models.scoring.features.scaling import bridge
from driftline_models.scoring.features.windows import Rows, Scaled, cut_windows
from driftline_models.scoring.memory.calendar import Calendar
from driftline_models.scoring.state.layout import State

Expect = Callable[[Floats], tuple[Floats, Floats]]
"""Windows (rows, window, channels) to their forecast and their reconstruction, each (rows, channels)."""

CHUNK_ROWS, CHUNK_BYTES = 1280, 4 << 20  # of windows: enough to hide Python's cost, and still in the cache
GAP = 10  # intervals


def rows_of(times: Ints, values: Doubles, usable: Bools, calendar: Calendar | None = None) -> Rows:
    """A history as rows for slot 0. What is not usable is passed over as if it were gated."""
    steps = np.diff(times, prepend=times[0])
    forward = steps[steps > 0]  # several samples may share a time
    resumed = (steps < 0) | (steps > GAP * (np.median(forward) if len(forward) else 0))
    measured = ~np.isnan(values)
    bridged = values if measured.all() else bridge(values, np.full(values.shape[1], np.nan))
    clock, holiday = calendar.read(times) if calendar else (times, np.zeros(len(times), np.bool_))
    columns = np.zeros(len(times), np.int64), times, bridged, measured, resumed, ~usable, clock, holiday
    return Rows._make(map(np.ascontiguousarray, columns))


def chunks(state: State, rows: Rows) -> Iterator[tuple[int, Rows]]:
    """The rows in even parts, each with its start."""
    most = min(CHUNK_ROWS, max(64, CHUNK_BYTES // state.ring[0].nbytes))
    if len(rows.times) <= most:
        yield 0, rows
        return
    size = math.ceil(len(rows.times) / math.ceil(len(rows.times) / most))
    for start in range(0, len(rows.times), size):
        yield start, Rows._make(column[start : start + size] for column in rows)


def observe_chunk(state: State, rows: Rows, expect: Expect) -> tuple[Scaled, Features]:
    scaled = cut_windows(state, rows)
    forecast, reconstruction = (expected[: len(rows.times)] for expected in expect(scaled.windows))
    return scaled, compute_features(state, rows.slots, scaled, forecast, reconstruction)


def observe(state: State, rows: Rows, expect: Expect) -> tuple[Scaled, Features]:
    """A whole history. The result has no windows."""
    parts = []
    for _, chunk in chunks(state, rows):
        scaled, features = observe_chunk(state, chunk, expect)
        parts.append((scaled._replace(windows=np.empty((0, 0, 0), np.float32)), features))
    all_scaled, all_features = (zip(*side, strict=True) for side in zip(*parts, strict=True))
    return Scaled(*map(np.concatenate, all_scaled)), Features(*map(np.concatenate, all_features))
