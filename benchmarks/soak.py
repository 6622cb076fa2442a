"""Kill scorers at seeded moments while telemetry flows, and compare the alerts with an undisturbed run's.

python -m benchmarks.soak [--kills 50] [--samples 1000000] [--outage-seconds 30] [--cluster]
"""

import argparse
import asyncio
import json
import random
import sys
import time
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

from driftline.kafka.outbox import open_outbox
from driftline.kafka.topics import ensure_topics
from driftline.settings import Settings
from driftline.store.connection import connect
from driftline.store.history import HistoryStore
from driftline_models.scoring.alerts.alert import Alert
from tests.support.kafka import KafkaBroker
from tests.support.machines import PROFILE, Machines, Record
from tests.support.processes import Service
from tests.support.redis import RedisServer
from tests.support.redis_failover import Cluster
from tests.support.scoring import alerts, by_id, differing, drained, publish, send
from tests.support.settings import isolated_settings
from tests.support.waiting import eventually

RESULTS = Path("bench-results/soak.json")
SAMPLES_A_RECORD = 4
FLOW_SECONDS = 1.5
"""How long each life's telemetry takes to send: long enough for a kill to fall after a checkpoint."""


@dataclass(frozen=True)
class Plan:
    kills: int = 50
    samples: int = 1_000_000
    streams: int = 200
    outage_seconds: int = 30  # of Redis, half way through
    seed: int = 0


@dataclass(frozen=True)
class Memory:
    seconds: float
    moment: str
    scorer_megabytes: float


@dataclass(frozen=True)
class Report:
    kills: int
    samples: int
    alerts_expected: int
    alerts_lost: int
    alerts_wrong: int  # not in the undisturbed run, or different there
    alerts_repeated: int
    streams_with_wrong_history: int
    seconds: float
    memory: list[Memory]


class DisturbedRun:
    def __init__(self, plan: Plan, settings: Settings, redis: RedisServer | Cluster, directory: Path) -> None:
        self._plan = plan
        self._settings = settings
        self._redis = redis
        self._directory = directory
        self._random = random.Random(plan.seed)
        self._began = time.monotonic()
        self.memory: list[Memory] = []

    async def run(self, records: list[Record]) -> None:
        lives = self._plan.kills + 1
        for life in range(lives):
            share = records[life * len(records) // lives : (life + 1) * len(records) // lives]
            with Service("scorer", self._settings, self._directory) as scorer:
                await asyncio.to_thread(scorer.wait_ready)
                if life == self._plan.kills:
                    await send(self._settings, share)
                    await drained(self._settings)
                    self._note_memory(scorer, "at the end")
                elif life == lives // 2 and self._plan.outage_seconds:
                    await self._without_redis(scorer, share)
                else:
                    await self._kill_midway(scorer, share)

    async def _kill_midway(self, scorer: Service, records: list[Record]) -> None:
        flowing = asyncio.create_task(self._flow(records, FLOW_SECONDS))
        await asyncio.sleep(self._random.uniform(0.1, 1.1) * FLOW_SECONDS)
        self._note_memory(scorer, "before a kill")
        scorer.kill()
        await flowing

    async def _without_redis(self, scorer: Service, records: list[Record]) -> None:
        self._redis.stop()
        flowing = asyncio.create_task(self._flow(records, self._plan.outage_seconds))
        while not flowing.done():
            await asyncio.wait([flowing], timeout=5)
            self._note_memory(scorer, "with Redis away")
        await flowing
        assert scorer.metric("driftline_scorer_redis_up") == 0
        assert scorer.metric("driftline_scorer_records_total") > len(records) / 2, "scoring stopped"
        assert scorer.get("/readyz").status_code == httpx.codes.SERVICE_UNAVAILABLE
        self._redis.start()
        await drained(self._settings)
        await eventually(lambda: scorer.ready)

    async def _flow(self, records: list[Record], seconds: float) -> None:
        async with open_outbox(self._settings) as outbox:
            began = time.monotonic()
            for number, (key, value) in enumerate(records):
                if number % 50 == 0:
                    await asyncio.sleep(began + seconds * number / len(records) - time.monotonic())
                await outbox.send(self._settings.topics.telemetry, value, key)
            await outbox.confirm()

    def _note_memory(self, scorer: Service, moment: str) -> None:
        megabytes = round(psutil.Process(scorer.pid).memory_info().rss / 2**20, 1)
        self.memory.append(Memory(round(time.monotonic() - self._began, 1), moment, megabytes))
        print(f"{self.memory[-1].seconds:6.0f} s  {megabytes:6.0f} MB  {moment}", file=sys.stderr)


async def soak(plan: Plan, kafka: str, redis: RedisServer | Cluster, directory: Path) -> Report:
    began = time.monotonic()
    quick = {"scorer": {"session_seconds": 1}, "training": {"detector": "linear"}}
    control, trial = (isolated_settings(kafka=kafka, redis=redis.url, **quick) for _ in range(2))
    machines, each = Machines(plan.streams), -(-plan.samples // plan.streams)
    records, bundle = list(machines.records(0, each, pack=SAMPLES_A_RECORD)), machines.bundle(control)
    for settings in (control, trial):
        await ensure_topics(settings)
        await publish(settings, bundle)

    expected = await _undisturbed(control, records, directory)
    disturbed = DisturbedRun(plan, trial, redis, directory)
    await disturbed.run(records)

    found = await alerts(trial)
    lost = by_id(expected).keys() - by_id(found).keys()
    async with await connect(trial) as store:
        held = await HistoryStore(store).streams(PROFILE)
    return Report(
        kills=plan.kills,
        samples=each * plan.streams,
        alerts_expected=len(by_id(expected)),
        alerts_lost=len(lost),
        alerts_wrong=len(differing(found, expected)) - len(lost),
        alerts_repeated=len(found) - len(by_id(found)),
        streams_with_wrong_history=sum(held.get(name) != each for name in machines.names),
        seconds=round(time.monotonic() - began),
        memory=disturbed.memory,
    )


async def _undisturbed(settings: Settings, records: list[Record], directory: Path) -> list[Alert]:
    with Service("scorer", settings, directory):
        await send(settings, records)
        await drained(settings, timeout=600)
    return await alerts(settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for field in fields(Plan):
        parser.add_argument(f"--{field.name.replace('_', '-')}", type=int, default=field.default)
    parser.add_argument("--cluster", action="store_true", help="use a Redis Cluster of three shards")
    options = vars(parser.parse_args())
    servers = Cluster if options.pop("cluster") else RedisServer
    plan = Plan(**options)
    with TemporaryDirectory() as name:
        directory = Path(name)
        with KafkaBroker(directory / "kafka") as broker, servers(directory / "redis") as redis:
            report = asdict(asyncio.run(soak(plan, broker.address, redis, directory)))
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(report, indent=2) + "\n")
    del report["memory"]
    print(json.dumps(report, indent=2))
    sys.exit(bool(report["alerts_lost"] or report["alerts_wrong"] or report["streams_with_wrong_history"]))


if __name__ == "__main__":
    main()
