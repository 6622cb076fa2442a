"""When a change becomes the new normal, and what follows. A sample a minute, so a day is 1,440 rows."""

from dataclasses import replace

import numpy as np
import pytest

from driftline_models.arrays import SECOND
from tests.support.pumps import TRAINED, cold, lived, paired, pump, started, trained, watch

DAY, BEGINS = 1_440, 2_000
either_life = pytest.mark.parametrize("life", [watch, lived])


def machine(rows=6_000):
    return pump(rows).every(60)


def stepped(rows=6_000):
    return machine(rows).with_step("vibration", BEGINS, 15)


def accepted_after(run, signal):
    """Rows from the first incident's opening."""
    assert run.reasons[0] == "accepted"
    return signal.row(run.resolved[0].ended_at) - signal.row(run.resolved[0].started_at)


@either_life
def test_a_change_that_is_steady_for_a_day_is_accepted_and_the_alert_says_so(life):
    run = life(stepped(), paired())
    assert run.story == ["anomaly firing", "anomaly resolved", "drift firing", "drift resolved"]
    assert DAY <= accepted_after(run, stepped()) < 1.25 * DAY
    assert [alert.reason for alert in run.alerts] == [None, "accepted", None, "accepted"]
    assert {"pump": "drift"} in [outcome.retrain for outcome in run.outcomes]


def test_more_noise_is_accepted_as_a_level_is():
    signal = machine().changed("vibration", BEGINS, None, lambda values: 0.5 + 8 * (values - 0.5))
    run = watch(signal, paired())
    assert len(run.firing) == 1
    assert DAY <= accepted_after(run, signal) < 2 * DAY


@pytest.mark.parametrize("rise", [2, 10])
def test_a_change_is_not_accepted_until_a_day_after_it_stopped_worsening(rise):
    signal = stepped(10_000).with_ramp("vibration", BEGINS, 3 * DAY, rise, stays=10_000)
    run = watch(signal, paired())
    assert len(run.firing) == 1
    assert 3.8 * DAY < accepted_after(run, signal) < 4.3 * DAY


def test_a_second_channel_starts_the_day_again():
    signal = stepped().with_step("pressure", BEGINS + 1_000, 12)
    assert accepted_after(watch(signal, paired()), signal) >= 1_000 + DAY


@pytest.mark.parametrize(
    ("scoring", "rows"),
    [({"accept_after": "5h"}, 300), ({"accept_after_samples": 400}, 400), ({"drift_samples": 200}, 200)],
)
def test_the_wait_can_be_set(scoring, rows):
    assert rows <= accepted_after(watch(stepped(), paired(scoring=scoring)), stepped()) < rows + 150


def test_data_with_no_times_is_accepted_by_samples():
    signal = stepped().every(1)
    assert 1_000 <= accepted_after(watch(signal, paired().untimed()), signal) < 1_200


def test_only_drift_samples_accepts_what_is_still_worsening():
    signal = stepped(3_000).with_ramp("vibration", BEGINS, 1_000, rise=5)
    assert accepted_after(watch(signal, paired(scoring={"drift_samples": 300})), signal) == 300
    assert watch(signal, paired(scoring={"accept_after_samples": 300})).story == ["anomaly firing"]


def test_drift_samples_also_replaces_the_day():
    assert accepted_after(watch(stepped(), paired(scoring={"drift_samples": 3_000})), stepped()) == 3_000


@pytest.mark.parametrize("scoring", [{}, {"drift_samples": 200}])
def test_a_confirmed_fault_is_never_accepted_but_the_next_may_be(scoring):
    settings = paired(scoring=scoring)
    signal = machine(9_000).with_step("vibration", BEGINS, 15, 3 * DAY).with_step("vibration", 7_000, -15)
    bundle = trained(signal, settings=settings)
    run = started(bundle, settings).feed(signal, TRAINED, BEGINS + 50)
    run.engine.confirm("pump-1", run.firing[0].incident)
    assert run.restarted(settings, bundle).feed(signal, BEGINS + 50).reasons == ["recovered", "accepted"]


def test_days_with_no_samples_do_not_count_as_steady():
    signal = stepped(8_000)
    run = started(trained(signal)).feed(signal, TRAINED, BEGINS + 60)
    assert run.feed(signal, BEGINS + 3 * DAY, BEGINS + 3 * DAY + 120).story == ["anomaly firing"]


def test_days_for_which_the_machine_stood_still_do_not_count_as_steady():
    settings = paired(profiles={"pump": {"only_while": "rpm > 0"}})
    signal = stepped(BEGINS + 2 * DAY + 180).with_channel("rpm", 1_450.0)
    run = watch(signal.changed("rpm", BEGINS + 60, 2 * DAY, lambda values: 0), settings)
    assert run.story == ["anomaly firing"]


def with_wrong_clock(run, signal, row):
    """Twenty samples from that row on are dated a year ahead."""
    run.feed(signal, 0, row)
    ahead = replace(signal, start=signal.start + 365 * 86_400 * SECOND).readings(row, row + 20)
    read = [replace(ahead, origins=np.arange(20) + row)]
    run.outcomes += run.live.feed(lambda *_: read, signal.time(np.arange(len(signal))), row, row + 20)
    return run.feed(signal, row + 20)


def test_samples_dated_a_year_ahead_accept_nothing():
    assert with_wrong_clock(cold(), stepped(BEGINS + 600), BEGINS + 220).story == ["anomaly firing"]


def test_a_stream_still_learns_after_samples_dated_a_year_ahead_were_in_its_history():
    signal = stepped(7_000)
    run = with_wrong_clock(cold(), signal, 520)
    assert (run.openings(signal), run.reasons) == ([BEGINS], ["accepted"])
    assert all(change.manifest.trained_until < signal.time(len(signal)) for change in run.live.changes)


@either_life
@pytest.mark.parametrize("channel", ["vibration", "pressure"])
def test_a_return_to_either_level_is_quiet_and_a_third_level_is_not(life, channel):
    signal = machine(10_000).with_step(channel, BEGINS, 15, length=4_000).with_step(channel, 7_500, 15)
    signal = signal.with_step(channel, 9_500, 15, length=50)
    run = life(signal, paired())
    assert run.openings(signal) == [BEGINS, 9_500]
    assert run.reasons == ["accepted", "recovered"]


def test_a_model_trained_on_the_old_level_does_not_undo_an_acceptance():
    signal = stepped().with_step("vibration", 5_500, 12, length=30)
    run = started(trained(signal)).feed(signal, TRAINED, 4_500)
    assert run.reasons == ["accepted"]
    run = run.restarted(paired(), trained(signal, settings=paired(), rows=1_900).renamed(version=2))
    assert run.feed(signal, 4_500).openings(signal) == [BEGINS, 5_500]


def test_a_wild_spell_that_was_accepted_and_has_ended_blinds_no_later_model():
    wild = np.random.default_rng(1).normal(300, 20, 3 * DAY)
    signal = machine(12_000).changed("vibration", BEGINS, 3 * DAY, lambda values: wild)
    signal = signal.with_step("vibration", 11_500, 15, length=30)
    run = lived(signal)
    assert run.reasons[0] == "accepted"
    assert run.openings(signal, since=10_000) == [11_500]


def test_a_spike_that_passes_through_the_former_level_alerts():
    signal = (
        stepped(7_000)
        .with_step("vibration", 6_000, -15, length=8)
        .with_step("vibration", 6_001, -30, length=7)
    )
    assert watch(signal, paired()).openings(signal) == [BEGINS, 6_001]
