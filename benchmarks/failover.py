"""How long calls wait on three brokers, as daemons come and go, and when a broker goes silent."""

import asyncio
import tempfile
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from statistics import median

from benchmarks import harness
from benchmarks.harness import Bench
from benchmarks.latency import delays, ticks_of
from benchmarks.workload import Workload
from tests.rig import KAFKAS_TIMINGS, Broker, Site, until

ACCOUNTS, RATE, ROUNDS = 100_000, 200, 3
WORKERS = 5


@asynccontextmanager
async def _book_on_a_cluster(bench: Bench) -> AsyncIterator[tuple[Broker, Site, Workload]]:
    """With one daemon at work on it."""
    directory = Path(tempfile.mkdtemp(dir=bench.directory))
    (directory / "config").write_text(KAFKAS_TIMINGS)
    cluster = Broker(directory / "kafka", directory / "config", size=3)
    try:
        async with Bench(cluster.start().address, bench.directory).site() as site:
            workload = Workload(ACCOUNTS)
            site.start()
            await harness.load(site, workload, workload.opening())
            await harness.load(site, workload, workload.trading_day(100_000))
            yield cluster, site, workload
            ids = Counter((call["id"], call["action"], call["time"]) for call in await _calls(site))
            assert max(ids.values()) == 1, "a call was doubled"
    finally:
        cluster.remove()


async def _calls(site: Site) -> list[dict[str, str]]:
    return [call for call in await site.messages("calls") if call["action"] == "issued"]


async def _waits(
    site: Site, workload: Workload, seconds: int, fault: Callable[[], Awaitable[object]]
) -> list[float]:
    """Of every probe's call, in seconds. The fault comes after five, and must end in time."""
    measuring = asyncio.create_task(delays(site, ticks_of(workload, seconds, RATE)))
    await asyncio.sleep(5)
    await fault()
    assert not measuring.done(), "the fault outlasted the probes"
    return [milliseconds / 1000 for _, milliseconds in await measuring]


async def _with_standby(site: Site) -> None:
    standby = site.start()
    await until(lambda: len(standby.workers()) == 2 and standby.logs("standing by"), 300)


async def measure_handover(bench: Bench) -> None:
    async with _book_on_a_cluster(bench) as (_, site, workload):

        async def nothing() -> None:
            pass

        async def stop() -> None:
            assert await site.daemons[-2].stop() == 0

        async def kill() -> None:
            site.daemons[-2].kill()

        steps = [
            ("a daemon joins", 45, lambda: _with_standby(site)),
            ("two daemons, undisturbed", 15, nothing),
            ("the one with the market is asked to stop", 20, stop),
            ("a daemon joins", 45, lambda: _with_standby(site)),
            ("the one with the market is killed", 25, kill),
        ]
        longest: dict[str, list[float]] = {}
        for _ in range(ROUNDS):
            for name, seconds, fault in steps:
                waits = await _waits(site, workload, seconds, fault)
                longest.setdefault(name, []).append(max(waits))
                print(f"    {name}: {max(waits):.2f} s, median {median(waits):.2f} s", flush=True)
    for name, waits in longest.items():
        print(f"  longest wait when {name}: {median(waits):.2f} s, at worst {max(waits):.2f} s")


async def _first_calls(site: Site, workload: Workload) -> float:
    """From the start of a daemon, after a clean stop, to a call in every ledger."""
    assert await site.daemons[-1].stop() == 0
    began = time.monotonic()
    site.start()
    await harness.load(site, workload, [])
    return time.monotonic() - began


async def measure_silent_broker(bench: Bench) -> None:
    async with _book_on_a_cluster(bench) as (cluster, site, workload):
        usual = await _first_calls(site, workload)
        print(f"  a new daemon calls after {usual:.1f} s", flush=True)
        for node in cluster.nodes:

            async def freeze(node: int = node) -> None:
                cluster.freeze(node)

            waits = await _waits(site, workload, 50, freeze)
            start = await _first_calls(site, workload)
            print(
                f"  broker {node} is frozen: calls wait {max(waits):.1f} s at most, "
                f"and a new daemon calls after {start:.1f} s",
                flush=True,
            )
            cluster.thaw(node)
            await asyncio.to_thread(cluster.start)  # waits until its copies are in sync
            await cluster.elect_preferred_leaders()
