"""How long calls wait as daemons come and go, and when one of three brokers goes silent."""

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks import harness
from benchmarks.harness import Bench
from benchmarks.latency import delays, ticks_of
from benchmarks.workload import Workload
from tests.rig import KAFKAS_TIMINGS, Broker, Site, until

ACCOUNTS, RATE, ROUNDS = 100_000, 200, 3
EVENTS_SO_FAR = 100_000  # of the day, whose trades a market reads as it takes over


class Book:
    """On brokers of its own, in the middle of a trading day."""

    def __init__(self, cluster: Broker, site: Site) -> None:
        self.cluster, self.site = cluster, site
        self.workload = Workload(ACCOUNTS)
        self.day = self.workload.trading_day(4 * EVENTS_SO_FAR)

    async def waits(self, seconds: int, fault: Callable[[], Awaitable[object]]) -> list[float]:
        """Of every probe's call, in seconds. The fault comes after three, and must end in time."""
        ticks = ticks_of(self.workload, seconds, RATE, self.day)
        measuring = asyncio.create_task(delays(self.site, ticks))
        await asyncio.sleep(3)
        await fault()
        assert not measuring.done(), "the fault outlasted the probes"
        return [milliseconds / 1000 for _, milliseconds in await measuring]

    async def first_calls(self) -> float:
        """From the start of a daemon, after a clean stop, to a call in every ledger."""
        assert await self.site.daemons[-1].stop() == 0
        began = time.monotonic()
        self.site.start()
        await harness.load(self.site, self.workload, [])
        return time.monotonic() - began


@asynccontextmanager
async def _book(bench: Bench, brokers: int) -> AsyncIterator[Book]:
    """With one daemon at work on it."""
    directory = Path(tempfile.mkdtemp(dir=bench.directory))
    (directory / "config").write_text(KAFKAS_TIMINGS)
    cluster = Broker(directory / "kafka", directory / "config", size=brokers)
    try:
        async with Bench(cluster.start().address, bench.directory).site() as site:
            book = Book(cluster, site)
            site.start()
            await harness.load(site, book.workload, book.workload.opening())
            await harness.load(site, book.workload, islice(book.day, EVENTS_SO_FAR))
            await harness.idle(site.daemons)
            yield book
            calls = [c["id"] for c in await site.messages("calls") if c["action"] == "issued"]
            assert len(calls) == len(set(calls)), "a call was doubled"
    finally:
        cluster.remove()


async def _with_standby(site: Site) -> None:
    standby = site.start()
    await until(lambda: len(standby.workers()) == 2 and standby.logs("standing by"), 300)


async def measure_handover(bench: Bench, brokers: int = 1) -> None:
    async with _book(bench, brokers) as book:
        site = book.site

        async def nothing() -> None:
            pass

        async def stop() -> None:
            assert await site.daemons[-2].stop() == 0

        async def kill() -> None:
            site.daemons[-2].kill()

        joining = 15 + 15 * brokers  # seconds; more brokers leave a daemon less of the cores
        steps = [
            ("a daemon joins", joining, lambda: _with_standby(site)),
            ("nothing happens to two daemons", 10, nothing),
            ("the one with the market is asked to stop", 12, stop),
            ("a daemon joins", joining, lambda: _with_standby(site)),
            ("the one with the market is killed", 20, kill),
        ]
        longest: dict[str, list[float]] = {}
        for _ in range(ROUNDS):
            for name, seconds, fault in steps:
                waits = await book.waits(seconds, fault)
                longest.setdefault(name, []).append(max(waits))
                print(f"    {name}: {max(waits):.2f} s, median {median(waits):.2f} s", flush=True)
    for name, waits in longest.items():
        print(f"  longest wait when {name}: {median(waits):.2f} s, at worst {max(waits):.2f} s")


async def measure_silent_broker(bench: Bench) -> None:
    async with _book(bench, brokers=3) as book:
        print(f"  a new daemon calls after {await book.first_calls():.1f} s", flush=True)
        for node in book.cluster.nodes:
            waits = await book.waits(45, partial(asyncio.to_thread, book.cluster.freeze, node))
            print(
                f"  broker {node} is frozen: calls wait {max(waits):.1f} s at most, "
                f"and a new daemon calls after {await book.first_calls():.1f} s",
                flush=True,
            )
            book.cluster.thaw(node)
            await asyncio.to_thread(book.cluster.start)  # waits until its copies are in sync
