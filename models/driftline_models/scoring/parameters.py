"""The fitted constants that turn residuals into scores and incidents. `make tune` searches for them.

Sizes are in a channel's own spread and lengths in samples, so none depends on units or sampling rate.
"""

from typing import NamedTuple

# Each channel has four features.
FORECAST = 0  # the value less its forecast
RECONSTRUCTION = 1  # the value less its reconstruction, smoothed
LEVEL = 2  # the value, smoothed
VOLATILITY = 3  # how much it moves from sample to sample, smoothed
FEATURES = 4

# A sample's subscores are each feature's mean deviation over the channels, then each feature's largest
# deviation, then the distance from the reference buffer.
LARGEST = FEATURES
REFERENCE = 2 * FEATURES
SUBSCORES = REFERENCE + 1


class Calibration(NamedTuple):
    min_residual_scale: float = 0.15
    """A forecast or reconstruction residual much smaller than this never matters, however quiet the past."""
    min_level_scale: float = 0.35
    """The same for the level and the volatility."""
    min_span: float = 0.022
    """The least step from a typical to a high mean deviation."""
    season_allowance: float = 1.5
    """The tails that a time of day may usually reach before it is discounted."""
    knee: float = 14.0
    """The scales at which a channel's part in the mean deviation flattens."""
    tail_share: float = 0.7
    """How far a heavy tail widens the scale by which the mean deviation divides."""


class Fusion(NamedTuple):
    weights: tuple[float, float, float] = (0.4, 0.22, 0.12)
    """Of the reconstruction, the level and the volatility. The forecast's mean deviation weighs 1."""
    spike_weight: float = 0.12
    """Of the forecast's largest deviation, which one channel's spike makes."""
    reference_weight: float = 0.3
    """Of the distance from the reference buffer."""
    fall_samples: float = 6.0
    """The smoothing of a falling score."""


class Threshold(NamedTuple):
    quantile: float = 0.6
    """The quantile of a stream's past peaks that stands for its usual worst."""
    margins: tuple[float, float, float] = (2.6, 2.3, 2.4)
    """A score of 1 is this many times that, over each horizon."""
    floor: float = 0.9
    """The least that the usual worst can be."""
    marginal_step: float = 0.12
    """The share by which each recent incident that barely passed the threshold raises it."""
    warmup_samples: float = 160.0
    """Scores are divided by 1 + this / samples learned."""


class Adaptation(NamedTuple):
    centre_alpha: float = 0.0016
    """The share of a normal sample's deviation by which the centre follows it."""
    anchor_limit: float = 12.0
    """Typical errors by which half an hour's mean must miss the long-term trend to alert."""


class Incident(NamedTuple):
    calm_samples: float = 24.0
    """Calm samples in a row that end an incident. A stream that flaps needs more."""
    return_level: float = 0.34
    """The share of its tail within which a faulty channel's level is back."""
    fade_samples: float = 420.0
    """The age at which an unchanged fault's score has faded by about half."""


class ScoringParameters(NamedTuple):
    calibration: Calibration = Calibration()
    fusion: Fusion = Fusion()
    threshold: Threshold = Threshold()
    adaptation: Adaptation = Adaptation()
    incident: Incident = Incident()
    residuals_count: bool = True
    """Or else the reference buffer is the only subscore."""


DEFAULTS = ScoringParameters()


def parameters_for(detector: str) -> ScoringParameters:
    """`msad-rt` is the reference buffer with no other subscore."""
    return DEFAULTS._replace(residuals_count=detector != "msad-rt")
