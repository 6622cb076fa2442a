"""Sparse counts, such as errors a minute: nearly always zero, and a stray one is normal.

A channel is taken for one once it has left zero briefly and come back: by exactly 1, or several times by
the same least amount, as a slow counter's rate does. From then on a token bucket, refilled at a few times the
usual rate, absorbs what a Poisson process would send. Only the excess is scored.

Absorption fades out as the rate grows. A switch at one rate would flip back and forth for a count near it.
"""

from driftline_models.arrays import Floats
from driftline_models.scoring.jit import exact_step, inlined_exact_step
from driftline_models.scoring.state.layout import CREDIT, QUANTUM, RATE, STRAY_RUN, STRAY_SIZE, STRAYS

LONGEST_STRAY = 2  # samples
ENOUGH_STRAYS = 3
SAME_SIZE = 0.2  # a rate wavers with the time between two scrapes
SPARSE = 0.5  # events a sample, below which a channel is reported as a sparse count
DENSE = 2.0  # events a sample, from which nothing is absorbed
RATE_MEMORY = 256  # samples


@exact_step
def is_sparse(counts: Floats, channel: int) -> bool:
    return bool(counts[STRAYS, channel] >= ENOUGH_STRAYS and counts[RATE, channel] < SPARSE)


@inlined_exact_step
def may_count(counts: Floats, channel: int, value: float) -> bool:
    """Whether `excess` has anything to take out or to learn."""
    is_brief = (value > 0) & (counts[STRAY_RUN, channel] <= LONGEST_STRAY)
    return bool((counts[STRAYS, channel] != 0) | (value == 0) | is_brief)


@exact_step
def excess(counts: Floats, channel: int, value: float, middle: float, spread: float) -> float:
    """What is left of a value once stray events are taken out. Learns the channel's kind as it goes."""
    if value > 0:
        counts[STRAY_RUN, channel] = min(counts[STRAY_RUN, channel] + 1, LONGEST_STRAY + 1)
        counts[STRAY_SIZE, channel] = min(value, 1e30)
    elif value == 0:
        if 0 < counts[STRAY_RUN, channel] <= LONGEST_STRAY:
            _note_stray(counts, channel, middle, spread)
        counts[STRAY_RUN, channel] = 0
    if counts[STRAYS, channel] == 0:
        return value
    events, rate = abs(value) / counts[QUANTUM, channel], counts[RATE, channel]
    capacity = 3.5 + 8 * rate
    share = 1 - (rate / DENSE) ** 2
    absorbs = value >= 0 and share > 0 and counts[STRAYS, channel] >= ENOUGH_STRAYS
    credit = min(counts[CREDIT, channel] + 4 * rate + 0.05, capacity)
    in_burst = absorbs and events > credit and counts[CREDIT, channel] == 0
    if not in_burst:
        counts[RATE, channel] += (min(events, capacity) - rate) / RATE_MEMORY
    if not absorbs:
        return value
    counts[CREDIT, channel] = max(credit - events, 0.0)
    return float(value - share * min(value, credit * counts[QUANTUM, channel]))


@exact_step
def _note_stray(counts: Floats, channel: int, middle: float, spread: float) -> None:
    size, quantum = counts[STRAY_SIZE, channel], counts[QUANTUM, channel]
    if quantum == 0 or size < (1 - SAME_SIZE) * quantum:
        counts[QUANTUM, channel], counts[STRAYS, channel] = (
            max(size, 1e-30),
            ENOUGH_STRAYS if size == 1 else 1,
        )
        counts[CREDIT, channel] = ENOUGH_STRAYS
        quantum = counts[QUANTUM, channel]
        # A Poisson count's variance is its mean.
        counts[RATE, channel] = min(max(middle / quantum, (spread / quantum) ** 2), 2 * DENSE)
    elif size < (1 + SAME_SIZE) * quantum:
        counts[STRAYS, channel] = min(counts[STRAYS, channel] + 1, ENOUGH_STRAYS)
