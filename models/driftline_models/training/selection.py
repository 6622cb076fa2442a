"""`detector: auto`: which of the fitted candidates to serve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from driftline_models.arrays import Floats
from driftline_models.bundle import Rank, Role
from driftline_models.detectors.interface import Fitted, Windows, expect_all
from driftline_models.scoring.features.pipeline import observe, rows_of
from driftline_models.scoring.features.scaling import Scaling
from driftline_models.scoring.features.windows import Rows
from driftline_models.scoring.inference.model import expect_with
from driftline_models.scoring.parameters import DEFAULTS
from driftline_models.scoring.score.batch import Policy
from driftline_models.scoring.score.calibration import calibrate_for_bundle
from driftline_models.scoring.score.loop import score_batch
from driftline_models.scoring.state.layout import State, new_columns, row_of
from driftline_models.selection.ranking import ROUND_SAMPLES, Candidate, rank
from driftline_models.training.fitting import Exported
from driftline_models.training.training_set import HELD_OUT, TrainingSet

CALIBRATION_SAMPLES = 2000
HELD_OUT_SAMPLES = 3000


@dataclass(frozen=True)
class Choice:
    chosen: tuple[str, ...]  # at most one of each family
    reason: str
    ranking: tuple[Rank, ...] = ()


def defaults(fitted: Mapping[str, Fitted]) -> dict[Role, str]:
    """The first candidate of each family, which serves unless another is clearly better."""
    return {detector.family: name for name, detector in reversed(list(fitted.items()))}


def choose(fitted: Mapping[str, Fitted], data: TrainingSet, seed: int) -> Choice:
    """The best forecaster, for sudden changes, fused with the best reconstructor, for broken relations."""
    graphs = {name: Exported(detector.family, detector.export()) for name, detector in fitted.items()}
    scaled = next(iter(data.streams.values())).scaled
    split = int(len(scaled) * (1 - HELD_OUT))
    known, held_out = scaled[:split][-CALIBRATION_SAMPLES:], scaled[split:][-HELD_OUT_SAMPLES:]
    firsts = {family: graphs[name] for family, name in defaults(graphs).items()}

    def candidate(graph: Exported) -> Candidate:
        """Scored as it would serve: beside a detector of the other family."""
        expected = expect_all(graph, Windows.over(held_out))
        return Candidate(held_out, expected, _scorer(firsts | {graph.family: graph}, known))

    leaders: list[str] = []
    ranks, reasons = [], []
    for family in sorted(firsts):
        rivals = {name: candidate(graph) for name, graph in graphs.items() if graph.family == family}
        ranking = rank(rivals, held_out, seed)
        # With less than a round's samples, every round is on the same few, and proves no more than one.
        leaders.append(ranking.winner if len(held_out) >= ROUND_SAMPLES else next(iter(rivals)))
        ranks += [
            Rank(it.detector, it.points, it.metrics, it.detector in leaders) for it in ranking.standings
        ]
        reasons.append(_reason(leaders[-1], list(rivals), family))
    return Choice(
        tuple(leaders), f"By prediction error and injected anomalies, {', and '.join(reasons)}.", tuple(ranks)
    )


def _reason(winner: str, names: list[str], family: Role) -> str:
    if len(names) == 1:
        return f"{winner} was the only {family}"
    if winner == names[0]:
        return f"no {family} clearly beat {winner}"
    return f"{winner} was the best of {len(names)} {family}s and clearly beat {names[0]}"


def _scorer(graphs: Mapping[Role, Exported], known: Floats) -> Callable[[Floats], Floats]:
    """Scores for values that are already scaled, from the engine's own kernels calibrated on `known`."""
    channels, expect = known.shape[1], partial(expect_with, graphs)
    columns = new_columns(channels, max(graph.window for graph in graphs.values()), reference_size=0)
    columns.add("")
    calibrated, policy = row_of(columns, ""), Policy.silent(DEFAULTS, channels, frozen=True)

    def as_rows(values: Floats) -> Rows:
        return rows_of(np.arange(len(values)), values.astype(np.float64), np.ones(len(values), np.bool_))

    def score(values: Floats) -> Floats:
        state, rows = State._make(column.copy() for column in calibrated), as_rows(values)
        return score_batch(state, rows, *observe(state, rows, expect), policy).scores

    unscaled = Scaling(np.zeros(channels), np.ones(channels), np.full(channels, np.inf))
    calibrate_for_bundle(calibrated, as_rows(known), unscaled, expect, DEFAULTS)
    calibrated.stream["suspended"] = 1  # so that injected anomalies teach it nothing
    return score
