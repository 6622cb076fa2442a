"""The engine's one sequential loop. For each sample: score it, update the incident, and learn."""

import numpy as np

from driftline_models.scoring import outputs
from driftline_models.scoring.alerts import incidents
from driftline_models.scoring.alerts.tracking import update_incident
from driftline_models.scoring.features.residuals import Features
from driftline_models.scoring.features.windows import Rows, Scaled
from driftline_models.scoring.jit import kernel, prefetch
from driftline_models.scoring.score.batch import Batch, BatchScores, Policy, Workspace
from driftline_models.scoring.score.learning import learn_sample
from driftline_models.scoring.score.sample import score_sample
from driftline_models.scoring.state.layout import State


def score_batch(state: State, rows: Rows, scaled: Scaled, features: Features, policy: Policy) -> BatchScores:
    count, channels = rows.values.shape
    out, work = BatchScores.sized(count, channels), Workspace.sized(state.uses.shape[2], channels)
    _loop(state, Batch(rows, scaled, features), policy, work, out)
    return out


@kernel
def _loop(state: State, batch: Batch, policy: Policy, work: Workspace, out: BatchScores) -> None:
    rows = batch.rows
    for row, slot in enumerate(rows.slots):
        stream = state.stream[slot]
        following = rows.slots[min(row + 1, len(rows.slots) - 1)]
        if following != slot:
            prefetch(state.stats[following])
            prefetch(state.stream[following : following + 1])
            prefetch(state.levels[following])
            prefetch(state.summary[following])
            prefetch(state.uses[following])

        score = score_sample(state, slot, batch, row, policy, work, out)
        event = update_incident(state, slot, batch, row, score, policy, work, out)
        out.rebuilds[0] += learn_sample(state, slot, batch, row, score, event, policy, work)

        stream["samples"] += 1
        stream["last_time"], out.thresholds[row] = rows.times[row], score.threshold
        out.flags[row] = np.uint8(
            outputs.ALERTING * (stream["age"] > 0)
            + outputs.DRIFTED * (event == incidents.ACCEPTED)
            + outputs.RESUMED * rows.resumed[row]
            + outputs.GATED * rows.gated[row]
            + outputs.SILENCED * score.silenced
            + outputs.UNLEARNED * (stream["suspended"] > 0 or rows.holiday[row])
            | stream["unflagged"]
        )
        stream["unflagged"] = 0
