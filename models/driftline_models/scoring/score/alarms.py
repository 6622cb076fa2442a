"""What alerts by itself, whatever the fused score: a broken hard limit, and a sensor that has frozen."""

from driftline_models.arrays import Bools, Doubles, Floats
from driftline_models.scoring.jit import inlined_exact_step
from driftline_models.scoring.score.rules import Rules

BEYOND_LIMIT = 2.0  # a value beyond a hard limit scores at least this many thresholds
FROZEN = 1.4  # a frozen sensor's score rises to this many thresholds, so it stays a warning
NOISY_RUN = 8  # only a channel that never repeated a value this often can be called frozen
FROZEN_FACTOR, FROZEN_RUN = 10.0, 20.0  # it is, after this many times its longest run, and this many samples


@inlined_exact_step
def raise_alarms(
    rules: Rules,
    values: Doubles,
    measured: Bools,
    runs: tuple[Floats, Doubles],
    threshold: float,
    out: Floats,
) -> tuple[float, bool]:
    """The least score that the channels demand, and whether a limit is broken.

    runs: each channel's present and longest normal run of one value. out: what each channel demands.
    """
    repeats, longest = runs
    suspect = False
    for channel in range(len(out)):  # nearly always, this quick pass finds nothing
        suspect |= (values[channel] < rules.lower[channel]) | (values[channel] > rules.upper[channel])
        suspect |= (repeats[channel] >= FROZEN_RUN) & (longest[channel] < NOISY_RUN)
        out[channel] = 0
    alarm, broken = 0.0, False
    for channel in range(len(out) if suspect else 0):
        frozen = repeats[channel] / max(FROZEN_FACTOR * longest[channel], FROZEN_RUN)
        if values[channel] < rules.lower[channel] or values[channel] > rules.upper[channel]:
            out[channel], broken = BEYOND_LIMIT * threshold, True
        elif frozen >= 1 and longest[channel] < NOISY_RUN and measured[channel]:
            out[channel] = min(frozen, FROZEN) * max(threshold, 1.0)
        alarm = max(alarm, out[channel])
    return alarm, broken
