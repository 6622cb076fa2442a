"""Each partition's saved state, and the epochs that keep a former owner from overwriting it."""

import secrets
from collections.abc import AsyncIterator, Collection, Sequence
from itertools import chain
from typing import AnyStr

from redis.exceptions import WatchError

from driftline.store.checkpoint_records import Changes, Checkpoint, Claim, ScoringConfig
from driftline.store.compression import compressed, expanded
from driftline.store.connection import Store
from driftline.store.history import Budget, HistoryStore
from driftline.store.lineage import Version
from driftline.store.scripts import script
from driftline.store.streams import StreamStore
from driftline.store.summaries import SummaryStore
from driftline.store.versioned import UnreadableRecordError, pack, unpack

__all__ = ["Changes", "Checkpoint", "CheckpointStore", "Claim", "FencedError", "ScoringConfig"]

# Epochs follow Redis's clock, so that they keep rising even when Redis has been emptied.
CLAIM = """#!lua flags=allow-oom
local previous, time = tonumber(redis.call('HGET', KEYS[1], 'epoch') or 0), redis.call('TIME')
local epoch = math.max(previous + 1, time[1] * 1000 + math.floor(time[2] / 1000))
redis.call('HSET', KEYS[1], 'epoch', epoch)
return {epoch, previous, redis.call('HGET', KEYS[1], 'checkpoint')}
"""
# Removing the attempt cancels any earlier save that is still on its way, so the serial returned is final.
RENEW = """#!lua flags=allow-oom
local found = redis.call('HMGET', KEYS[1], 'epoch', 'serial')
local epoch = tonumber(found[1] or 0)
if epoch <= tonumber(ARGV[1]) then redis.call('HDEL', KEYS[1], 'attempt') end
if epoch >= tonumber(ARGV[1]) then return {epoch, tonumber(found[2] or 0)} end
redis.call('HSET', KEYS[1], 'epoch', ARGV[1])
redis.call('HDEL', KEYS[1], 'serial')
return {epoch, 0}
"""
# Without allow-oom, so a full Redis refuses it. ARGV: the epoch, the serial before, the attempt.
BEGIN = """#!lua
local found = redis.call('HMGET', KEYS[1], 'epoch', 'serial')
local epoch = tonumber(found[1] or 0)
if epoch ~= tonumber(ARGV[1]) or tonumber(found[2] or 0) ~= tonumber(ARGV[2]) then return {epoch, 0} end
redis.call('HSET', KEYS[1], 'attempt', ARGV[3])
return {epoch, 1}
"""
READ = """#!lua flags=no-writes
return {redis.call('HMGET', KEYS[1], unpack(ARGV)), redis.call('HMGET', KEYS[2], unpack(ARGV))}
"""
SNAPSHOTS_AT_ONCE = 100


class FencedError(Exception):
    """A newer owner has claimed the partition."""


class CheckpointStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis
        self._streams = StreamStore(store)

    async def claim(self, partition: int) -> tuple[Claim, bytes | None]:
        """Fence every earlier owner. Returns the last checkpoint too, still packed: it may be damaged."""
        epoch, previous, checkpoint = await self._redis.eval(CLAIM, 1, self._head(partition))
        return Claim(partition, epoch, previous), checkpoint

    async def renew(self, claim: Claim) -> int:
        """The serial of the last changes saved; 0 if Redis has lost them. Raises FencedError."""
        epoch, serial = await self._redis.eval(RENEW, 1, self._head(claim.partition), claim.epoch)
        if epoch > claim.epoch:
            raise FencedError
        return int(serial)

    async def save(
        self, claim: Claim, changes: Changes, *, after: int, moved: Collection[str], budget: Budget
    ) -> int:
        """Save all of the state or none, provided that the claim stands and `after` is the stored serial.

        What lies outside the partition's hash slot goes first, and is safe to write again. `moved` streams
        live on in another partition, so what is stored under their names stays.

        Raises OutOfMemoryError if Redis is full to begin with. If history fills it, the state is saved all
        the same. Returns how many samples of history were refused.
        """
        attempt = secrets.token_hex(8)
        _check(
            claim, await self._redis.eval(BEGIN, 1, self._head(claim.partition), claim.epoch, after, attempt)
        )

        expired = [stream for stream in changes.departed if stream not in moved]
        await self._streams.place(claim.partition, changes.arrived, expired)
        abandoned = [(profile, stream) for profile, stream in changes.abandoned if stream not in moved]
        refused = await HistoryStore(self._store).write(changes.history, budget, abandoned, changes.forgotten)

        _check(claim, await self._commit(claim, attempt, changes))
        return refused

    async def snapshots(self, partition: int) -> AsyncIterator[dict[str, bytes]]:
        """A few streams at a time."""
        names = await self._redis.hkeys(self._snapshots(partition))
        for start in range(0, len(names), SNAPSHOTS_AT_ONCE):
            found = await self._whole(partition, names[start : start + SNAPSHOTS_AT_ONCE])
            yield {stream.decode(errors="replace"): data for stream, data in found.items()}

    async def snapshots_of(self, partition: int, streams: Sequence[str]) -> dict[str, bytes]:
        """Of those streams that the partition has saved. It needs no claim."""
        found: dict[str, bytes] = {}
        for start in range(0, len(streams), SNAPSHOTS_AT_ONCE):
            found |= await self._whole(partition, streams[start : start + SNAPSHOTS_AT_ONCE])
        return found

    async def saved_among(self, partition: int, streams: Sequence[str]) -> set[str]:
        names = await self._redis.hkeys(self._snapshots(partition))
        return {name.decode(errors="replace") for name in names}.intersection(streams)

    async def peek(self, partition: int) -> Checkpoint | None:
        """The last checkpoint, if it can be read. It needs no claim."""
        data = await self._redis.hget(self._head(partition), "checkpoint")
        try:
            return unpack(data, Checkpoint) if data else None
        except UnreadableRecordError:
            return None

    async def config_of(self, stream: str) -> ScoringConfig | None:
        """What the stream is scored with, as of its partition's last checkpoint."""
        partition = (await self._streams.homes([stream])).get(stream)
        checkpoint = None if partition is None else await self.peek(partition)
        return checkpoint.config if checkpoint else None

    async def versions_in_use(self) -> set[Version]:
        """Those that a replay from some checkpoint would need."""
        checkpoints = [await self.peek(partition) for partition in await self._streams.partitions()]
        return {version for it in checkpoints if it for version in it.config.versions.values()}

    async def _whole(self, partition: int, streams: Sequence[AnyStr]) -> dict[AnyStr, bytes]:
        """Both parts of each snapshot, read in one step so that they belong together."""
        keys = self._snapshots(partition), self._long_memories(partition)
        found = zip(streams, *await self._redis.eval(READ, len(keys), *keys, *streams), strict=True)
        return {
            stream: expanded(state) + expanded(long_memory or b"")
            for stream, state, long_memory in found
            if state
        }

    async def _commit(self, claim: Claim, attempt: str, changes: Changes) -> list[int]:
        partition = claim.partition
        keys = [self._head(partition), self._snapshots(partition), self._long_memories(partition)]
        keys += [self._streams.statuses_key(partition), SummaryStore(self._store).key(partition)]
        snapshots = await compressed(changes.snapshots.items())
        long_memories = await compressed(changes.long_memories)
        reply: list[int] = await self._redis.eval(
            script("checkpoint"),
            len(keys),
            *keys,
            *(claim.epoch, attempt, changes.serial, pack(changes.checkpoint)),
            *(partition, pack(changes.statuses), int(changes.whole)),
            *(len(changes.departed), *changes.departed),
            *(len(changes.snapshots), *snapshots),
            *(len(changes.long_memories), *long_memories),
            *(
                len(changes.summaries),
                *chain.from_iterable((it.stream, pack(it)) for it in changes.summaries),
            ),
        )
        return reply

    def _head(self, partition: int) -> str:
        return self._store.key("checkpoint", partition, shard=partition)

    def _snapshots(self, partition: int) -> str:
        return self._store.key("snapshots", partition, shard=partition)

    def _long_memories(self, partition: int) -> str:
        return self._store.key("long-memories", partition, shard=partition)


def _check(claim: Claim, reply: Sequence[int]) -> None:
    epoch, is_done = reply
    if epoch > claim.epoch:
        raise FencedError
    if not is_done:
        raise WatchError("Redis lost the previous checkpoint")
