"""What all of a scorer's partitions share."""

import asyncio
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from aiokafka import AIOKafkaConsumer

from driftline.scorer.controls.feed import ControlFeed
from driftline.scorer.controls.settings_file import DetectionSettingsFile
from driftline.scorer.models.cache import ModelCache
from driftline.scorer.monitoring.metrics import Metrics
from driftline.scorer.monitoring.redis_health import RedisHealth
from driftline.scorer.output.open_incidents import OpenIncidents
from driftline.scorer.output.publisher import Publisher
from driftline.scorer.state.changes import PendingChanges
from driftline.scorer.state.partition import PartitionState, Source
from driftline.settings import Settings
from driftline.store.checkpoints import Claim, ScoringConfig
from driftline.store.connection import Store
from driftline.store.lineage import Version
from driftline_models.scoring.inference.model import Model

T = TypeVar("T")


@dataclass(frozen=True)
class ScorerContext:
    settings: Settings  # as at the start; a partition's `settings` are those that it scores under
    settings_file: DetectionSettingsFile
    source: Source
    consumer: AIOKafkaConsumer
    store: Store
    models: ModelCache
    controls: ControlFeed
    publisher: Publisher
    open_incidents: OpenIncidents
    redis_health: RedisHealth
    metrics: Metrics
    loading_lock: asyncio.Lock = field(default_factory=asyncio.Lock)  # held while snapshots are loaded

    def new_partition(
        self, claim: Claim, config: ScoringConfig, models: Mapping[Version, Model]
    ) -> PartitionState:
        pending = PendingChanges(self.settings.scorer.snapshot_seconds)
        return PartitionState(self.source, claim, config, models, pending)

    def next_config(self, partition: PartitionState | None) -> ScoringConfig:
        """What a partition should score under. A profile in use keeps what Redis no longer has for it."""
        versions = {version.profile: version for version in self.models.active}
        thresholds = self.models.thresholds
        if partition:
            in_use = partition.pending.profiles.values()
            versions = _with_kept(versions, partition.config.versions, in_use)
            thresholds = _with_kept(thresholds, partition.config.thresholds, in_use)
        return ScoringConfig(versions, thresholds, self.settings_file.json, self.controls.unlearned)


def _with_kept(stored: dict[str, T], held: dict[str, T], in_use: Collection[str]) -> dict[str, T]:
    return stored | {profile: held[profile] for profile in held.keys() - stored.keys() if profile in in_use}
