"""Growth that has always been there is normal. A new slope is a fault, however slow."""

import numpy as np
import pytest

from driftline_models.scoring.outputs import ALERTING
from tests.support.days import DAY, HOUR, at, clock, site, wave
from tests.support.pumps import lived, paired, watch

pytestmark = pytest.mark.slow
either_life = pytest.mark.parametrize("life", [watch, lived])


def share_under_alert(run, signal, start, stop):
    rows = signal.row(run.column("times"))
    return (run.column("flags")[(rows >= start) & (rows < stop)] & ALERTING > 0).mean()


@either_life
@pytest.mark.parametrize(("swing", "growth"), [(0, 0), (20, 0), (0, 2)], ids=["flat", "daily", "growing"])
def test_a_slow_leak_is_under_alert_for_its_second_half_and_resolves_when_mended(life, swing, growth):
    hours = clock(22)
    signal = site(50 + swing * wave(hours) + growth * hours / 24).with_ramp("load", at(14), 5 * DAY, rise=15)
    run = life(signal, paired(), at(10))
    assert at(14) < run.openings(signal, since=at(5))[0] < at(16.5)
    assert share_under_alert(run, signal, at(16.5), at(19)) > 0.95
    assert (run.firing[-1].channels[0].name, run.reasons[-1]) == ("load", "recovered")
    assert share_under_alert(run, signal, at(19) + 6 * HOUR, at(22)) == 0


@either_life
@pytest.mark.parametrize("growth", [3, -0.7])
def test_growth_that_was_always_there_is_quiet_and_reported_and_hides_no_step(life, growth):
    signal = site(100 + growth * clock(28) / 24).changed("load", at(26), HOUR, lambda values: values + 15)
    run = life(signal, paired(), at(8))
    assert run.openings(signal, since=at(3)) == pytest.approx([at(26, 0.25)], abs=HOUR / 4)
    assert (run.summary("load").trend, run.summary("heat").trend) == (pytest.approx(growth, rel=0.15), 0)


@pytest.mark.parametrize("growth", [0.01, 0.05, -0.3])
def test_growth_from_the_very_first_sample_is_quiet(growth):
    signal = site(100 + growth * np.arange(2_000), noise=0.3).every(600)
    run = lived(signal)
    assert (run.alerts, run.status().stage) == ([], "model")


def test_a_leak_in_the_direction_that_does_not_matter_is_quiet():
    signal = site(np.full(at(19), 50.0)).with_ramp("load", at(14), 5 * DAY, rise=15)
    settings = paired(profiles={"pump": {"channels": {"load": {"direction": "drops"}}}})
    assert watch(signal, settings, at(10)).alerts == []


@pytest.mark.parametrize("seed", range(4))
def test_a_leak_on_a_wandering_channel_does_not_widen_the_errors_that_judge_it(seed):
    day = 1_440
    wander = np.convolve(np.random.default_rng(seed).normal(size=14 * day), np.full(40, 0.12), "same")
    signal = site(50 + wander, seed=seed).every(60).with_ramp("load", 9 * day, 5 * day, rise=40)
    assert 9 * day < watch(signal, paired(), 7 * day).openings(signal)[0] < 12 * day


def test_growth_that_stops_is_accepted_though_the_trend_runs_on():
    signal = site(100 + 5 * np.minimum(clock(22) / 24, 14))
    run = watch(signal, paired(), at(10))
    assert run.openings(signal)[0] > at(14)
    assert run.reasons[:1] == ["accepted"]


def test_a_daily_blip_that_comes_a_sample_late_is_not_missing():
    load = np.full(14 * DAY, 50.0)
    load[[at(day, 4.5) - (day < 11) for day in range(14)]] += 60
    assert watch(signal := site(load), paired(), at(8)).openings(signal) == []
