"""A large fleet in one scorer, with weeks of memory in every stream, at one sample in ten seconds.

Living through those weeks would take days of CPU. So a few machines do, and every stream starts from a copy
of one's snapshot. The scorer takes them over from Redis, as it would after a restart.
"""

import asyncio
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import psutil

from benchmarks.speed.load import homes
from benchmarks.speed.rig import CHANNELS, PATIENCE, Reading, cpu_seconds, produce
from driftline.kafka.topics import cluster_id, ensure_topics
from driftline.scorer.controls.settings_file import DetectionSettingsFile
from driftline.scorer.monitoring.metrics import SECONDS
from driftline.settings import Settings
from driftline.store.checkpoints import Changes, Checkpoint, CheckpointStore, ScoringConfig
from driftline.store.compression import compressed
from driftline.store.connection import connect
from driftline.store.history import Budget
from driftline.store.models import ModelStore
from driftline.wire.telemetry_protobuf import encode_names, encode_packed
from driftline_models.arrays import SECOND, Ints
from driftline_models.bundle import Bundle
from driftline_models.scoring.engine import Engine
from driftline_models.scoring.inference.model import Model
from driftline_models.scoring.inputs import Readings
from driftline_models.scoring.streams.snapshot import Parts
from tests.support.machines import EPOCH, PROFILE, Machines, Record
from tests.support.processes import Service
from tests.support.scoring import alerts, drained, publish
from tests.support.settings import changed
from tests.support.waiting import eventually, wait_until

INTERVAL, HALF_HOUR = 10, 1800  # seconds
LIVED = 12 * 86_400 // INTERVAL - 2  # samples: the weekly season starts on the fifth day, and is then full
ORIGINALS = Machines(2, CHANNELS, fault_every=None)
STREAMS_A_PARTITION = 2500
SPIKE_EVERY = 1000  # streams
SPARE_BYTES = 400 << 20


@dataclass(frozen=True)
class Fleet:
    streams: int
    bundle: Bundle

    @cached_property
    def names(self) -> list[str]:
        return [f"copy-{number}" for number in range(self.streams)]

    @cached_property
    def originals(self) -> list[Parts]:
        """Their snapshots, shortly before a half hour ends."""
        engine = Engine()
        engine.use(Model(self.bundle))
        for start in range(0, LIVED, 10_000):
            times = _times(start, min(LIVED, start + 10_000))
            for name, values in zip(
                ORIGINALS.names, ORIGINALS.values(start, start + len(times)), strict=True
            ):
                rows = [name] * len(times), times, values, np.arange(len(times))
                engine.process([Readings(PROFILE, ORIGINALS.channel_names, *rows)])
        return [parts for _, parts in engine.snapshot_parts(ORIGINALS.names, {})]

    async def store(self, settings: Settings) -> None:
        await ensure_topics(settings)
        await publish(settings, self.bundle)
        home_of = homes([name.encode() for name in self.names], settings.topics.partitions)
        rules = DetectionSettingsFile(None, settings).json
        async with await connect(settings) as store:
            version = (await ModelStore(store).lineage(PROFILE)).active.version  # type: ignore[union-attr]
            config, cluster = ScoringConfig({PROFILE: version}, {}, rules), await cluster_id(settings)
            for partition in range(settings.topics.partitions):
                claim, _ = await CheckpointStore(store).claim(partition)
                held = {
                    name: self.originals[number % ORIGINALS.streams]
                    for number, name in enumerate(self.names)
                    if home_of[name.encode()] == partition
                }
                changes = Changes(
                    serial=1,
                    checkpoint=Checkpoint(
                        settings.topics.telemetry, 0, claim.epoch, config, 0, cluster=cluster
                    ),
                    whole=True,
                    snapshots={name: parts.state for name, parts in held.items()},
                    long_memories=[(name, parts.long_memory or b"") for name, parts in held.items()],
                    statuses=(),
                    history=(),
                    arrived=held,
                    departed=(),
                    abandoned=(),
                )
                await CheckpointStore(store).save(
                    claim, changes, after=0, moved=(), budget=Budget.of(settings)
                )

    def records(self, samples: int) -> Iterator[Record]:
        """Evenly spread, in real time. A few streams have one spike each."""
        header, began = encode_names(ORIGINALS.channel_names, PROFILE), time.monotonic()
        values, times = ORIGINALS.values(LIVED, LIVED + samples), _times(LIVED, LIVED + samples)
        for sample in range(samples):
            at, rows = times[sample].tobytes(), [row.tobytes() for row in values[:, sample]]
            for number, name in enumerate(self.names):
                row = rows[number % len(rows)]
                if number % 50 == 0:
                    time.sleep(max(0, began + INTERVAL * (sample + number / self.streams) - time.monotonic()))
                if number % SPIKE_EVERY == 0 and number // SPIKE_EVERY % samples == sample:
                    row = (np.frombuffer(row) + 30).tobytes()
                yield name.encode(), encode_packed(name, header, at, row)


