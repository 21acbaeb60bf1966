import argparse
import asyncio
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from tests import chaos
from tests.chaos.faults import FAULTS, plan
from tests.chaos.run import Run


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos", description=chaos.__doc__)
    parser.add_argument("--faults", type=int, default=110, help="how many must land")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=FAULTS, metavar="FAULT")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # which cleans up
    sys.stdout.reconfigure(line_buffering=True)
    directory, began = Path(tempfile.mkdtemp(prefix="tazmin-chaos-")), time.monotonic()
    print(f"Logs are in {directory}")
    run = Run(directory, arguments.seed)
    try:
        asyncio.run(run.play(plan(arguments.faults, arguments.seed, arguments.only)))
    except Exception:
        traceback.print_exc()
        print(f"Seed {arguments.seed} failed after these faults:", " ".join(run.landed))
        sys.exit(f"The logs of the daemons and the brokers are kept in {directory}")
    shutil.rmtree(directory)
    counts = ", ".join(f"{count} {name}" for name, count in Counter(run.landed).most_common())
    print(f"Survived {len(run.landed)} faults in {time.monotonic() - began:.0f} s: {counts}")


if __name__ == "__main__":
    main()
