"""Days and weeks: what belongs to its hour is quiet, and the same at another hour is not."""

from dataclasses import replace

import numpy as np
import pytest

from driftline_models.scoring.inference.model import Model
from tests.support.days import DAY, HOUR, at, between, clock, is_weekday, site, wave
from tests.support.pumps import lived, paired, started, trained, watch

pytestmark = pytest.mark.slow
either_life = pytest.mark.parametrize("life", [watch, lived])


def plus(signal, start, rows, size):
    return signal.changed("load", start, rows, lambda values: values + size)


@either_life
def test_an_afternoons_load_at_night_alerts(life):
    signal = plus(site(50 + 30 * wave(clock(12))), at(10, 2), 2 * HOUR, 12)
    run = life(signal, paired(), at(6))
    assert run.openings(signal, since=at(4)) == pytest.approx([at(10, 2)], abs=2)
    cause = run.firing[-1].channels[0]
    assert (cause.name, cause.expected) == ("load", pytest.approx(50.5, abs=3))
    assert (run.summary("load").seasons, run.summary("heat").seasons) == (("daily",), ())


@either_life
def test_a_daily_peak_that_does_not_come_alerts(life):
    hours = clock(14)
    peak = 25 * np.exp(-(((hours % 24 - 12) / 1.5) ** 2))
    signal = site(50 + peak * (hours // 24 != 12))
    (opened,) = life(signal, paired(), at(8)).openings(signal, since=at(5))
    assert at(12, 9) < opened < at(12, 13)


@either_life
def test_weekends_are_learned_and_a_working_sunday_alerts(life):
    hours = clock(42)
    busy = is_weekday(hours) | (hours // 24 == 41)
    signal = site(50 + 30 * np.sin(np.pi * (hours % 24 - 6) / 14) * between(hours, 6, 20) * busy)
    run = life(signal, paired(), at(28))
    (opened,) = run.openings(signal, since=at(28))
    assert at(41, 6) < opened < at(41, 11)
    assert "weekly" in run.summary("load").seasons


@either_life
def test_a_calm_night_is_judged_by_its_own_spread(life):
    hours = clock(14)
    signal = site(np.full(len(hours), 50.0), noise=0.5 + 3.5 * between(hours, 8, 20))
    signal = plus(plus(signal, at(11, 14), HOUR, 5), at(12, 2), HOUR, 7)
    assert life(signal, paired(), at(8)).openings(signal, since=at(5)) == pytest.approx([at(12, 2)], abs=6)


@either_life
def test_noise_that_grows_with_the_level_is_quiet_and_hides_no_fault_at_a_low_one(life):
    level = 20 + 400 * wave(clock(14)) ** 2
    signal = plus(site(level, noise=0.05 * level), at(12, 3), HOUR, 40)
    assert life(signal, paired(), at(8)).openings(signal, since=at(5)) == pytest.approx([at(12, 3)], abs=6)


@pytest.mark.parametrize("first_day", [0, 1, 6, 9])
@pytest.mark.parametrize("days_later", [1, 7])
def test_an_undeclared_code_alerts_and_blinds_no_later_day_at_that_hour(first_day, days_later):
    code, fault = at(first_day, 15), at(first_day + days_later, 15)
    signal = site(np.full(fault + DAY, 50.0)).changed("load", code, 2, lambda values: -9999)
    signal = plus(signal, fault, 4, 15)
    run = lived(signal)
    assert run.openings(signal) == pytest.approx([code, fault], abs=2)
    assert run.summary("load").seasons == ()
    assert run.summary("load").centre == pytest.approx(50, abs=1)


def test_one_long_fault_is_not_expected_again_the_next_day():
    signal = plus(site(50 + 30 * wave(clock(13))), at(8, 9), 5 * HOUR, 25)
    signal = plus(signal, at(11, 10), HOUR, 25)
    assert lived(signal).openings(signal, since=at(4)) == pytest.approx([at(8, 9), at(11, 10)], abs=2)


def test_a_job_that_moves_for_good_is_learned_at_its_new_hour():
    hours = clock(22)
    signal = site(50 + 20 * np.where(hours < 24 * 9, between(hours, 2, 2.5), between(hours, 14, 14.5)))
    opened = lived(signal).openings(signal, since=at(5))
    assert any(abs(row - at(9, 14)) <= 2 for row in opened)
    assert max(opened) < at(16)


@pytest.mark.parametrize("first_hour", [0, 8, 17])
def test_a_young_stream_leans_on_its_profiles_shape(first_hour):
    hours = clock(12)
    shape = 30 * wave(hours) + 20 * between(hours, 2, 2.5)
    elders = [site(50 + n + shape, seed=n, stream=f"elder-{n}") for n in range(3)]
    young = plus(site(53 + shape, seed=9), at(10, 18), HOUR // 2, 20)
    run = started(trained(*elders, settings=paired(), rows=at(8))).feed(young, at(8, first_hour))
    assert run.openings(young) == pytest.approx([at(10, 18)], abs=2)


def test_a_model_from_a_short_history_takes_no_season_away():
    hours = clock(10)
    signal = plus(site(50 + 20 * between(hours, 2, 2.5)), at(9, 12), HOUR // 2, 20)
    run = started().feed(signal, 0, at(7))
    daytime = replace(signal, values=signal.values[at(6, 4) : at(7)], start=signal.time(at(6, 4)))
    run.engine.use(Model(trained(daytime, settings=paired())))
    assert run.feed(signal, at(7)).openings(signal, since=at(5)) == pytest.approx([at(9, 12)], abs=2)


def test_seasons_outlast_days_with_no_samples():
    hours = clock(15)
    signal = plus(site(50 + 30 * wave(hours) + 20 * between(hours, 2, 2.5)), at(14, 4), HOUR, 15)
    run = started(trained(signal, rows=at(7))).feed(signal, at(7), at(8, 5)).feed(signal, at(11, 16))
    assert run.openings(signal) == pytest.approx([at(14, 4)], abs=2)


@either_life
def test_an_odd_friday_and_its_weekend_make_no_new_habit(life):
    hours = clock(32)
    office = site(50 + 40 * between(hours, 9, 17) * is_weekday(hours))
    signal = plus(office, at(25, 10), 5 * HOUR, 15)
    assert life(signal, paired(), at(24)).openings(signal, since=at(26)) == []
