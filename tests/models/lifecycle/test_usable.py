import numpy as np

from driftline_models.lifecycle.usable import LEAD_IN, LabelledSpan, Marks, usable
from driftline_models.scoring.outputs import ALERTING, DRIFTED, GATED, RETURNED, UNLEARNED

SAMPLES = 1000
ENOUGH = 300


def labelled(start, end, *, real, stream="pump-1"):
    return LabelledSpan(stream, start, end, real)


def marks(*incidents, baseline=False, drifted_at=None, rise=10):
    flags = np.zeros(SAMPLES, np.uint8)
    for start, stop in incidents:
        flags[start:stop] |= ALERTING
    values = np.random.default_rng(0).normal(size=(SAMPLES, 2))
    if drifted_at is not None:
        flags[drifted_at] |= DRIFTED
        values[max(start for start, _ in incidents if start <= drifted_at) :, 0] += rise
    return Marks(np.arange(SAMPLES), values, flags, np.full(SAMPLES, baseline))


def left_out(stream, *labels):
    return np.flatnonzero(~usable({"pump-1": stream}, labels, ENOUGH)["pump-1"]).tolist()


def test_an_incident_stays_out_with_the_samples_that_led_to_it():
    assert left_out(marks((500, 540))) == list(range(500 - LEAD_IN, 540))


def test_a_blip_is_in_unless_it_was_confirmed():
    assert left_out(marks((500, 528))) == []
    assert left_out(marks((500, 528)), labelled(500, 501, real=True)) == list(range(500 - LEAD_IN, 528))


def test_an_incident_that_is_still_open_stays_out():
    assert left_out(marks((990, 1000))) == list(range(990 - LEAD_IN, 1000))


def test_gated_and_unlearned_samples_stay_out():
    stream = marks()
    stream.flags[10:13] = GATED, UNLEARNED, GATED
    assert left_out(stream) == [10, 11, 12]


def test_after_an_accepted_change_only_the_new_level_is_in():
    assert left_out(marks((500, 700), drifted_at=700)) == list(range(600))
    assert left_out(marks((500, 700), drifted_at=699)) == list(range(600))


def test_until_the_new_level_has_enough_samples_only_the_old_one_is_in():
    assert left_out(marks((800, 900), drifted_at=900)) == list(range(800 - LEAD_IN, SAMPLES))


def test_after_a_return_to_the_former_level_only_that_level_is_in():
    stream = marks((100, 200), drifted_at=200)
    stream.flags[600] |= RETURNED
    stream.values[600:, 0] -= 10
    assert left_out(stream) == list(range(100 - LEAD_IN, 600))


def test_a_level_that_only_wandered_keeps_its_past():
    assert left_out(marks((500, 700), drifted_at=700, rise=2)) == list(range(500 - LEAD_IN, 600))


def test_a_channel_that_grew_noisier_at_the_same_level_loses_its_past():
    stream = marks((500, 700), drifted_at=700, rise=0)
    stream.values[500:, 1] *= 3
    assert left_out(stream) == list(range(600))


def test_both_levels_are_in_once_a_stream_keeps_going_between_them():
    stream = marks((100, 200), drifted_at=200)
    stream.flags[300::100] |= RETURNED
    assert left_out(stream) == list(range(150))


def test_a_drift_speaks_only_for_its_own_incident():
    stream = marks((100, 200), (500, 540), drifted_at=200)
    assert left_out(stream) == [*range(150), *range(500 - LEAD_IN, 540)]


def test_a_false_alarm_is_in():
    assert left_out(marks((500, 540)), labelled(500, 505, real=False)) == []


def test_a_label_on_another_stream_changes_nothing():
    assert left_out(marks((500, 540)), labelled(500, 540, real=False, stream="pump-2"))


def test_a_confirmed_fault_stays_out_though_it_raised_no_incident():
    assert left_out(marks(), labelled(40, 42, real=True)) == [40, 41, 42]


def test_a_confirmed_fault_stays_out_whole_though_it_ended_as_drift():
    stream = marks((500, 700), drifted_at=700)
    assert left_out(stream, labelled(500, 510, real=True)) == list(range(700))


def test_a_lone_baseline_incident_stays_out():
    assert left_out(marks((500, 540), baseline=True))


def test_incidents_that_recur_and_cover_much_are_a_duty_cycle():
    assert left_out(marks((200, 260), (400, 460), (600, 660))) == []


def test_brief_incidents_stay_out_however_long_one_other_is():
    assert len(left_out(marks((200, 235), (400, 435), (600, 900), baseline=True))) == 370 + 3 * LEAD_IN


def test_long_incidents_and_accepted_changes_make_no_duty_cycle_of_brief_faults():
    brief = (500, 532), (700, 732)
    faults = {row for start, stop in brief for row in range(start, stop)}
    assert faults < set(left_out(marks((20, 150), *brief)))
    assert faults < set(left_out(marks((20, 150), (200, 330), *brief, drifted_at=150, rise=0)))


def test_an_open_incident_stays_out_even_of_a_duty_cycle():
    stream = marks((100, 160), (200, 260), (400, 460), (600, 1000), baseline=True)
    assert left_out(stream) == list(range(600 - LEAD_IN, 1000))


def test_a_baseline_incident_that_most_of_the_fleet_shares_is_normal():
    fleet = {f"pump-{n}": marks((500, 540), baseline=True) for n in range(3)} | {
        "spare": marks(baseline=True)
    }
    assert all(keep.all() for keep in usable(fleet, [], ENOUGH).values())
