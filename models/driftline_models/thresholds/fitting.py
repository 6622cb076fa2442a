"""Thresholds from labels, after Correia et al., "DQS".

The paper searches for the best F1 over the labelled stretches. With ten labels that optimum is a wide
plateau, and one wrong label moves it far, so the default is a logistic regression that stays near its start.

A height is the logarithm of a peak over the label-free threshold, and a move is the height of a threshold.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np

from driftline_models.arrays import Bools, Doubles
from driftline_models.thresholds import dismissals
from driftline_models.thresholds.candidates import Label
from driftline_models.thresholds.tuned import Thresholds

Method = Literal["logistic", "f1"]
DEFAULT_METHOD: Method = "logistic"

STEP = np.log(1.3)  # the furthest that one answer moves a threshold
BLUR = 0.15  # the height over which the odds of being real grow by a factor of e
MOVES = np.log(2) * np.arange(-64, 129) / 32  # from a quarter of the label-free threshold to 16 times it


def fit_thresholds(labels: Sequence[Label], threshold: float, method: Method = DEFAULT_METHOD) -> Thresholds:
    """One profile's thresholds. A stream starts from what the other streams' answers agree on.

    `labels` are oldest first, and `threshold` is the label-free one.
    """
    fit = _logistic if method == "logistic" else _best_f1
    standing = _standing(labels)
    answers = {stream: _answers(own, threshold) for stream, own in standing.items()}
    alone = np.array([fit(*own, start=0) for own in answers.values()])
    factors = {
        stream: _factor(fit(*own, start=_agreed(np.delete(alone, index))))
        for index, (stream, own) in enumerate(answers.items())
    }
    return Thresholds(_factor(_agreed(alone)), factors, dismissals.in_force(labels, standing))


def _standing(labels: Sequence[Label]) -> dict[str, list[Label]]:
    """Each stream's labels, oldest first, less those that a later answer about the same samples replaced."""
    standing: dict[str, list[Label]] = defaultdict(list)
    for label in reversed(labels):
        own = standing[label.stretch.stream]
        if not any(label.stretch.overlaps(later.stretch) for later in own):
            own.insert(0, label)
    return standing


def _answers(labels: Sequence[Label], threshold: float) -> tuple[Doubles, Bools, Doubles]:
    ratios = np.array([label.stretch.peak for label in labels]) / threshold
    real = np.array([label.real for label in labels])
    return np.log(np.clip(ratios, 1e-3, 1e3)), real, np.array(dismissals.weights(labels))


def _logistic(heights: Doubles, real: Bools, weights: Doubles, start: float) -> float:
    """The likeliest height at which a stretch has even odds of being real, given a normal prior at `start`.

    There, each answer has pushed by `STEP` times its surprise: up if it is false, and down if it is real.
    """
    chances = 1 / (1 + np.exp((MOVES[:, None] - heights) / BLUR))  # (moves, answers)
    pushed = start + STEP * (chances - real) @ weights
    return float(np.interp(0, MOVES - pushed, MOVES))


def _best_f1(heights: Doubles, real: Bools, weights: Doubles, start: float) -> float:
    """The paper's grid search, kept within a `STEP` for each answer. Of equals, the nearest to `start`."""
    reach = MOVES[(start - STEP * real.sum() <= MOVES) & (start + STEP * weights[~real].sum() >= MOVES)]
    moves = np.append(start, reach[np.abs(reach - start).argsort()])
    alerts = heights >= moves[:, None]  # (moves, answers)
    tiny = 1e-6  # with no real answer, fewer alerts are still better
    f1 = (2 * (alerts & real).sum(axis=1) + tiny) / (alerts.sum(axis=1) + real.sum() + tiny)
    return float(moves[f1.argmax()])


def _agreed(moves: Doubles) -> float:
    """The median, counting two streams that did not move, so that no stream speaks for the rest alone."""
    return float(np.median(np.append(moves, (0, 0))))


def _factor(move: float) -> float:
    return round(float(np.exp(move)), 3)
