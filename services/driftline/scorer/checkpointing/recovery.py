"""Taking over a partition: claim it, load its checkpoint, and find the record to go on from."""

import asyncio
import time
from collections.abc import AsyncIterable, Mapping

import structlog
from aiokafka import TopicPartition
from pydantic import ValidationError

from driftline.scorer.checkpointing.lost_incidents import lost_incidents
from driftline.scorer.context import ScorerContext
from driftline.scorer.state.partition import PartitionState
from driftline.store.checkpoints import Checkpoint, CheckpointStore, Claim
from driftline.store.controls import ControlStore
from driftline.store.versioned import UnreadableRecordError, unpack
from driftline_models.scoring.outputs import Outcome
from driftline_models.settings import DetectionSettings

log = structlog.get_logger()


async def restore_partition(
    tp: TopicPartition, cached_state: PartitionState | None, context: ScorerContext
) -> PartitionState:
    """`cached_state` is from before a rebalance. It is reused if nobody has owned the partition since."""
    began = time.monotonic()
    claim, packed = await CheckpointStore(context.store).claim(tp.partition)
    if cached_state and claim.previous_epoch == cached_state.claim.epoch:
        cached_state.claim = claim
        return cached_state

    if checkpoint := _readable(packed, tp.partition):
        partition, intact = await _restore(tp, claim, checkpoint, context)
        await _find_offsets(tp, partition, checkpoint, context)
        alerts = list(checkpoint.owed)  # the last owner may have died between saving and publishing them
    else:
        partition = await _start_afresh(tp, claim, context)
        intact, alerts = partition.offset == 0, []  # from the first record, a replay rebuilds everything
    if not intact and (lost := await lost_incidents(tp, partition, context)):
        log.warning("resolved incidents whose state was lost", partition=tp.partition, count=len(lost))
        alerts += lost
    if alerts:
        await context.publisher.publish(Outcome(alerts=alerts), tp)
        partition.pending.begin()
    log.info(
        "took over a partition",
        partition=tp.partition,
        offset=partition.offset,
        streams=len(partition.engine.streams),
        seconds=round(time.monotonic() - began, 2),
    )
    return partition


def _readable(packed: bytes | None, partition: int) -> Checkpoint | None:
    try:
        checkpoint = unpack(packed, Checkpoint) if packed else None
        if checkpoint:
            DetectionSettings.model_validate_json(checkpoint.config.settings_json)
    except (UnreadableRecordError, ValidationError) as error:
        log.error("cannot read a checkpoint", partition=partition, why=str(error))
        return None
    return checkpoint


async def _start_afresh(tp: TopicPartition, claim: Claim, context: ScorerContext) -> PartitionState:
    committed = await context.consumer.committed(tp) or 0
    if committed:
        why = "Redis has no checkpoint"
        log.warning("all streams have to learn again", partition=tp.partition, why=why, offset=committed)
    last_action = await ControlStore(context.store).last_sequence()
    first, end = await _bounds(tp, context)
    if committed:
        context.metrics.report_expiry(first - committed, tp.partition)
    partition = context.new_partition(claim, context.next_config(None), context.models.active)
    partition.offset = max(committed, first) if committed <= end else first
    partition.last_action = last_action
    partition.pending.start_over()
    return partition


async def _restore(
    tp: TopicPartition, claim: Claim, checkpoint: Checkpoint, context: ScorerContext
) -> tuple[PartitionState, bool]:
    """Also says whether every stream came back."""
    store, config = CheckpointStore(context.store), checkpoint.config
    models = {v: model for v in config.versions.values() if (model := await context.models.open(v))}
    partition = context.new_partition(claim, config, models)
    partition.last_action = checkpoint.last_action
    engine = partition.engine
    damaged = await load_snapshots(partition, store.snapshots(tp.partition), context.loading_lock)
    sequence = await store.renew(claim)  # also shows that no other owner wrote while the snapshots were read
    intact = not damaged and len(engine.streams) >= (checkpoint.streams or 0)
    partition.pending.restored(engine.status(list(engine.streams)), sequence, intact=intact)
    context.metrics.report_relearning(damaged, tp.partition)
    return partition, intact


async def load_snapshots(
    partition: PartitionState, pages: AsyncIterable[Mapping[str, bytes]], lock: asyncio.Lock
) -> dict[str, str]:
    """Returns the streams whose snapshots are damaged, and how.

    Partitions take turns. All at once, their pages would fill memory, and none could score until the last
    had loaded.
    """
    damaged: dict[str, str] = {}
    async with lock:
        async for snapshots in pages:
            damaged |= partition.engine.restore(snapshots)
            partition.pending.note_stored(snapshots)
            await asyncio.sleep(0)  # other partitions are scoring meanwhile
    partition.engine.take_changed()
    return damaged


async def _find_offsets(
    tp: TopicPartition, partition: PartitionState, checkpoint: Checkpoint, context: ScorerContext
) -> None:
    """Set where to go on from, and how far an earlier owner may have published."""
    first, end = await _bounds(tp, context)
    same_cluster = checkpoint.cluster in ("", context.source.cluster)
    if checkpoint.offset > end or checkpoint.topic != tp.topic or not same_cluster:
        log.warning("the topic is a new one; reading it from its start", partition=tp.partition)
        partition.offset = first
        partition.pending.begin()
        return
    context.metrics.report_expiry(first - checkpoint.offset, tp.partition)
    partition.offset, partition.published_until = max(checkpoint.offset, first), end
    # A commit beyond the checkpoint shows that scoring went on after it, though a failover may hide that.
    is_latest = (await context.consumer.committed(tp) or 0) <= checkpoint.offset
    if (
        is_latest
        and checkpoint.epoch == partition.claim.previous_epoch
        and checkpoint.published_until is not None
    ):
        partition.published_until = min(end, checkpoint.published_until)


async def _bounds(tp: TopicPartition, context: ScorerContext) -> tuple[int, int]:
    """The first and end offsets. Asked after the claim, the end bounds what any earlier owner has read."""
    first = await context.consumer.beginning_offsets([tp])
    return first[tp], (await context.consumer.end_offsets([tp]))[tp]
