"""The loop's first step: one sample's score, and the values that were expected of it."""

import numpy as np

from driftline_models.arrays import Doubles, Floats
from driftline_models.scoring.alerts import attribution, patterns
from driftline_models.scoring.features.clipping import expect_clipped_part
from driftline_models.scoring.jit import inlined_exact_step, inlined_step, step
from driftline_models.scoring.memory import accepted, reference_buffer, trend
from driftline_models.scoring.memory.seasons import BUCKET
from driftline_models.scoring.parameters import FORECAST, LEVEL, RECONSTRUCTION, REFERENCE, VOLATILITY
from driftline_models.scoring.score import fusion, running_stats, threshold
from driftline_models.scoring.score.alarms import raise_alarms
from driftline_models.scoring.score.batch import Batch, BatchScores, Policy, Score, Workspace
from driftline_models.scoring.score.rules import narrow
from driftline_models.scoring.state.layout import (
    BAND,
    CENTRE,
    DAY_CELLS,
    FORMER,
    INSTANT,
    LONGEST_RUN,
    TAIL,
    State,
)

FADE_FLOOR = 0.25  # thresholds; about a normal score
TREND_SCORE = 1.4  # the most that a miss of the trend scores, in thresholds, so that it is a warning


@inlined_exact_step
def score_sample(
    state: State, slot: int, batch: Batch, row: int, policy: Policy, work: Workspace, out: BatchScores
) -> Score:
    stream, stats, params = state.stream[slot], state.stats[slot], policy.params
    rows, scaled, features = batch
    limit = policy.threshold * stream["factor"]
    runs = scaled.repeats[row], state.scale[slot, LONGEST_RUN]
    alarm, beyond_limit = raise_alarms(
        policy.rules, rows.values[row], scaled.measured[row], runs, limit, work.alarms
    )
    if rows.clock[row] // BUCKET != stream["anchor_bucket"]:
        alarm = max(alarm, _check_trend(state, slot, batch, row, limit, policy, work))
    if rows.gated[row]:
        work.deviations[:] = 0
        work.precise[:] = np.nan
        return Score(alarm, limit, beyond_limit, False)

    values, counted = features.values[row], features.counted[row]
    if stream["accepted_at"] or stream["settling"]:
        accepted.follow_returns(state, slot, scaled.values[row], values, counted)
    expect_clipped_part(stats[CENTRE], state.levels[slot, FORMER], features, row)
    running_stats.discount(stats, counted, scaled.allowance[row], params.calibration, work.weights)
    running_stats.deviate(stats[CENTRE], values, work.weights, work.deviations)
    if len(policy.rules.narrowed):
        _deviate_unsmoothed(stats[CENTRE], scaled.values[row], features.reconstruction[row], work)
        narrow(
            policy.rules,
            state.rules[slot],
            rows.times[row],
            scaled.unit[row],
            work.spare,
            stats[TAIL],
            work.deviations,
        )

    subscores = work.subscores[0]
    running_stats.summarise(stats, work.deviations, counted, params.calibration, work.parts, subscores)
    subscores[REFERENCE] = _reference_distance(state, slot, batch, row, policy, work)
    fusion.standardise(stream, subscores, out.subscores[row])
    fused = fusion.fuse(out.subscores[row], stream["normaliser"][INSTANT], params)
    threshold.follow(stream, fused)
    score = max(
        fusion.smooth(stream, threshold.normalised(stream, params.threshold), limit, params.fusion), alarm
    )

    attribution.expect(
        stats,
        work.deviations,
        work.weights,
        features.forecast[row],
        features.reconstruction[row],
        work.expected,
    )
    reported = score
    if stream["age"]:
        attribution.expect_normal(state.attribution[slot], stats, work.expected)
        reported = max(_fade(state, slot, values, counted, score, limit, policy, work), alarm)
    _unscale(
        work.expected,
        scaled.origin[row],
        scaled.unit[row],
        work.precise,
        out.expected[row],
        out.tolerance[row],
    )
    out.scores[row] = stream["last_score"] = reported
    if score >= limit > alarm and not stream["age"]:
        sample = rows.values[row], rows.measured[row], work.precise, out.tolerance[row]
        if patterns.silences(policy.patterns, slot, stream, sample):
            return Score(0.0, limit, beyond_limit, True)
    return Score(score, limit, beyond_limit, False)


