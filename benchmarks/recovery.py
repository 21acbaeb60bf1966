"""The time to resume after kill -9, and one price that calls the whole book."""

import time
from collections.abc import Iterator

from benchmarks import harness
from benchmarks.harness import Bench
from benchmarks.workload import EXPIRY, Event, Workload
from stream.kafka.topics import DEFAULT_PARTITIONS

ACCOUNTS = 100_000
EVENTS_A_DAY = 20_000


async def measure_resume(bench: Bench) -> None:
    """From the kill to a call on an event sent after it, in every ledger. Default time-outs."""
    times = []
    async with bench.site() as site:
        workload, daemon, days_done = Workload(ACCOUNTS), site.start(), 0
        await harness.load(site, workload, workload.opening())
        for days in (8, 80):
            history = (
                e for _ in range(days - days_done) for e in workload.trading_day(EVENTS_A_DAY)
            )
            await harness.load(site, workload, history)
            days_done = days
            await harness.idle([daemon])
            daemon.kill()
            began, daemon = time.monotonic(), site.start()
            await harness.load(site, workload, [])
            times.append(time.monotonic() - began)
            restore = max(entry["restore_seconds"] for entry in daemon.logs("running"))
            print(
                f"  {days} days of history: {times[-1]:.1f} s, of which restoring {restore:.1f} s"
            )
    print(f"  ten times the history: {times[1] / times[0]:.2f} x the time")


def _all_short(workload: Workload) -> Iterator[Event]:
    terms = {"product": "tse-option", "underlying": "X", "right": "call", "strike": 10_000}
    yield workload.event("price", underlying="X", price=10_000)
    yield workload.event("instrument", symbol="X1", expiry=EXPIRY, **terms)
    for number in range(ACCOUNTS):
        yield workload.event("cash", id="1", account=f"{number:08d}", amount=2_500_000)
        yield workload.event("position", account=f"{number:08d}", symbol="X1", quantity=-1)


async def measure_shock(bench: Bench) -> None:
    async with bench.site() as site:
        workload, daemon = Workload(0), site.start()
        await harness.load(site, workload, _all_short(workload))
        await harness.idle([daemon])
        began = time.monotonic()
        await harness.load(site, workload, [workload.event("price", underlying="X", price=15_000)])
        seconds = time.monotonic() - began
        calls = await site.messages("calls")
        assert (
            len({call["id"] for call in calls}) == len(calls) == ACCOUNTS + 2 * DEFAULT_PARTITIONS
        )
        harness.check_undisturbed(site)
    print(
        f"  {ACCOUNTS:,} calls from one price, each once, in {seconds:.1f} s; no worker restarted"
    )
