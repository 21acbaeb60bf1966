"""Events a second from Kafka to committed Kafka output, beside a bare read and Quix Streams."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from aiokafka.admin import NewTopic
from msgspec.json import encode

from benchmarks import harness, release
from benchmarks.harness import CORES, Bench, cpu_seconds, gated, job, line_from, share_out
from benchmarks.workload import Event, Workload
from processors.engine import Engine
from schemas.messages import Fact
from schemas.records import IN_FILE, Record
from schemas.rulebook import load_rulebook
from stream.kafka.topics import DEFAULT_PARTITIONS
from tests.rig import Site, until

EVENTS = 1_000_000
FACT_TOPICS = ("settlements", "calls", "alerts", "obligations", "rejects")


@dataclass
class Run:
    rate: float
    cpu: dict[str, float]  # microseconds an event, by process
    memory: dict[str, int]
    facts: list[bytes]


class Day:
    def __init__(self, accounts: int, events: int = EVENTS) -> None:
        self.workload = workload = Workload(accounts)
        self.opening = [encode(event) for event in workload.opening()]
        self.opened = workload.sentinels(DEFAULT_PARTITIONS)
        self.events = list(workload.trading_day(events, shock=True))
        self.closed = workload.sentinels(DEFAULT_PARTITIONS)

    def expected_facts(self) -> list[bytes]:
        """From the same events in one file, on one ledger."""
        lines = [*self.opening, *map(encode, [*self.opened, *self.events, *self.closed])]
        records = (Record(line, "bench", IN_FILE, 0).parse() for line in lines)
        engine, facts = Engine(load_rulebook()), []
        while batch := list(islice(records, 20_000)):
            facts += [encode(m) for m in engine.process(batch) if isinstance(m, Fact)]
        return sorted(facts)


async def tazmin(bench: Bench, day: Day) -> Run:
    count = len(day.events)
    async with bench.site() as site:
        daemon = site.start()
        for start in range(0, len(day.opening), 200_000):
            await site.send(day.opening[start : start + 200_000])
        await site.send(day.opened)
        await harness.calls_for(site, day.opened)
        await harness.idle([daemon])
        pids = harness.processes_of(daemon)
        async with gated(site, share_out(site, day.events + day.closed)):
            cpu, began = {role: cpu_seconds(pid) for role, pid in pids.items()}, time.monotonic()
        seconds = await harness.calls_for(site, day.closed) - began
        await harness.idle([daemon])  # the gateway may trail, and its cost counts
        cpu = {role: (cpu_seconds(pid) - cpu[role]) / count * 1e6 for role, pid in pids.items()}
        memory = {role: harness.memory_bytes(pid) for role, pid in pids.items()}
        harness.check_undisturbed(site)
        site.close()
        topics = [site.topics.outputs[name] for name in FACT_TOPICS]
        facts = sorted(record.value for record in await site.records(topics))
    return Run(count / seconds, cpu, memory, facts)


async def ceiling(bench: Bench, events: list[Event]) -> float:
    async with bench.site() as site:
        with job("bare_read.py", bench.address, EVENTS, *site.topics.inputs) as (reader,):
            await line_from(reader)
            async with gated(site, share_out(site, events)):
                began = time.monotonic()
            await line_from(reader)
            return EVENTS / (time.monotonic() - began)


async def quix(bench: Bench, events: list[Event]) -> float:
    async with bench.site() as site:
        output, inputs = f"{site.prefix}.means", [site.topics.trades, site.topics.prices]
        async with site.kafka.admin() as admin:
            await admin.create_topics([NewTopic(output, harness.INPUT_PARTITIONS, 1)])
        shares = share_out(site, events)
        for pairs in shares.values():
            pairs[-1] = pairs[-1][0], b'{"last":1,' + pairs[-1][1][1:]
        (ends := Path(bench.directory, output)).touch()
        with job("quix_mean.py", bench.address, ends, output, *inputs, copies=CORES) as jobs:

            def has_ended() -> bool:
                assert all(one.poll() is None for one in jobs), "Quix ended early"
                return ends.read_text().count("\n") == len(shares)

            await until(lambda: _has_members(site, output, CORES), 120, "Quix to join its group")
            await asyncio.sleep(3)
            async with gated(site, shares):
                began = time.monotonic()
            await until(has_ended, 600, "Quix to end")
            await until(lambda: _has_committed(site, output), 120, "Quix to commit")
        assert len(await site.records([output])) == EVENTS
    return EVENTS / (max(map(float, ends.read_text().split())) - began)


async def _has_members(site: Site, name: str, count: int) -> bool:
    async with site.kafka.admin() as admin:
        (answer,) = await admin.describe_consumer_groups([name])
    (group,) = answer.to_object()["groups"]
    return group["state"] == "Stable" and len(group["members"]) == count


async def _has_committed(site: Site, topic: str) -> bool:
    partitions = await site.partitions([topic])
    async with site.kafka.consumer() as consumer, site.kafka.probe() as probe:
        committed, ends = (
            await consumer.end_offsets(partitions),
            await probe.end_offsets(partitions),
        )
    return bool(committed == ends and sum(committed.values()) >= EVENTS)


def describe(run: Run) -> str:
    return ", ".join(
        f"{role} {run.cpu[role]:.1f} µs and {run.memory[role] / 1e6:,.0f} MB" for role in run.cpu
    )


async def measure(bench: Bench) -> None:
    day = Day(100_000)
    expected = day.expected_facts()
    called = sum(b'"issued"' in fact for fact in expected)
    print(f"{EVENTS:,} events, 100,000 accounts, {len(expected):,} facts, {called:,} calls issued")
    top = await ceiling(bench, day.events)
    print(f"  bare read: {top:,.0f} events/s")
    rival = await quix(bench, day.events)
    print(f"  Quix Streams in {CORES} processes: {rival:,.0f} events/s")
    for name, build in {release.RELEASE: release.beside(bench), "today": bench}.items():
        run = await tazmin(build, day)
        if build is bench:
            assert run.facts == expected, "the facts differ from those of one file"
        else:
            assert release.digest(run.facts) == release.digest(expected), f"{name}'s facts differ"
        print(
            f"  tazmin run, {name}: {run.rate:,.0f} events/s, facts equal; "
            f"{run.rate / rival:.2f} x Quix, {run.rate / top:.3f} of the bare read"
        )
        print(f"    CPU an event and peak memory: {describe(run)}", flush=True)


async def measure_accounts(bench: Bench) -> None:
    runs = []
    for accounts in (100_000, 1_000_000):
        runs.append(run := await tazmin(bench, day := Day(accounts)))
        assert run.facts == day.expected_facts(), "the facts differ from those of one file"
        print(f"  {accounts:,} accounts: {run.rate:,.0f} events/s, facts equal; {describe(run)}")
    small, large = runs
    ratio = _of_engine(large.cpu) / _of_engine(small.cpu)
    print(
        f"  ten times the accounts, in market and ledger: {ratio:.2f} x the CPU an event, and "
        f"{_of_engine(large.memory) / 1e9:.2f} GB; with the gateway, "
        f"{sum(large.cpu.values()) / sum(small.cpu.values()):.2f} x the CPU"
    )


def _of_engine(by_role: Mapping[str, float]) -> float:
    return by_role["market"] + by_role["ledger"]
