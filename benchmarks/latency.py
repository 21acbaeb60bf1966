"""From an event's send to its committed call, at a steady rate, and what a quiet market costs."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Awaitable, Iterator
from contextlib import asynccontextmanager
from itertools import count, islice
from statistics import median, quantiles
from typing import TypeVar

import orjson

from benchmarks import harness, release
from benchmarks.harness import Bench, Shares, daemon_cpu_seconds, job, line_from, share_out
from benchmarks.workload import Event, Workload
from stream.kafka.topics import DEFAULT_PARTITIONS
from tests.rig import Daemon, Site

RATES = 500, 5_000
SECONDS, WARM_UP = 40, 10
TICKS = 200  # sends a second
IDLE_SECONDS, ROUNDS = 10, 3
_probes = count()
T = TypeVar("T")
Tick = tuple[str | None, list[Event]]  # the probe's account, and all that is sent


def ticks_of(
    workload: Workload, seconds: int, rate: int, day: Iterator[Event] | None = None, calls: int = 50
) -> list[Tick]:
    """From a day of their own, or from the rest of this one. `calls` a second come on top."""
    events, ticks = day or workload.trading_day(rate * seconds), []
    for number in range(TICKS * seconds):
        batch = list(islice(events, (number + 1) * rate // TICKS - number * rate // TICKS))
        probe = None if number % (TICKS // calls) else f"probe-{next(_probes)}"
        ticks.append((probe, [*batch, workload.probe(probe)] if probe else batch))
    return ticks


async def delays(site: Site, ticks: list[Tick]) -> list[tuple[float, float]]:
    """For each probe: when it was sent, and the milliseconds until its call."""
    sent: dict[str, float] = {}
    taken: dict[str, float] = {}
    prepared = [(probe, share_out(site, events)) for probe, events in ticks]
    probes = [probe for probe, _ in ticks if probe]

    async def feed() -> None:
        async with site.kafka.producer() as producer:
            began = time.monotonic() + 1
            waiting: Shares = {}
            for number, (probe, shares) in enumerate(prepared, 1):
                # Timed from when it was due, so that a stalled sender cannot hide a delay.
                due = began + number / TICKS
                await asyncio.sleep(due - time.monotonic())
                if probe:
                    sent[probe] = due
                for where, pairs in shares.items():
                    waiting.setdefault(where, []).extend(pairs)
                if time.monotonic() < due + 1 / TICKS or number == len(prepared):
                    await harness.send(producer, waiting)  # ticks that fell due meanwhile go as one
                    waiting = {}

    async with site.kafka.consumer(auto_offset_reset="earliest") as consumer:
        consumer.assign(await site.partitions([site.topics.outputs["calls"]]))
        gc.disable()
        feeding = asyncio.create_task(feed())
        async with asyncio.timeout(10 * len(ticks) / TICKS):
            while len(taken) < len(probes):
                for records in (await consumer.getmany(timeout_ms=100)).values():
                    for message in (orjson.loads(record.value) for record in records):
                        account = message.get("account") or message["seller"]
                        if account in sent:
                            taken.setdefault(account, time.monotonic())
        await feeding
        gc.enable()
    return [(sent[probe], 1000 * (taken[probe] - sent[probe])) for probe in probes]


async def _percentiles(site: Site, ticks: list[Tick]) -> tuple[float, float]:
    probes = await delays(site, ticks)
    measured = probes[len(probes) * WARM_UP // (SECONDS + WARM_UP) :]
    cuts = quantiles([delay for _, delay in measured], n=100)
    return cuts[49], cuts[98]


async def _relay(bench: Bench, ticks: list[Tick]) -> tuple[float, float]:
    async with bench.site() as site:
        with job("relay.py", bench.address, site.prefix) as (relay,):
            await line_from(relay)
            await line_from(relay)
            return await _percentiles(site, ticks)


@asynccontextmanager
async def _opened(bench: Bench, opening: list[Event]) -> AsyncIterator[tuple[Site, Daemon]]:
    """Plain `tazmin run`, at rest after these events, which end with sentinels."""
    async with bench.site() as site:
        daemon = site.start()
        await harness.send_in_order(site, opening)
        await harness.calls_for(site, opening[-DEFAULT_PARTITIONS:])
        await harness.idle([daemon])
        yield site, daemon
        harness.check_undisturbed(site)


async def _check_facts(site: Site, ticks: list[Tick]) -> None:
    """Each probe is called exactly once. Other facts depend on how the partitions interleave."""
    issued = [
        call["account"] for call in await site.messages("calls") if call["action"] == "issued"
    ]
    probes = sorted(probe for probe, _ in ticks if probe)
    assert sorted(account for account in issued if account.startswith("probe-")) == probes
    assert not await site.messages("rejects")


async def measure(bench: Bench) -> None:
    builds = {release.RELEASE: release.beside(bench), "today": bench}
    for rate in RATES:
        workload = Workload(100_000)
        opening = [*workload.opening(), *workload.sentinels(DEFAULT_PARTITIONS)]
        ticks = ticks_of(workload, SECONDS + WARM_UP, rate)
        if rate == RATES[0]:
            await _relay(bench, ticks)  # a broker is slow at small transactions until it is warm
        p50, floor = await _relay(bench, ticks)
        print(f"  relay at {rate:,} events/s: p50 {p50:.0f} ms, p99 {floor:.0f} ms")
        for name, build in builds.items():
            async with _opened(build, opening) as (site, _):
                p50, p99 = await _percentiles(site, ticks)
                await _check_facts(site, ticks)
            figures = f"p50 {p50:.0f} ms, p99 {p99:.0f} ms, {p99 / floor:.2f} x the relay's"
            print(f"    tazmin run, {name}: {figures}", flush=True)


async def measure_quiet(bench: Bench) -> None:
    """10,000 accounts: with no input, and at 200 events a second of which ten cause a call."""
    workload = Workload(10_000)
    opening = [*workload.opening(), *workload.sentinels(DEFAULT_PARTITIONS)]
    ticks = ticks_of(workload, SECONDS + WARM_UP, 190, calls=10)
    await _relay(bench, ticks)  # to warm the broker
    builds = {release.RELEASE: release.beside(bench), "today": bench}
    runs: dict[str, list[tuple[float, float, float]]] = {name: [] for name in builds}
    for turn in range(ROUNDS):
        for name in reversed(builds) if turn % 2 else builds:  # since the host's load drifts
            async with _opened(builds[name], opening) as (site, daemon):
                await asyncio.sleep(3)
                idle, _ = await _cores_during(daemon, asyncio.sleep(IDLE_SECONDS))
                busy, (p50, _) = await _cores_during(daemon, _percentiles(site, ticks))
                await _check_facts(site, ticks)
            runs[name].append((idle, busy, p50))
            print(f"    {name}: {_describe_quiet(idle, busy, p50)}", flush=True)
    medians = {name: [median(one) for one in zip(*runs[name], strict=True)] for name in builds}
    for name, figures in medians.items():
        print(f"  tazmin run, {name}, median: {_describe_quiet(*figures)}")
    idle, busy, p50 = (today / before for before, today in zip(*medians.values(), strict=True))
    print(f"  today: {idle:.2f} x the CPU idle, {busy:.2f} x at work, {p50:.2f} x the median call")


def _describe_quiet(idle: float, busy: float, p50: float) -> str:
    return f"{idle:.1%} of a core idle, {busy:.1%} at work, and a median call of {p50:.0f} ms"


async def _cores_during(daemon: Daemon, work: Awaitable[T]) -> tuple[float, T]:
    cpu, began = daemon_cpu_seconds(daemon), time.monotonic()
    result = await work
    return (daemon_cpu_seconds(daemon) - cpu) / (time.monotonic() - began), result
