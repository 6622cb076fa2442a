"""Whole cold-start backtests, under other constants than the shipped ones."""

from collections.abc import Iterable
from unittest.mock import patch

from benchmarks.quality import ours
from benchmarks.quality.series import Result, Series
from driftline_models.scoring import parameters


def measure_live(suite: Iterable[Series], params: parameters.ScoringParameters) -> Result:
    """The constants are no setting, so they are replaced where scoring and calibration look them up."""
    with patch.object(parameters, "DEFAULTS", params):
        return Result.total(result for series in suite for _, result in ours.live(series))