@inlined_step
def _check_trend(
    state: State, slot: int, batch: Batch, row: int, limit: float, policy: Policy, work: Workspace
) -> float:
    """At a new half hour, compare the last one with the trend. A channel that missed it raises an alarm."""
    stream, bucket = state.stream[slot], batch.rows.clock[row] // BUCKET
    steps, stream["anchor_bucket"] = min(max(bucket - stream["anchor_bucket"], 1), DAY_CELLS), bucket
    work.misses[:] = 0
    if not batch.scaled.unseen[row] and stream["calibrated_samples"]:
        return 0.0
    unit, alarm = batch.scaled.unit[row], 0.0
    volatility = state.stats[slot, CENTRE, VOLATILITY]
    trend.close(
        state.levels[slot],
        steps,
        unit,
        volatility,
        policy.rules,
        limit,
        policy.params.adaptation,
        work.misses,
    )
    for channel in range(len(unit)):
        if state.attribution[slot, BAND, channel] < 0:  # the normal to come back to goes on growing
            normal = trend.anchor_level(state.levels[slot], channel)
            attribution.move_normal(state.attribution[slot], state.stats[slot], channel, normal)
        if work.misses[0, channel] >= limit:
            work.alarms[channel] = max(
                work.alarms[channel], min(work.misses[0, channel], TREND_SCORE * limit)
            )
            alarm = max(alarm, work.alarms[channel])
    return alarm


@inlined_step
def _reference_distance(
    state: State, slot: int, batch: Batch, row: int, policy: Policy, work: Workspace
) -> float:
    """Channels that have rules are left out: the buffer knows nothing of directions and sizes."""
    stream, members, summary = state.stream[slot], state.reference[slot], state.summary[slot]
    scaled = batch.scaled
    reference_buffer.summarise(
        summary, scaled.values[row], batch.features.counted[row], scaled.allowance[row]
    )
    for channel in range(summary.shape[1] if stream["age"] else 0):
        if attribution.has_come_back(state.attribution[slot], channel):
            reference_buffer.forget_fault(stream, members, summary, channel)
    distance = reference_buffer.score_one(
        stream, members, state.uses[slot], summary, policy.rules.narrowed, work.distances
    )
    return 0.0 if stream["settling"] else distance


@inlined_step
def _fade(
    state: State,
    slot: int,
    values: Floats,
    counted: Floats,
    score: float,
    limit: float,
    policy: Policy,
    work: Workspace,
) -> float:
    """Under incident, an unchanged fault's score fades, so that a new one shows."""
    stream, stats, params = state.stream[slot], state.stats[slot], policy.params
    running_stats.deviate_from_recent(stats, values, work.weights, work.spare)
    running_stats.summarise(stats, work.spare, counted, params.calibration, work.parts, work.subscores[1])
    work.subscores[1, REFERENCE] = 0
    fusion.standardise(stream, work.subscores[1], work.subscores[1])
    normaliser = stream["normaliser"][INSTANT]
    new = (
        fusion.fuse(work.subscores[1], normaliser, params)
        / normaliser
        / threshold.penalty(stream, params.threshold)
    )
    floor = FADE_FLOOR * limit
    faded = floor + (score - floor) / (1 + (stream["age"] / params.incident.fade_samples) ** 2)
    return float(min(max(faded, new), score))


@step
def _deviate_unsmoothed(centre: Floats, sample: Floats, reconstruction: Floats, work: Workspace) -> None:
    """These end when their cause does, which rules about duration need."""
    for channel in range(len(sample)):
        residual = sample[channel] - reconstruction[channel] - centre[RECONSTRUCTION, channel]
        work.spare[FORECAST, channel] = work.deviations[FORECAST, channel]
        work.spare[RECONSTRUCTION, channel] = residual * work.weights[RECONSTRUCTION, channel]
        work.spare[LEVEL, channel] = (sample[channel] - centre[LEVEL, channel]) * work.weights[LEVEL, channel]


@inlined_exact_step
def _unscale(
    scaled: Floats, origin: Doubles, unit: Doubles, precise: Doubles, expected: Floats, tolerance: Floats
) -> None:
    for channel in range(len(expected)):
        precise[channel] = origin[channel] + unit[channel] * scaled[0, channel]
        expected[channel], tolerance[channel] = precise[channel], unit[channel] * scaled[1, channel]
