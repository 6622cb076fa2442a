"""What happened in the kernels, as alerts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from driftline_models.arrays import Doubles, Floats
from driftline_models.scoring.alerts import incidents
from driftline_models.scoring.alerts.alert import (
    Alert,
    Cause,
    Kind,
    Reason,
    Severity,
    Status,
    alert_id,
    incident_id,
)
from driftline_models.scoring.alerts.attribution import MOST_CAUSES
from driftline_models.scoring.state.layout import EXPECTED, LIMIT, OBSERVED, SHARE, TOLERANCE, State

LEAST_SHARE = 0.005
REASONS: dict[int, Reason] = {
    incidents.RECOVERED: "recovered",
    incidents.ACCEPTED: "accepted",
    incidents.DRIFT_ENDED: "accepted",
}


@dataclass(frozen=True)
class Source:
    """What scored a stream."""

    profile: str
    channels: tuple[str, ...]
    detector: str
    model_version: int

    def alert(
        self,
        stream: str,
        kind: Kind,
        severity: Severity,
        span: tuple[int, int | None],
        figures: tuple[float, float],
        causes: tuple[Cause, ...] = (),
        *,
        reason: Reason | None = None,
        update: int = 0,
    ) -> Alert:
        """span: the incident's start, and its end unless it is firing. figures: score and threshold."""
        status: Status = "firing" if span[1] is None else "resolved"
        incident, update = incident_id(stream, kind, span[0]), update if status == "firing" else 0
        score, threshold = (float(f"{figure:.6g}") for figure in figures)
        return Alert(
            id=alert_id(incident, status, update),
            incident=incident,
            status=status,
            kind=kind,
            severity=severity,
            stream=stream,
            profile=self.profile,
            started_at=span[0],
            ended_at=span[1],
            score=score,
            threshold=threshold,
            detector=self.detector,
            model_version=self.model_version,
            channels=causes,
            reason=reason,
            update=update,
        )

    def causes(self, attribution: Doubles) -> tuple[Cause, ...]:
        """The leading channels, and any that broke a limit. attribution: (rows, channels)."""
        shares = np.where(np.isnan(attribution[OBSERVED]), 0, attribution[SHARE]) / max(
            attribution[SHARE].sum(), 1e-30
        )
        broken = ~np.isnan(attribution[LIMIT])
        leading = np.argsort(-(shares + broken), kind="stable")[:MOST_CAUSES].tolist()
        return tuple(
            _cause(self.channels[channel], float(shares[channel]), attribution[:, channel].tolist())
            for channel in sorted(leading, key=lambda channel: -shares[channel])
            if shares[channel] >= LEAST_SHARE or broken[channel]
        )


def alerts_of(
    events: incidents.Events, streams: Sequence[str], thresholds: Floats, source: Source
) -> Iterator[Alert]:
    for event in range(events.filled[0]):
        kind, row, started_at, ended_at, critical, update = events.facts[event].tolist()
        stream, figures = streams[row], (float(events.scores[event]), float(thresholds[row]))
        reason, causes = REASONS.get(kind), source.causes(events.attribution[event])
        span = started_at, ended_at if reason else None
        if kind == incidents.DRIFT_ENDED:
            yield source.alert(stream, "drift", "info", span, figures, causes, reason=reason)
        else:
            yield source.alert(
                stream, "anomaly", _severity(critical), span, figures, causes, reason=reason, update=update
            )
        if kind == incidents.ACCEPTED:
            yield source.alert(stream, "drift", "info", (ended_at, None), figures, causes)


def closing_alerts(
    stream: str, state: State, reason: Reason, threshold: float, source: Source
) -> Iterator[Alert]:
    """Resolve whatever a stream has open, as of its last sample."""
    record, causes = state.stream[0], source.causes(state.attribution[0])
    now, figures = int(record["last_time"]), (record["peak"], threshold * record["factor"])
    if record["drift_left"]:
        yield source.alert(
            stream, "drift", "info", (int(record["drift_started_at"]), now), figures, causes, reason=reason
        )
    if record["age"]:
        span = int(record["started_at"]), now
        yield source.alert(
            stream, "anomaly", _severity(record["critical"]), span, figures, causes, reason=reason
        )


def _cause(name: str, share: float, row: list[float]) -> Cause:
    """A channel that broke a limit while it was not scored was expected to be within that limit."""
    limit = None if math.isnan(row[LIMIT]) else row[LIMIT]
    expected, tolerance = row[LIMIT] if math.isnan(row[EXPECTED]) else row[EXPECTED], row[TOLERANCE]
    lower, upper = (
        (None, None) if math.isnan(tolerance) else (_tidy(expected - tolerance), _tidy(expected + tolerance))
    )
    return Cause(name, round(share, 3), row[OBSERVED], _tidy(expected), lower, upper, limit)


def _severity(critical: int) -> Severity:
    return "critical" if critical else "warning"


def _tidy(value: float) -> float:
    return float(f"{value:.9g}")
