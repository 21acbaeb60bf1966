"""What the readers of the output topics share: they start again after any failure."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Protocol

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream.bugs import Component
from stream.kafka.causes import explained
from stream.kafka.clients import Kafka
from stream.kafka.context import DaemonContext
from stream.kafka.topics import create_missing
from stream.retry import GATEWAY, Retry

BATCH = 2_000  # records between turns of the event loop: about 10 ms of work
CHECK_SECONDS = 2
GATHER_MS = 250  # one fetch brings all the commits of this time


class Published(Protocol):
    """A record of an output topic."""

    @property
    def key(self) -> bytes | None: ...

    @property
    def value(self) -> bytes | None: ...


async def keep_reading(
    context: DaemonContext,
    component: Component,
    name: str,
    read: Callable[[dict[str, int]], Awaitable[None]],
    failed: Callable[[], object],
) -> None:
    """Calls `read` with the partition counts, again and again."""
    retry = Retry(component, GATEWAY, "cannot read Kafka; still trying", reader=name)
    while True:
        counts = None
        try:
            counts = await create_missing(context.kafka, context.topics)
            await read(counts)
        except Exception as error:
            failed()
            # The daemon itself reports a broker that is not there.
            failure = await explained(context.kafka, context.topics, error)
            retry.failed(failure, quiet=counts is None)
            await retry.wait()


def latest(records: Sequence[Published]) -> dict[bytes, bytes | None]:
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
