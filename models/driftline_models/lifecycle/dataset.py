"""What a profile is trained on: which streams, which channels, and which of their scored samples."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from driftline_models.arrays import Bytes, Doubles, Ints
from driftline_models.lifecycle.usable import LabelledSpan, Marks, usable
from driftline_models.scoring.outputs import RECAST
from driftline_models.settings.training import TrainingSettings
from driftline_models.training.cleaning import dated_ahead
from driftline_models.training.history import History, Series

MOST_STREAMS = 32
LONG_STREAMS = 8
"""How many streams share the samples when there are too many: a few long runs show cycles that many short
ones would not."""


@dataclass(frozen=True)
class Segment:
    """Consecutive samples of one stream, as they were scored."""

    channels: tuple[str, ...]
    times: Ints  # (samples,)
    values: Doubles  # (samples, channels)
    flags: Bytes  # (samples,)
    model_versions: Ints  # (samples,) 0 before any bundle was live


def quotas(held: Mapping[str, int], training: TrainingSettings, first: Sequence[str] = ()) -> dict[str, int]:
    """How many of its newest samples to read from each stream.

    held: the samples stored for each stream, longest first. Streams in `first` are served before those.
    """
    long = sum(2 * count >= max(held.values()) for count in held.values()) + len(set(first) - set(held))
    share = max(training.min_samples, training.max_samples // max(1, min(LONG_STREAMS, long)))
    found, left = {}, training.max_samples
    for stream in dict.fromkeys([*first, *held]):
        if left > 0:
            found[stream] = min(share, left)
            left -= min(found[stream], held.get(stream, share))
    return found


def current_channels(latest: Iterable[Segment]) -> tuple[str, ...]:
    """What most of the recently heard streams send, given each stream's last segment.

    So neither a stray stream nor those that have stopped decide.
    """
    recent = sorted(latest, key=lambda segment: int(segment.times[-1]), reverse=True)
    votes = Counter(segment.channels for segment in recent[: len(recent) // 2 + 1])
    return max(votes, key=lambda channels: (votes[channels], len(channels)), default=())


def build_history(
    profile: str,
    channels: tuple[str, ...],
    stored: Mapping[str, Sequence[Segment]],
    training: TrainingSettings,
    labels: Sequence[LabelledSpan] = (),
) -> History:
    """Only segments that have all of `channels` count, and only since a channel last changed kind."""
    joined = {
        stream: _join(fitting, channels)
        for stream, segments in sorted(stored.items())
        if (fitting := [segment for segment in segments if set(channels) <= set(segment.channels)])
    }
    marks = {
        stream: Marks(it.times, it.values, it.flags, it.model_versions == 0) for stream, it in joined.items()
    }
    keep = usable(marks, labels, training.min_samples)
    streams = {stream: Series(it.times, it.values, keep[stream]) for stream, it in joined.items()}
    return History(profile, channels, streams)


def _join(segments: Sequence[Segment], channels: tuple[str, ...]) -> Segment:
    def values(segment: Segment) -> Doubles:
        if segment.channels == channels:
            return segment.values
        return segment.values[:, [segment.channels.index(name) for name in channels]]

    times = np.concatenate([segment.times for segment in segments])
    flags = np.concatenate([segment.flags for segment in segments])
    keep = ~dated_ahead(times)
    keep[: np.flatnonzero(flags & RECAST).max(initial=0)] = False
    return Segment(
        channels,
        times[keep],
        np.concatenate([values(segment) for segment in segments])[keep],
        flags[keep],
        np.concatenate([segment.model_versions for segment in segments])[keep],
    )
