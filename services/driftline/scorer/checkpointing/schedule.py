"""When a partition's next checkpoint is due."""

import random
import time

from driftline.scorer.state.partition import PartitionState

SHORTEST_SECONDS = 1.0
CPU_SHARE = 0.01
"""Of one core, for each partition's checkpoints."""
STATUSES_PER_SECOND, STATUS_SECONDS = 25, 10
"""Each checkpoint rewrites every stream's status, so more streams wait longer, up to the second figure."""
BYTES_PER_PARTITION, BYTES_PER_SCORER, BYTES_PER_STREAM = 32 << 20, 128 << 20, 12 << 10
"""Unsaved history that brings a checkpoint forward: the lesser of the first two, or the third if more."""
EARLY_SHARE = 0.25
"""From this share of that, the shortest interval applies: alerts wait behind a large write to Redis."""


class CheckpointSchedule:
    """Every second while cheap, which keeps the console and the trainer fresh; less often when expensive."""

    def __init__(self, longest_seconds: float, partitions: int) -> None:
        """`partitions` is how many this scorer has."""
        self._least_bytes = min(BYTES_PER_PARTITION, BYTES_PER_SCORER // max(1, partitions))
        self._longest = longest_seconds
        self._last = self._next = 0.0
        self.retry_seconds = SHORTEST_SECONDS

    def is_due(self, partition: PartitionState, *, soon: bool = False) -> bool:
        """With `soon`, someone waits for the checkpoint, so it comes after the shortest interval."""
        pending, most = partition.pending, self.max_pending_bytes(partition)
        soon = soon or pending.history.size > EARLY_SHARE * most
        at = min(self._next, self._last + SHORTEST_SECONDS) if soon else self._next
        return pending.urgent or pending.history.size > most or time.monotonic() >= at

    def is_urgent(self, partition: PartitionState) -> bool:
        return partition.pending.urgent or partition.pending.history.size > 1.25 * self.max_pending_bytes(
            partition
        )

    def schedule_next(self, cost_seconds: float, streams: int) -> None:
        """The jitter keeps partitions from falling into step."""
        for_statuses = min(STATUS_SECONDS, streams / STATUSES_PER_SECOND)
        wait = min(self._longest, max(SHORTEST_SECONDS, cost_seconds / CPU_SHARE, for_statuses))
        self.retry_seconds = max(SHORTEST_SECONDS, wait / 5)
        self._last = time.monotonic()
        self._next = self._last + wait * random.uniform(0.75, 1)

    def max_pending_bytes(self, partition: PartitionState) -> int:
        """The unsaved history that brings a checkpoint forward."""
        return max(self._least_bytes, BYTES_PER_STREAM * len(partition.engine.streams))
