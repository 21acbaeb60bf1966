"""Reads a partition up to where it ends now."""

import asyncio
from collections.abc import Callable

from aiokafka import ConsumerRecord, TopicPartition

from stream.kafka.clients import Kafka


async def span_of(kafka: Kafka, partition: TopicPartition) -> tuple[int, int]:
    """The first offset, and the end with open transactions counted in."""
    async with kafka.probe() as probe:
        start = (await kafka.with_timeout(probe.beginning_offsets([partition])))[partition]
        return start, (await kafka.with_timeout(probe.end_offsets([partition])))[partition]


async def read_range(
    kafka: Kafka,
    partition: TopicPartition,
    start: int,
    end: int,
    take: Callable[[ConsumerRecord], object],
) -> None:
    """Gives `take` each committed record. The deadline is for a stall, not for the whole."""
    if start >= end:
        return
    async with kafka.consumer(max_partition_fetch_bytes=8 * 2**20) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, start)
        async with asyncio.timeout(kafka.timeout) as deadline:
            # Transaction markers take offsets too, so the last record's offset is no guide.
            while start < end:
                for record in (await consumer.getmany(timeout_ms=20)).get(partition, ()):
                    take(record)
                if (position := await consumer.position(partition)) > start:
                    start = position
                    deadline.reschedule(asyncio.get_running_loop().time() + kafka.timeout)
