"""What a long tape and a long run cost. These drive the processors directly, with no broker."""

import os
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context

from benchmarks.harness import Bench, memory_bytes
from benchmarks.workload import EXPIRY, FIRST_DAY, Event, Workload
from processors.engine import Engine
from schemas.records import IN_FILE, Record
from schemas.rulebook import load_rulebook
from schemas.stored import encode
from schemas.times import at
from stream.kafka.memory import tune_for_batches


def _feed(engine: Engine, events: Iterable[Event]) -> float:
    """Apply and save them as the daemon would. Returns the CPU seconds of that alone."""
    lines, spent = map(encode, events), 0.0
    while batch := list(islice(lines, 5_000)):
        began = time.process_time()
        engine.process(Record(line, "bench", IN_FILE, 0).parse() for line in batch)
        encode([engine.market.changes(), *(ledger.changes() for ledger in engine.ledgers)])
        spent += time.process_time() - began
    return spent


def _tape_cost(trades: int) -> float:
    tune_for_batches()
    engine, workload = Engine(load_rulebook()), Workload(0)
    _feed(
        engine,
        [workload.event("instrument", symbol="PS", product="pistachio-future", expiry=EXPIRY)],
    )

    def trade(number: int) -> Event:
        workload.now = at(FIRST_DAY, 10 * 60) + number * 10_000
        price, quantity = 1000 * workload.random.randint(1190, 1210), workload.random.randint(1, 25)
        return workload.event("trade", id=str(number), symbol="PS", price=price, quantity=quantity)

    return _feed(engine, map(trade, range(trades))) / trades * 1e6


def _month() -> list[int]:
    tune_for_batches()
    engine, workload, sizes = Engine(load_rulebook()), Workload(20_000), []
    _feed(engine, workload.opening())
    for _ in range(30):
        _feed(engine, workload.brokerage_day(80_000))
        engine.refresh()
        sizes.append(memory_bytes(os.getpid(), "VmRSS"))
    return sizes


async def measure(_bench: Bench) -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        short, long = fresh.map(_tape_cost, [100_000, 1_000_000])
        print(
            f"  a trade on a tape of 100,000: {short:.2f} µs; of 1,000,000: {long:.2f} µs", end=""
        )
        print(f"; {long / short:.2f} x")
        sizes = fresh.submit(_month).result()
    early, late = max(sizes[:10]), max(sizes[20:])
    print(
        f"  30 days of a brokerage: peak memory {early / 1e6:.0f} MB in days 1-10, ",
        end="",
    )
    print(f"{late / 1e6:.0f} MB in days 21-30; {late / early:.2f} x")
