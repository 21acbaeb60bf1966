"""The one place that commits: outputs, journal, state and offsets, all of them or none."""

import asyncio
from itertools import zip_longest
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition

from stream.kafka.outgoing import Outgoing
from stream.retry import StartOver


async def commit(
    producer: AIOKafkaProducer,
    outgoing: Outgoing,
    timeout: float,
    offsets: dict[TopicPartition, int] | None = None,
    group: str = "",
    starts: dict[TopicPartition, range] | None = None,
) -> dict[tuple[str, int], int]:
    """Returns the first offset written to each partition, which must be as `starts` says.

    After any exception the outcome is unknown: drop the producer and all memory, and restore.
    """
    queues = [
        [(where, batch) for batch in queue.batches] for where, queue in outgoing.partitions.items()
    ]
    sends: list[tuple[tuple[str, int], asyncio.Future[Any]]] = []
    first: dict[tuple[str, int], int] = {}
    async with asyncio.timeout(timeout):
        await producer.begin_transaction()
        # Taking partitions in turn lets one request carry a batch for each of them.
        for turn in zip_longest(*queues):
            for where, batch in filter(None, turn):
                sends.append(
                    (where, await producer.send_batch(batch, where[0], partition=where[1]))
                )
        if offsets:  # aiokafka raises on an empty map
            await producer.send_offsets_to_transaction(offsets, group)
        # aiokafka would commit even though a send had failed, so each is awaited first.
        for where, sent in sends:
            first.setdefault(where, (await sent).offset)
        for partition, possible in (starts or {}).items():
            if first[partition] not in possible:
                raise StartOver(f"{partition.topic} has records that this worker has not read")
        await producer.commit_transaction()
    return first
