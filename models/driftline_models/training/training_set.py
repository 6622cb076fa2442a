"""A history made ready to learn from: each stream scaled, and all of them as one set of windows."""

from dataclasses import dataclass

import numpy as np

from driftline_models.arrays import Floats
from driftline_models.detectors.interface import MAX_WINDOW, Windows
from driftline_models.errors import DriftlineError
from driftline_models.scoring.features.pipeline import chunks, rows_of
from driftline_models.scoring.features.scaling import Scaling, fit_scaling, set_scaling
from driftline_models.scoring.features.windows import Rows, cut_windows
from driftline_models.scoring.memory.calendar import Calendar
from driftline_models.scoring.score.rules import scored_channels
from driftline_models.scoring.state.layout import new_columns, row_of
from driftline_models.settings import DetectionSettings
from driftline_models.training.history import History, Series

LEAST_SAMPLES = 30
ENOUGH_SAMPLES = 500  # a shorter stream is left out when others are much longer
MOST_STREAMS = 200
HELD_OUT = 0.2


@dataclass(frozen=True)
class StreamData:
    """One stream's history."""

    rows: Rows
    scaling: Scaling
    scaled: Floats  # (usable samples, channels) as the networks will see them: scaled, less their seasons


@dataclass(frozen=True)
class TrainingSet:
    channels: tuple[str, ...]
    streams: dict[str, StreamData]  # longest first
    train: Windows
    validation: Windows  # the newest part of each stream


def prepare(history: History, settings: DetectionSettings) -> TrainingSet:
    chosen = _choose_streams(history, settings.training.max_samples)
    wanted = scored_channels(settings.profile(history.profile), history.channels)
    measured = np.any(
        [~np.isnan(series.values[series.usable]).all(axis=0) for series in chosen.values()], axis=0
    )
    columns = [column for column, name in enumerate(history.channels) if name in wanted and measured[column]]
    if not columns:
        raise DriftlineError(
            f"{history.profile} has no channel to learn from: each is ignored or has no values."
        )
    calendar = Calendar(settings, history.profile)
    streams = {name: _stream_data(series, columns, calendar) for name, series in chosen.items()}
    return TrainingSet(
        tuple(history.channels[column] for column in columns), streams, *_windows(list(streams.values()))
    )


def _choose_streams(history: History, budget: int) -> dict[str, Series]:
    """The longest streams, cut to their newest samples so that together they keep to the budget."""
    lengths = {name: int(series.usable.sum()) for name, series in history.streams.items()}
    longest = max(lengths.values(), default=0)
    if longest < LEAST_SAMPLES:
        raise DriftlineError(
            f"{history.profile} has {longest} samples to learn from in its longest stream, "
            f"and needs {LEAST_SAMPLES}."
        )
    least = max(LEAST_SAMPLES, min(longest // 4, ENOUGH_SAMPLES))
    names = sorted(
        (name for name in lengths if lengths[name] >= least), key=lambda name: (-lengths[name], name)
    )
    names = names[: min(MOST_STREAMS, max(budget // min(longest, 10 * ENOUGH_SAMPLES), 1))]
    chosen = {}
    for name in names:
        series = history.streams[name]
        first = np.flatnonzero(series.usable)[-max(budget // len(names), LEAST_SAMPLES) :][0]
        chosen[name] = Series(series.times[first:], series.values[first:], series.usable[first:])
    return chosen


def _stream_data(series: Series, columns: list[int], calendar: Calendar) -> StreamData:
    values = series.values[:, columns]
    rows, scaling = rows_of(series.times, values, series.usable, calendar), fit_scaling(values[series.usable])
    scratch = new_columns(len(columns), window=1, reference_size=0)
    scratch.add("")
    state = row_of(scratch, "")
    set_scaling(state, scaling)
    parts = (cut_windows(state, chunk).windows[: len(chunk.times), 0] for _, chunk in chunks(state, rows))
    seen = np.concatenate(list(parts))
    return StreamData(rows, scaling, seen[series.usable])


def _windows(data: list[StreamData]) -> tuple[Windows, Windows]:
    """The streams end to end, each behind a run-up that repeats its first sample, as in the engine."""
    parts, train, validation, start = [], [], [], 0
    for own in data:
        parts += [np.repeat(own.scaled[:1], MAX_WINDOW, axis=0), own.scaled]
        ends = start + MAX_WINDOW + np.arange(len(own.scaled))
        start += MAX_WINDOW + len(ends)
        follows_on = ~(own.rows.resumed | np.roll(own.rows.gated, 1))[~own.rows.gated]
        ends = ends[follows_on] if follows_on.sum() >= LEAST_SAMPLES else ends
        split = int(len(ends) * (1 - HELD_OUT))
        train.append(ends[:split])
        validation.append(ends[split:])
    values = np.concatenate(parts)
    return Windows(values, np.concatenate(train)), Windows(values, np.concatenate(validation))
