import numba
import numpy as np

from driftline_models.scoring.alerts.attribution import add_shares
from driftline_models.scoring.parameters import FEATURES, FORECAST, Fusion
from driftline_models.scoring.state.layout import LIMIT, OBSERVED, RECENT_SCALE, WORST


@numba.njit
def add(attribution, stats, deviations, values, params):
    """A kernel's step can only be called from compiled code."""
    add_shares(attribution, stats, deviations, np.zeros(1, np.float32), values, params)


def shown(*samples):
    """The value that an alert gives for a channel that should be 10 ± 1. Samples are (value, surprise)."""
    attribution, stats = np.zeros((WORST + 1, 1)), np.ones((RECENT_SCALE + 1, FEATURES, 1), np.float32)
    attribution[OBSERVED : LIMIT + 1] = np.nan
    for value, surprise in samples:
        deviations = np.zeros((FEATURES, 1), np.float32)
        deviations[FORECAST] = surprise
        values = np.array([value]), np.array([10.0]), np.ones(1, np.float32)
        add(attribution, stats, deviations, values, Fusion())
    return attribution[OBSERVED, 0]


def test_an_alert_shows_the_most_surprising_value():
    assert shown((8.0, 2), (6.0, 4), (7.0, 3)) == 6
    assert shown((10.2, 2), (10.5, 4)) == 10.5


def test_the_jump_back_into_range_does_not_replace_the_faulty_value():
    assert shown((8.0, 2), (10.1, 5)) == 8
    assert shown((8.0, 2), (10.1, 5), (7.0, 3)) == 7
