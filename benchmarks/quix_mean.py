"""Quix Streams, exactly-once, keeping and publishing a running mean for each symbol.

Arguments: broker, a file for end times, output topic, input topics. The input is keyed by symbol,
so no repartitioning is needed. Checkpoints are the default five seconds apart. The job notes the
time of each partition's last event, so that the wait for the last checkpoint is not counted.
"""

import os
import sys
import time
from pathlib import Path
from typing import Any

from quixstreams import Application, State


def running_mean(event: dict[str, Any], state: State[str, list[int]]) -> dict[str, Any]:
    value, volume = state.get("sums", [0, 0])
    quantity = event.get("quantity", 1)
    value, volume = value + event["price"] * quantity, volume + quantity
    state.set("sums", [value, volume])
    if "last" in event:
        with Path(ends).open("a") as file:
            print(time.monotonic(), file=file)
    return {"time": event["time"], "price": value // volume, "volume": volume}


address, ends, output, *inputs = sys.argv[1:]
app = Application(
    broker_address=address,
    consumer_group=output,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    state_dir=f"{ends}-state-{os.getpid()}",
    loglevel="ERROR",
)
means = app.topic(output)
for name in inputs:
    app.dataframe(app.topic(name)).apply(running_mean, stateful=True).to_topic(means)
app.run()
