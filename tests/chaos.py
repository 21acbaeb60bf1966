"""Seeded faults against real processes and a real broker: `python -m tests.chaos --faults 100`.

A simulated week, with an expiry and a corporate action, is fed over nine partitions while the
faults strike. Every fact, and the last of every state, must equal those of an undisturbed run.
"""

import argparse
import asyncio
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import zip_longest
from pprint import pformat

import orjson
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError

from tests.rig import QUICK, Broker, Site, until
from tests.simulated import simulated_week
from tests.support import facts, of, run, states

SESSION_SECONDS = 2
WEIGHTS = {
    "kill_market": 22,
    "kill_ledger": 24,
    "freeze": 16,
    "join": 10,
    "leave": 10,
    "refuse_a_send": 10,
    "kill_broker": 8,
}
CHUNKS_PER_FAULT = 30
_TOPIC_CONFIG = 1  # the source of a setting made on the topic itself


class Chaos:
    def __init__(self, broker, site, seed):
        self.broker, self.site = broker, site
        self.random = random.Random(seed)
        self.spread = random.Random(seed)
        self.running = {"market": [], "ledger": []}
        self.feeding = asyncio.Lock()
        self.chunks = asyncio.Queue()

    async def feed(self):
        """Each chunk is one transaction, so that its partitions' records appear together."""
        partitions = await self.site.partitions(self.site.topics.inputs)
        while True:
            chunk = await self.chunks.get()
            async with self.feeding, self.site.kafka.producer(transactional_id="feed") as producer:
                while True:
                    async with producer.transaction():
                        for event in chunk:
                            topic, partition = self.spread.choice(partitions)
                            await producer.send(topic, orjson.dumps(event), partition=partition)
                    self.chunks.task_done()
                    if self.chunks.empty():
                        break
                    chunk = self.chunks.get_nowait()
                    await asyncio.sleep(0.04)

    def start(self, role):
        self.running[role].append(self.site.start(role))

    def victim(self, role):
        """A process that is at work, if there is one."""
        busy = [daemon for daemon in self.running[role] if daemon.workers()]
        return self.random.choice(busy or self.running[role])

    async def kill(self, role):
        victim = self.victim(role)
        victim.kill()
        self.running[role].remove(victim)
        self.start(role)

    async def kill_market(self):
        await self.kill("market")

    async def kill_ledger(self):
        await self.kill("ledger")

    async def freeze(self):
        """Until a successor has taken over, so that the frozen one wakes as a zombie."""
        role = self.random.choice(["market", "ledger"])
        victim, began = self.victim(role), time.monotonic()
        victim.signal(signal.SIGSTOP)
        others = [daemon for daemon in self.running[role] if daemon is not victim]
        await until(lambda: victim.workers() <= {w for d in others for w in d.workers()})
        await asyncio.sleep(max(began + SESSION_SECONDS + 0.5 - time.monotonic(), 0.3))
        victim.signal(signal.SIGCONT)

    async def join(self):
        if len(self.running["ledger"]) == 4:
            await self.leave()
        self.start("ledger")

    async def leave(self):
        role = self.random.choice(["market", "ledger"])
        victim = self.victim(role)
        self.running[role].remove(victim)
        await until(lambda: victim.logs(), what="a process to take signals")
        assert await victim.stop() == 0, victim.output()
        if len(self.running[role]) < 2:
            self.start(role)

    async def kill_broker(self):
        async with self.feeding:
            await asyncio.to_thread(self.broker.kill)
            await asyncio.to_thread(self.broker.start)

    async def refuse_a_send(self):
        """One topic takes no records for a while, though the rest of each transaction goes in."""
        topics = self.site.topics
        outputs = [topics.outputs[name] for name in ("settlements", "margins", "calls")]
        topic = self.random.choice([*topics.internal, *outputs])
        before = self.refusals()
        async with self.site.kafka.admin() as admin:
            (answer,) = await admin.describe_configs([resource(topic)])
            own = {c[0]: c[1] for c in answer.resources[0][4] if c[3] == _TOPIC_CONFIG}
            # No smaller: a broker that cannot write its own abort marker hangs the transaction.
            await admin.alter_configs([resource(topic, own | {"max.message.bytes": "150"})])
            with suppress(TimeoutError):
                await until(lambda: self.refusals() > before, 5)
            await admin.alter_configs([resource(topic, own)])
        return self.refusals() > before

    def refusals(self):
        return sum(daemon.output().count("MessageSizeTooLarge") for daemon in self.site.daemons)

    async def recovered(self):
        everyone = {"market", "ledger-0", "ledger-1", "ledger-2", "ledger-3"}
        daemons = self.running["market"] + self.running["ledger"]
        await until(lambda: {w for daemon in daemons for w in daemon.workers()} == everyone, 120)
        for daemon in daemons:
            assert daemon.process.poll() is None, daemon.output()


