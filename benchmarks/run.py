"""The benchmarks, on a broker of their own: `make bench`, or `make bench ONLY="latency shock"`."""

import asyncio
import platform
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

# Last, so that `schemas`, `processors` and `stream` are the installed, compiled ones.
sys.path.append(str(Path(__file__).resolve().parent.parent))

from benchmarks import console, failover, feed, growth, latency, recovery, throughput
from benchmarks.harness import CORES, Bench, stolen_seconds
from processors import tape
from tests.rig import Broker

BENCHMARKS = {
    "throughput": throughput.measure,
    "latency": latency.measure,
    "quiet": latency.measure_quiet,
    "resume": recovery.measure_resume,
    "handover": failover.measure_handover,
    "handover-on-three": partial(failover.measure_handover, brokers=3),
    "silent": failover.measure_silent_broker,
    "shock": recovery.measure_shock,
    "growth": growth.measure,
    "accounts": throughput.measure_accounts,
    "feed": feed.measure,
    "console": console.measure,
}


def main() -> None:
    chosen = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(chosen) - set(BENCHMARKS):
        sys.exit(f"No benchmark is named {min(unknown)}. There are: {', '.join(BENCHMARKS)}")
    build = "pure Python" if tape.__file__.endswith(".py") else "compiled"
    print(f"Python {platform.python_version()}, {build}, {CORES} cores. Simulated data.")
    with tempfile.TemporaryDirectory(prefix="tazmin-bench-") as directory:
        broker = Broker(f"{directory}/kafka")
        try:
            bench = Bench(broker.start().address, directory)
            for name in chosen:
                print(f"\n{name}", flush=True)
                stolen, began = stolen_seconds(), time.monotonic()
                asyncio.run(BENCHMARKS[name](bench))
                share = (stolen_seconds() - stolen) / (time.monotonic() - began) / CORES
                print(f"  (the host took {share:.0%} of the cores' time meanwhile)")
        finally:
            broker.remove()


if __name__ == "__main__":
    main()
