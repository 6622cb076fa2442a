"""What an incident tells after its first minute: with a trained model, and from a cold start."""

import numpy as np
import pytest

from driftline_models.scoring.outputs import ALERTING
from tests.support.pumps import lived, paired, pump, watch

either_life = pytest.mark.parametrize("life", [watch, lived])
BEGINS = 2_000


def names(alert):
    return [cause.name for cause in alert.channels]


@either_life
def test_a_fault_of_37_minutes_is_one_incident_and_its_repair_only_resolves_it(life):
    mended = BEGINS + 37 * 60
    signal = pump(6_500).changed("vibration", BEGINS, mended - BEGINS, lambda values: 2 * values)
    run = life(signal, paired())
    firing, resolved = run.alerts
    assert (firing.incident, resolved.reason) == (resolved.incident, "recovered")
    assert signal.row(firing.started_at) == pytest.approx(BEGINS, abs=3)
    assert mended <= signal.row(resolved.ended_at) < mended + 100
    rows = signal.row(run.column("times"))
    assert (run.column("flags")[(rows > BEGINS + 3) & (rows < mended)] & ALERTING).all()
    assert not any(outcome.retrain for outcome in run.outcomes)


@either_life
def test_a_fault_that_grew_for_days_recovers_when_it_is_mended(life):
    signal = pump(7_000).every(60).with_ramp("vibration", BEGINS, 4_000, rise=10)
    assert life(signal, paired()).reasons == ["recovered"]


@either_life
def test_a_fault_that_grows_fires_again_when_it_turns_critical(life):
    signal = pump(5_000).with_ramp("vibration", BEGINS, 1_500, rise=3)
    run = life(signal, paired())
    firing, resolved = run.alerts
    assert (firing.severity, run.updates[-1].severity, resolved.severity) == (
        "warning",
        "critical",
        "critical",
    )
    assert {(alert.incident, alert.started_at) for alert in run.updates} == {
        (firing.incident, firing.started_at)
    }
    assert len(run.updates) <= 2
    assert len({alert.id for alert in run.alerts + run.updates}) == 2 + len(run.updates)
    assert resolved.reason == "recovered"


@either_life
@pytest.mark.parametrize("later", [30, 1_500])
def test_a_second_channel_that_fails_is_named_and_keeps_the_incident_open(life, later):
    second = BEGINS + later
    signal = pump(5_000).with_step("vibration", BEGINS, 20, length=later + 200)
    signal = signal.with_step("pressure", second, 12, length=500)
    run = life(signal, paired())
    firing, resolved = run.alerts
    assert names(firing)[0] == "vibration"
    assert "pressure" in names(run.updates[-1])[:2]
    assert len(run.updates) <= 2
    assert second + 500 <= signal.row(resolved.ended_at) < second + 600


def test_the_alert_for_a_second_channel_comes_at_once():
    signal = pump().with_step("vibration", BEGINS, 20).with_step("pressure", 2_600, 12)
    run = watch(signal.changed("pressure", 2_610, None, lambda values: np.nan), paired())
    assert "pressure" in names(run.updates[-1])


def test_channels_that_fail_one_after_another_make_few_alerts():
    signal, rng = pump(4_000), np.random.default_rng(0)
    for number in range(40):
        signal = signal.with_channel(f"c{number:02}", rng.normal(size=len(signal)))
        signal = signal.with_step(f"c{number:02}", BEGINS + 20 * number, 20)
    run = watch(signal)
    assert run.story == ["anomaly firing"]
    assert 2 <= len(run.updates) <= 10


def test_a_channel_that_fails_after_many_others_is_still_named():
    signal, rng = pump(7_000), np.random.default_rng(0)
    for number in range(14):
        signal = signal.with_channel(f"c{number:02}", rng.normal(size=len(signal)))
        signal = signal.with_step(f"c{number:02}", BEGINS + 300 * number, 20)
    assert "c13" in names(watch(signal).updates[-1])


@either_life
def test_a_ramp_that_was_mended_does_not_hide_a_step(life):
    step = BEGINS + 2_000 + 20 * 60
    plain = pump(5_600).changed("vibration", step, 100, lambda values: values + 1.1)
    signal = plain.with_ramp("vibration", BEGINS, 2_000, rise=3)
    run = life(signal, paired())
    assert run.openings(signal)[1:] == [step]
    assert run.resolved[-1].score > 0.6 * life(plain, paired()).resolved[-1].score


@either_life
@pytest.mark.parametrize("spike", [25.0, -9999.0])
@pytest.mark.parametrize("spike_at", [50, 500, 2_000])
def test_a_wild_value_does_not_hide_an_ordinary_fault_on_its_channel(life, spike, spike_at):
    signal = pump(3_000).changed("vibration", 2_300, 60, lambda values: values + 0.5)
    signal = signal.changed("vibration", spike_at, 1, lambda values: spike)
    run = life(signal, paired())
    assert run.openings(signal, since=1_500) == pytest.approx([2_000] * (spike_at == 2_000) + [2_300], abs=5)
    assert names(run.firing[-1])[0] == "vibration"


@either_life
def test_a_fault_that_keeps_coming_back_alerts_each_time(life):
    signal, starts = pump(9_000), list(range(BEGINS, 8_500, 700))
    for start in starts:
        signal = signal.with_step("vibration", start, 12, length=40)
    assert life(signal, paired()).openings(signal) == pytest.approx(starts, abs=3)


@pytest.mark.parametrize("size", [12, -12])
def test_an_alert_gives_a_range_that_holds_normal_values_and_not_the_observed_one(size):
    healthy = pump()
    run = watch(healthy.with_step("vibration", BEGINS, size, length=50), paired())
    assert len(run.alerts) == 2
    for cause in (alert.channels[0] for alert in run.alerts):
        assert cause.lower < cause.expected < cause.upper
        assert not cause.lower <= cause.observed <= cause.upper
        assert np.mean((cause.lower < healthy["vibration"]) & (healthy["vibration"] < cause.upper)) > 0.9
        assert cause.limit is None


def test_healthy_samples_lie_in_an_expected_range_that_is_not_idly_wide():
    run = watch(pump(), paired())
    misses, tolerance = np.abs(run.column("values") - run.column("expected")), run.column("tolerance")
    assert (misses <= tolerance).mean() > 0.99
    assert (np.median(tolerance, axis=0) < 15 * np.median(misses, axis=0)).all()