def resource(topic, configs=None):
    return ConfigResource(ConfigResourceType.TOPIC, topic, configs)


def assert_same(actual, expected):
    keys = sorted(key for key in {*actual, *expected} if actual.get(key) != expected.get(key))
    firsts = [
        (key, *next(pair for pair in zip_longest(*sides) if pair[0] != pair[1]))
        for key in keys[:5]
        for sides in [[_items(side.get(key, [])) for side in (actual, expected)]]
    ]
    assert not keys, f"{len(keys)} keys differ, got against expected:\n{pformat(firsts)}"


def _items(value):
    return value.items() if isinstance(value, dict) else value


async def undisturbed(site, events):
    site.start()
    await site.send(events)
    return await results(site, states(run(events, batch=1000)))


async def results(site, last_states):
    await site.caught_up(300)
    with suppress(OSError, KafkaError):  # margins that only prices moved follow shortly

        async def are_sent():
            return states(await site.messages("rates", "margins")) == last_states

        await until(are_sent, 30)
    messages = await site.messages()
    site.close()
    return messages


async def chaos(directory, faults, seed, report=print):
    """Returns the count of each fault. Raises AssertionError if a fact differs."""
    events = simulated_week(seed, accounts=300, per_day=50 * faults + 200)
    broker = Broker(f"{directory}/kafka")
    sites = []
    try:
        broker.start()
        settings = QUICK | {"failover_seconds": SESSION_SECONDS, "timeout_seconds": 6}
        sites = [Site(broker.address, directory, **settings) for _ in range(2)]
        expected = await undisturbed(sites[0], events)
        assert_same(facts(expected), facts(run(events, batch=1000)))
        assert of(expected, "obligation", status="defaulted")
        assert of(expected, "margin_call", action="overdue")
        struck = await strike(Chaos(broker, sites[1], seed), events, faults, report)
        actual = await results(sites[1], states(expected))
        assert_same(facts(actual), facts(expected))
        assert_same(states(actual), states(expected))
        assert not [entry for daemon in sites[1].daemons for entry in daemon.logs("bug")]
        count = sum(map(len, facts(actual).values()))
        report(f"{len(events):,} events, {count:,} facts: none lost, doubled or changed")
        return struck
    finally:
        for site in sites:
            site.close()
        broker.remove()


async def strike(game, events, faults, report):
    await game.site.create(input_partitions=3)
    for role in ("market", "market", "ledger", "ledger"):
        game.start(role)
    # Every kind at least once. A send can only be refused while there is something to send.
    plan = [*WEIGHTS, *game.random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=faults)][
        :faults
    ]
    game.random.shuffle(plan)
    size = len(events) // (faults * CHUNKS_PER_FAULT) + 1
    chunks = [events[start : start + size] for start in range(0, len(events), size)]
    feeder, struck = asyncio.create_task(game.feed()), Counter()
    for number, fault in enumerate(plan):
        await game.recovered()
        for chunk in chunks[len(chunks) * number // faults : len(chunks) * (number + 1) // faults]:
            game.chunks.put_nowait(chunk)
        await asyncio.sleep(game.random.uniform(0.1, 0.3 if fault == "refuse_a_send" else 1.2))
        landed = await getattr(game, fault)() is not False
        struck[fault] += landed
        report(f"{number + 1:3} {fault}{'' if landed else ' (nothing was being sent)'}")
        if feeder.done():
            feeder.result()
    await asyncio.wait(
        [feeder, asyncio.create_task(game.chunks.join())], return_when="FIRST_COMPLETED"
    )
    if feeder.done():
        feeder.result()
    feeder.cancel()
    return struck


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=110)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    directory = tempfile.mkdtemp(prefix="tazmin-chaos-")
    print(f"Logs are in {directory}", flush=True)
    struck = asyncio.run(
        chaos(directory, arguments.faults, arguments.seed, lambda line: print(line, flush=True))
    )
    print(f"Survived {struck.total()} faults:", ", ".join(f"{n} {f}" for f, n in struck.items()))


if __name__ == "__main__":
    main()
