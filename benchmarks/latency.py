"""From an event's send to its committed call, at a steady rate, beside a bare two-hop relay."""

import asyncio
import gc
import time
from collections.abc import Iterator
from itertools import count
from statistics import quantiles

import orjson

from benchmarks import harness
from benchmarks.harness import ONE_PROCESS, TWO_PROCESSES, Bench, Shares, job, line_from, share_out
from benchmarks.workload import Event, Workload
from tests.rig import Site

RATE = 5_000
SECONDS, WARM_UP = 40, 10
TICKS = 200  # sends a second; every fourth carries a probe
_probes = count()
Tick = tuple[str | None, list[Event]]  # the probe's account, and all that is sent


def ticks_of(
    workload: Workload, seconds: int, rate: int = RATE, day: Iterator[Event] | None = None
) -> list[Tick]:
    """From a day of their own, or from the rest of this one."""
    events, ticks = day or workload.trading_day(rate * seconds), []
    for number in range(TICKS * seconds):
        batch = [next(events) for _ in range(rate // TICKS)]
        probe = None if number % 4 else f"probe-{next(_probes)}"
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


async def measure(bench: Bench) -> None:
    workload = Workload(100_000)
    opening = list(workload.opening())
    opened = workload.sentinels(4)
    ticks = ticks_of(workload, SECONDS + WARM_UP)
    await _relay(bench, ticks)  # a broker is slow at small transactions until its JIT is warm
    p50, floor = await _relay(bench, ticks)
    print(f"  relay at {RATE:,} events/s: p50 {p50:.0f} ms, p99 {floor:.0f} ms")
    for layout in (TWO_PROCESSES, ONE_PROCESS, ONE_PROCESS._replace(partitions=1)):
        async with bench.site(layout.partitions) as site:
            daemons = [site.start(role) for role in layout.roles]
            await harness.send_in_order(site, opening + opened)
            await harness.calls_for(site, opened)
            await harness.idle(daemons)
            p50, p99 = await _percentiles(site, ticks)
            harness.check_undisturbed(site)
        print(f"  Tazmin as {layout}: p50 {p50:.0f} ms, p99 {p99:.0f} ms, {p99 / floor:.2f} x that")
