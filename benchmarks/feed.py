"""From the reply of a whole option market to the events for Kafka, beside a bare parse of it."""

import json
import time
from statistics import median

from prometheus_client import CollectorRegistry

from benchmarks.harness import Bench
from schemas.rulebook import load_rulebook
from stream.feeds.changes import Changes
from stream.feeds.fetching import object_of
from stream.feeds.remarks import Remarks
from stream.feeds.tse import tse_source
from stream.feeds.watching import FeedMetrics
from stream.files.objects import encode
from stream.settings import Settings
from tests.stream.feeds.exchange import overview, watch_row

SERIES, UNDERLYINGS, ROUNDS = 2_000, 50, 7
TRADED_PUT = {"pClosing_P": 300, "priceYesterday_P": 280, "qTotTran5J_P": 9, "zTotTran_P": 2}


async def measure(_bench: Bench) -> None:
    """Every series has traded, which is the most work. No request is made."""
    rows = [
        watch_row(n, 10_000 + n, share=f"سهم{n % UNDERLYINGS}", **TRADED_PUT)
        for n in range(SERIES // 2)
    ]
    body = bytearray(json.dumps({"instrumentOptMarketWatch": rows}).encode())
    seconds: dict[str, list[float]] = {"bare parse": [], "first": [], "unchanged": []}
    counts = {}
    for _ in range(ROUNDS):
        began = time.perf_counter()
        json.loads(body)
        seconds["bare parse"].append(time.perf_counter() - began)
        remarks = Remarks(load_rulebook(), FeedMetrics("TSE", CollectorRegistry()))
        changes = Changes()
        async with tse_source(Settings(), "http://127.0.0.1", remarks) as source:
            for name, clock in (("first", 100000), ("unchanged", 100005)):
                began = time.perf_counter()
                shown = source.read(overview(time=clock), object_of("the watch", body))
                counts[name] = len([encode(event) for part in changes.of(shown) for event in part])
                changes.sent()
                seconds[name].append(time.perf_counter() - began)
    assert counts == {"first": 3 * SERIES + UNDERLYINGS, "unchanged": 0}, counts
    bare = median(seconds.pop("bare parse"))
    print(f"{SERIES:,} series in {len(body):,} bytes, {ROUNDS} rounds")
    for name, taken in seconds.items():
        print(
            f"  {name} snapshot: {counts[name]:,} events in {median(taken):.3f} s (slowest "
            f"{max(taken):.3f} s), {median(taken) / bare:.0f} x a bare parse"
        )
