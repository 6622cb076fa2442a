import asyncio

import numpy as np

from driftline.scorer.checkpointing.recovery import load_snapshots
from driftline.scorer.state.changes import PendingChanges
from driftline.scorer.state.partition import PartitionState, Source
from driftline.store.checkpoints import Claim, ScoringConfig
from driftline_models.scoring.engine import Engine
from driftline_models.scoring.inputs import Readings
from tests.support.machines import PROFILE, times_of


def empty_partition(number):
    config = ScoringConfig({}, {}, "{}")
    return PartitionState(Source("cluster", "topic"), Claim(number, 1, 0), config, {}, PendingChanges(300))


def snapshot_of(stream):
    engine = Engine()
    engine.process(
        [Readings(PROFILE, ("flow",), [stream] * 5, times_of(0, 5), np.ones((5, 1)), np.arange(5))]
    )
    return engine.snapshot([stream])


async def test_partitions_load_one_at_a_time_and_one_that_fails_lets_the_next_go_on():
    read, lock = [], asyncio.Lock()

    async def pages(number):
        for stream in "ab":
            read.append((number, stream))
            yield snapshot_of(stream)
            if number == 1:
                raise ConnectionError

    partitions = [empty_partition(number) for number in range(3)]
    loads = (load_snapshots(it, pages(it.number), lock) for it in partitions)
    first, failed, last = await asyncio.gather(*loads, return_exceptions=True)

    assert read == [(0, "a"), (0, "b"), (1, "a"), (2, "a"), (2, "b")]
    assert (first, type(failed), last) == ({}, ConnectionError, {})
    assert set(partitions[2].engine.streams) == {"a", "b"}
