"""The loop's second step: open, update or end the stream's incident, and record what must be announced."""

from driftline_models.arrays import Doubles
from driftline_models.scoring.alerts import attribution as channels
from driftline_models.scoring.alerts import incidents
from driftline_models.scoring.alerts.incidents import Events
from driftline_models.scoring.jit import inlined_exact_step, inlined_step
from driftline_models.scoring.memory import accepted, trend
from driftline_models.scoring.parameters import LEVEL
from driftline_models.scoring.score import running_stats, threshold
from driftline_models.scoring.score.batch import Batch, BatchScores, Policy, Score, Workspace
from driftline_models.scoring.state.layout import (
    ANCHOR,
    BAND,
    CENTRE,
    EXPECTED,
    OBSERVED,
    OUT,
    SHARE,
    TOLERANCE,
    TOP_SHARE,
    WORST,
    Record,
    State,
)


@inlined_exact_step
def update_incident(
    state: State,
    slot: int,
    batch: Batch,
    row: int,
    score: Score,
    policy: Policy,
    work: Workspace,
    out: BatchScores,
) -> int:
    """Returns what happened to the incident."""
    stream, stats, attribution = state.stream[slot], state.stats[slot], state.attribution[slot]
    time, values, counted = batch.rows.times[row], batch.features.values[row], batch.features.counted[row]
    away = stream["age"] > 0 and channels.any_out(attribution, stats, values, work.deviations, counted)
    event = incidents.advance(stream, time, score.value, score.threshold, away, policy.params.incident)
    if event == incidents.OPENED:
        channels.clear(attribution, (SHARE, WORST + 1))
    # Nothing is known to have been steady during a gap, a stop, maintenance or a listed date.
    rows = batch.rows
    watched = stream["age"] > 0 and not (rows.gated[row] or rows.holiday[row] or stream["suspended"])
    if watched and not rows.resumed[row]:
        incidents.pass_time(stream, time, policy.acceptance)
    if stream["age"] and not stream["calm"]:
        running_stats.update_recent(stats, values, counted, stream["age"])
        _attribute(state, slot, batch, row, score, policy, work, out)
        restarts = event == incidents.OPENED or score.beyond_limit
        counts = restarts or incidents.restarts_wait(stream)
        worse = channels.is_worse(attribution, stats, counts)
        if restarts or (worse and counts):
            stream["steady"] = 0
        if counts or not worse:
            stream["worsening"] = 0
        may_accept = watched and not score.beyond_limit
        if event == incidents.OPENED:
            stream["unannounced"] = 0
        elif incidents.has_worsened(stream, score.threshold):
            event = incidents.WORSENED
        elif may_accept and incidents.is_acceptable(stream, policy.acceptance):
            event = incidents.ACCEPTED
    _announce(stream, event, row, time, attribution, policy.drift_samples, out.events)
    if event == incidents.ACCEPTED:
        accepted.accept(state, slot, time, batch.scaled.repeats[row])
    if event == incidents.RECOVERED and not channels.any_off_trend(attribution):
        threshold.count_incident(stream)
    if event in (incidents.RECOVERED, incidents.ACCEPTED):
        stream["age"], stream["resolved_sample"] = 0, stream["samples"]
        channels.clear(attribution, (BAND, WORST + 1))
    return event


@inlined_exact_step
def _attribute(
    state: State,
    slot: int,
    batch: Batch,
    row: int,
    score: Score,
    policy: Policy,
    work: Workspace,
    out: BatchScores,
) -> None:
    """Add the sample to the incident's channels, and note whether it brought a new one."""
    stream, stats, attribution = state.stream[slot], state.stats[slot], state.attribution[slot]
    observed, params = batch.rows.values[row], policy.params
    channels.add_shares(
        attribution,
        stats,
        work.deviations,
        work.alarms,
        (observed, work.precise, out.tolerance[row]),
        params.fusion,
    )
    joined = False
    for channel in range(len(observed)):
        if work.alarms[channel] and work.misses[0, channel] >= score.threshold:
            joined |= not attribution[BAND, channel]
            _join_by_trend(
                state, slot, channel, batch.scaled.origin[row, channel], batch.scaled.unit[row, channel], work
            )
    opening = stream["age"] == 1
    joined |= channels.join(
        attribution,
        stats,
        work.deviations,
        work.alarms,
        opening,
        score.threshold,
        params.incident.return_level,
    )
    if score.beyond_limit:
        joined |= channels.note_limits(attribution, observed, policy.rules.lower, policy.rules.upper)
    stream["unannounced"] |= joined


@inlined_exact_step
def _join_by_trend(
    state: State, slot: int, channel: int, origin: float, unit: float, work: Workspace
) -> None:
    """The centre has followed the leak, so the normal to come back to is the trend's."""
    levels, attribution, miss = state.levels[slot], state.attribution[slot], work.misses[1, channel]
    state.stats[slot, CENTRE, LEVEL, channel] = trend.anchor_level(levels, channel)
    expected = origin + unit * levels[ANCHOR, channel]
    attribution[BAND, channel], attribution[OUT, channel] = -abs(miss) / work.misses[0, channel] / 2, 1
    attribution[OBSERVED, channel], attribution[EXPECTED, channel] = expected + unit * miss, expected
    attribution[TOLERANCE, channel] = unit * abs(miss) / work.misses[0, channel]
    attribution[TOP_SHARE, channel] = max(attribution[TOP_SHARE, channel], 10.0)
    work.misses[0, channel] = 0


@inlined_step
def _announce(
    stream: Record, event: int, row: int, time: int, attribution: Doubles, lasts: int, events: Events
) -> None:
    """An acceptance also opens a drift incident, which lasts `lasts` samples or until the next."""
    if stream["drift_left"] == 1 or (stream["drift_left"] and event == incidents.ACCEPTED):
        incidents.record(
            events, incidents.DRIFT_ENDED, row, (stream["drift_started_at"], time), stream, attribution
        )
    stream["drift_left"] = max(stream["drift_left"] - 1, 0)
    if event == incidents.ACCEPTED:
        stream["drift_left"], stream["drift_started_at"] = lasts, time
    if event != incidents.NOTHING:
        ended_at = stream["calm_since"] if event == incidents.RECOVERED else time
        incidents.record(events, event, row, (stream["started_at"], ended_at), stream, attribution)
