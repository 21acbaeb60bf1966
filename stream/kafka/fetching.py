"""Fetches the market's input, a bounded amount ahead, and knows which partitions are drained."""

import time

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream.kafka.clients import Kafka
from stream.kafka.merge import InputQueue, earliest

_AHEAD_BYTES = 2_000_000  # per partition
_FRESH_MS = 1_000


class InputFetcher:
    def __init__(self, kafka: Kafka, consumer: AIOKafkaConsumer, queues: list[InputQueue]) -> None:
        self.queues = queues
        self._kafka = kafka
        self._consumer = consumer
        self._by_partition = {
            TopicPartition(queue.topic, queue.partition): queue for queue in queues
        }
        self._paused: set[TopicPartition] = set()
        consumer.assign(list(self._by_partition))
        for partition, queue in self._by_partition.items():
            consumer.seek(partition, queue.fetched_to)

    def offsets(self) -> dict[TopicPartition, int]:
        return {partition: queue.offset() for partition, queue in self._by_partition.items()}

    def is_drained(self) -> bool:
        """Whether the broker has said so just now, of every partition."""
        fresh_ms = time.time_ns() // 1_000_000 - _FRESH_MS
        return all(queue.head is None and queue.drained_ms >= fresh_ms for queue in self.queues)

    def has_backlog(self) -> bool:
        return earliest(self.queues) is not None or any(
            queue.fetched_to < (self._consumer.last_stable_offset(partition) or 0)
            for partition, queue in self._by_partition.items()
        )

    async def poll(self, wait_ms: int) -> None:
        consumer = self._consumer
        for partition in list(self._paused):
            if self._by_partition[partition].waiting_bytes < _AHEAD_BYTES:
                self._paused.remove(partition)
                consumer.resume(partition)
        fetched = await self._kafka.with_timeout(consumer.getmany(timeout_ms=wait_ms))
        now = time.time_ns() // 1000
        for partition, queue in self._by_partition.items():
            heard_ms = consumer.last_poll_timestamp(partition) or 0
            if partition in fetched:
                queue.extend(fetched[partition], heard_ms, now)
                if queue.waiting_bytes >= _AHEAD_BYTES:
                    self._paused.add(partition)
                    consumer.pause(partition)
            queue.fetched_to = await consumer.position(partition)
            # The high watermark, not the committed end: what an open transaction holds back is a
            # backlog too.
            is_at_end = queue.fetched_to >= (consumer.highwater(partition) or 0)
            queue.drained_ms = heard_ms if is_at_end else 0
