"""The floor for latency: two transactional hops that only copy. Arguments: broker, prefix.

The first hop copies all input to the journal topic, and the second only the probes to the calls
topic. Both use the daemon's own clients and commit function.
"""

import asyncio
import logging
import sys

import uvloop
from aiokafka import TopicPartition

from stream.kafka.clients import Kafka
from stream.kafka.outgoing import Outgoing
from stream.kafka.topics import Topics, create_missing
from stream.kafka.transactions import commit
from stream.settings import Settings


async def hop(kafka: Kafka, sources: list[TopicPartition], target: str, keep: bytes) -> None:
    async with (
        kafka.consumer(auto_offset_reset="earliest", fetch_max_wait_ms=50) as consumer,
        kafka.producer(transactional_id=target) as producer,
    ):
        consumer.assign(sources)
        print("ready", flush=True)
        while True:
            fetched = await consumer.getmany(timeout_ms=50)
            if fetched:
                outgoing = Outgoing(producer)
                values = [record.value for records in fetched.values() for record in records]
                outgoing.to(target, 0).extend((None, value) for value in values if keep in value)
                offsets = {source: records[-1].offset + 1 for source, records in fetched.items()}
                await commit(producer, outgoing, kafka.timeout, offsets, target)


async def main(settings: Settings) -> None:
    kafka, topics = Kafka(settings), Topics(settings)
    counts = await create_missing(kafka, topics)
    inputs = [TopicPartition(topic, n) for topic in topics.inputs for n in range(counts[topic])]
    await asyncio.gather(
        hop(kafka, inputs, topics.journal, b""),
        hop(kafka, [TopicPartition(topics.journal, 0)], topics.outputs["calls"], b"probe-"),
    )


logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs each retry
uvloop.run(main(Settings(kafka=sys.argv[1], prefix=sys.argv[2])))
