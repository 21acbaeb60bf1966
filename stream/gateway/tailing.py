"""What the readers of the output topics share: they start again after any failure, quietly."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from stream.kafka.clients import BROKER_ERRORS, Kafka
from stream.kafka.context import DaemonContext
from stream.kafka.topics import create_missing
from stream.logs import log

BATCH = 2_000  # records between turns of the event loop: about 10 ms of work
CHECK_SECONDS = 2
_QUIET_SECONDS = 60


async def first_of(*parts: Coroutine[Any, Any, Any]) -> None:
    """Runs them until one ends, cancels the others, and raises what that one raised."""
    tasks = [asyncio.create_task(part) for part in parts]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        # On Python 3.11 `wait_for` can swallow a cancellation, so it is repeated.
        while left := [task for task in tasks if task.cancel()]:
            await asyncio.wait(left, timeout=3)
    for task in done:
        task.result()


async def keep_reading(
    context: DaemonContext,
    name: str,
    read: Callable[[dict[str, int]], Awaitable[None]],
    failed: Callable[[], object],
) -> None:
    """Calls `read` with the partition counts, again and again. Logs at most a line a minute."""
    said_at = -math.inf
    while True:
        counts = None
        try:
            counts = await create_missing(context.kafka, context.topics)
            await read(counts)
        except Exception as error:
            failed()
            # The daemon itself reports a broker that is not there.
            if counts is not None and time.monotonic() - said_at > _QUIET_SECONDS:
                said_at = time.monotonic()
                if isinstance(error, BROKER_ERRORS):
                    log.warning("cannot read Kafka; still trying", reader=name, error=repr(error))
                else:
                    log.exception("bug: reading again", reader=name)
            await asyncio.sleep(1)


def latest(records: Sequence[ConsumerRecord]) -> dict[bytes, bytes | None]:
    """Each key's last value, so that a superseded state is never decoded."""
    return {record.key: record.value for record in records if record.key}


async def end_offsets(
    kafka: Kafka, consumer: AIOKafkaConsumer, partitions: Iterable[TopicPartition]
) -> dict[TopicPartition, int]:
    """The committed ends. `getmany` is silent while the broker is down, and this is not."""
    wanted = list(partitions)
    return await kafka.with_timeout(consumer.end_offsets(wanted)) if wanted else {}


async def lag_behind(
    kafka: Kafka, consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]
) -> int:
    """By position, since transaction markers take offsets too."""
    lag = 0
    async with asyncio.timeout(kafka.timeout):
        for partition, end in ends.items():
            if partition in consumer.assignment():
                lag += max(end - await consumer.position(partition), 0)
    return lag