def run_fleet(
    fleet: Fleet, settings: Settings, directory: Path, servers: Mapping[str, int]
) -> dict[str, Any]:
    """For one period of snapshots, in which a half hour ends, so that the long memories are written too."""
    settings = changed(settings, topics={"partitions": max(1, fleet.streams // STREAMS_A_PARTITION)})
    period = settings.scorer.snapshot_seconds
    samples, resident = round(period / INTERVAL), list[int]()
    state, long_memory = (len(part or b"") for part in fleet.originals[0])
    _check_room(round(2 * fleet.streams * (state + long_memory)))  # the scorer and Redis each hold it all
    _, stored_long_memory = map(len, asyncio.run(compressed([("", fleet.originals[0].long_memory or b"")])))
    asyncio.run(fleet.store(settings))
    with Service("scorer", settings, directory) as scorer:
        scorer.wait_for_output("chose a device")
        began = time.monotonic()
        wait_until(lambda: scorer.assert_running() and scorer.ready, "the takeover", PATIENCE)
        takeover, watched = time.monotonic() - began, {**servers, "scorer": scorer.pid}

        before, cpu, began = asyncio.run(_redis_info(settings)), cpu_seconds(watched), time.monotonic()
        produce(settings, _watching(fleet.records(samples), psutil.Process(scorer.pid), resident))
        asyncio.run(_all_saved(settings))
        after, used, seconds = (
            asyncio.run(_redis_info(settings)),
            cpu_seconds(watched),
            time.monotonic() - began,
        )
        last, delays = Reading.of(scorer), _delays(scorer)
    assert (last.samples, last.streams_on_model) == (samples * fleet.streams, fleet.streams)

    written = (after["total_net_input_bytes"] - before["total_net_input_bytes"]) / fleet.streams
    fired = [it for it in asyncio.run(alerts(settings)) if it.status == "firing" and not it.update]
    return {
        "streams": fleet.streams,
        "partitions": settings.topics.partitions,
        "samples": round(last.samples),
        "seconds": round(seconds),
        "seconds_until_ready": round(takeover, 1),
        "cores_used": {name: round((used[name] - cpu[name]) / period, 2) for name in watched},
        "batch_delay_seconds": delays,
        "spikes": len(range(0, fleet.streams, SPIKE_EVERY)),
        "incidents": len(fired),
        "resident_bytes": {"median": round(median(resident)), "most": max(resident)},
        "resident_bytes_per_stream": round(median(resident) / fleet.streams),
        "snapshot_bytes": {
            "state": state,
            "long_memory": long_memory,
            "long_memory_in_redis": stored_long_memory,
        },
        "redis_bytes": {"held": after["used_memory"], "most": after["used_memory_peak"]},
        "redis_writes_per_stream_second": {
            "as_a_half_hour_ends": round(written / period),
            "on_average": round((written - stored_long_memory) / period + stored_long_memory / HALF_HOUR),
        },
    }


def _check_room(needed: int) -> None:
    if (available := psutil.virtual_memory().available) < needed:
        sys.exit(
            f"This needs {needed / 1e9:.1f} GB of memory, and has {available / 1e9:.1f}. Lower --streams."
        )


def _times(start: int, stop: int) -> Ints:
    return EPOCH - EPOCH % (HALF_HOUR * SECOND) + np.arange(start, stop) * INTERVAL * SECOND


def _watching(records: Iterator[Record], process: psutil.Process, resident: list[int]) -> Iterator[Record]:
    for number, record in enumerate(records):
        if number % 1000 == 0:
            resident.append(process.memory_info().rss)
            _check_room(SPARE_BYTES)
        yield record


async def _redis_info(settings: Settings) -> dict[str, int]:
    async with await connect(settings) as store:
        return dict(await store.redis.info())


async def _all_saved(settings: Settings) -> None:
    """Every sample's history, and a new snapshot of every stream."""
    await drained(settings, PATIENCE)
    async with await connect(settings) as store:

        async def have_moved() -> bool:
            saved = [
                await CheckpointStore(store).peek(number) for number in range(settings.topics.partitions)
            ]
            return all(checkpoint and checkpoint.offset for checkpoint in saved)

        await eventually(have_moved, "every partition's snapshots", PATIENCE)


def _delays(scorer: Service) -> dict[str, float]:
    """Upper bounds, from the scorer's histogram of the time since a batch's first record was produced."""
    within = {
        bound: scorer.metric("driftline_scorer_latency_seconds_bucket", le=str(float(bound)))
        for bound in SECONDS
    }
    shares = {"p50": 0.5, "p99": 0.99, "most": 1}
    batches = within[SECONDS[-1]]
    return {
        name: min(it for it in SECONDS if within[it] >= share * batches) for name, share in shares.items()
    }
