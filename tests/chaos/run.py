"""Plays months on one cluster, each under a prefix of its own, until every fault has landed."""

import asyncio
import random
import time
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count

from stream.kafka.clients import Kafka
from stream.settings import Settings
from tests.chaos.cluster import Cluster
from tests.chaos.faults import FAULTS, MAY_OVERLAP
from tests.chaos.feeder import Feeder
from tests.chaos.fleet import WORKERS, Fleet
from tests.chaos.proxy import Proxy
from tests.chaos.script import Script
from tests.chaos.verdict import judge
from tests.processors.month import TOML
from tests.rig import QUICK, Site, until

SETTINGS = QUICK | {"failover_seconds": 2, "timeout_seconds": 5}
_TRANSACTIONS_PER_FAULT = 20  # of input, so that a short run too spreads over the whole month
_OVERLAP_SHARE = 0.3  # of the faults that may overlap
_MOST_MISSES = 10  # in a row


@dataclass
class Stage:
    """What a fault can reach."""

    cluster: Cluster
    proxy: Proxy
    site: Site
    fleet: Fleet
    chance: random.Random


class Run:
    def __init__(self, directory, seed):
        self.landed = []
        self._directory, self._seed = directory, seed
        self._cluster = Cluster(directory)
        self._config = directory / "terms.toml"
        self._config.write_text(TOML)
        self._misses = 0

    async def play(self, plan):
        """Raises if a result differs, or a daemon logs a bug, ends unasked or stops committing."""
        waiting = deque(plan)
        try:
            await self._cluster.start()
            for number in count(1):
                await self._month(number, waiting)
                if not waiting:
                    break
        finally:
            await self._cluster.close()

    async def _month(self, number, waiting):
        cluster, seed = self._cluster, 1000 * self._seed + number
        script = Script(seed)
        site = Site(cluster.broker.address, self._directory, prefix=f"month{number}", **SETTINGS)
        try:
            await site.create(input_partitions=3)
            partitions = await site.partitions(site.topics.inputs)
            most = _TRANSACTIONS_PER_FAULT * (len(waiting) + 4)
            transactions = script.transactions(most, partitions, random.Random(seed))
            feeder = Feeder(Kafka(Settings(**site.values)), transactions)
            fleet = Fleet(site, self._config, cluster.proxied)
            async with asyncio.TaskGroup() as tasks:
                watching = tasks.create_task(_watch(fleet))
                await until(lambda: fleet.run_by_others(None) == WORKERS, 120, "the first start")
                tasks.create_task(feeder.run())
                await self._strike(site, fleet, feeder, waiting)
                feeder.hurry()
                await cluster.whole()
                await until(lambda: not feeder.has_more(), 120, "the rest of the input")
                await until(fleet.is_settled, 120, "daemons to stop")
                await judge(site, script, transactions)
                watching.cancel()
        finally:
            site.close()
        events, facts = len(script.events), sum(map(len, script.facts.values()))
        print(f"Month {number}: {events:,} events, {facts:,} facts, none lost, doubled or changed")
        topics = site.topics
        async with site.kafka.admin() as admin:  # or each month would slow the brokers further
            await admin.delete_topics([*topics.inputs, *topics.internal, *topics.outputs.values()])

    async def _strike(self, site, fleet, feeder, waiting):
        """Until the faults or the input run out. Every worker commits after at most two faults."""
        proxy, has_overlapped = self._cluster.proxy, True
        while waiting:
            name, number = waiting[0], len(self.landed) + 1
            chance = random.Random(f"{self._seed} {number} {self._misses}")
            overlaps = name in MAY_OVERLAP and chance.random() < _OVERLAP_SHARE
            has_overlapped = overlaps and not has_overlapped
            began = time.monotonic()
            if not has_overlapped:
                await self._commits(feeder)
            if not feeder.has_more():
                return
            waited = time.monotonic() - began
            hit = await FAULTS[name](Stage(self._cluster, proxy, site, fleet, chance))
            if hit and feeder.has_more():
                self.landed.append(waiting.popleft())
                self._misses = 0
            else:
                hit, self._misses = "missed", self._misses + 1
                assert self._misses < _MOST_MISSES, f"{name} never lands"
            after = "at once" if has_overlapped else f"after {waited:.1f} s"
            print(f"{datetime.now(UTC):%H:%M:%S.%f}"[:12], f"{number:4} {after:12} {name}: {hit}")
        await self._commits(feeder)

    async def _commits(self, feeder):
        """Wait until every worker has committed anew, as long as there is input to make it."""
        since, committed_at = time.monotonic(), self._cluster.proxy.committed_at

        def idle():
            return sorted(worker for worker in WORKERS if committed_at[worker] < since)

        try:
            await until(lambda: not idle() or not feeder.has_more(), 120)
        except TimeoutError:
            raise AssertionError(f"no commit in two minutes by {idle()}") from None


async def _watch(fleet):
    while True:
        fleet.check()
        await asyncio.sleep(0.1)
