"""Fetches the market's input, a bounded amount ahead, and knows which partitions are drained."""

import time

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream.kafka.clients import Kafka
from stream.kafka.merge import Lane

_AHEAD_BYTES = 2_000_000  # per partition
_FRESH_MS = 1_000  # an older word that a partition is drained no longer counts


class Feed:
    def __init__(self, kafka: Kafka, consumer: AIOKafkaConsumer, lanes: list[Lane]) -> None:
        self.lanes = lanes
        self._kafka = kafka
        self._consumer = consumer
        self._by_partition = {TopicPartition(lane.topic, lane.partition): lane for lane in lanes}
        self._paused: set[TopicPartition] = set()
        self._resumed_ms = dict.fromkeys(self._by_partition, 0)
        consumer.assign(list(self._by_partition))
        for partition, lane in self._by_partition.items():
            consumer.seek(partition, lane.fetched_to)

    def offsets(self) -> dict[TopicPartition, int]:
        return {partition: lane.offset() for partition, lane in self._by_partition.items()}

    def is_drained(self) -> bool:
        return all(lane.head is None and lane.is_drained for lane in self.lanes)

    async def poll(self, wait_ms: int) -> None:
        consumer = self._consumer
        for partition in list(self._paused):
            if self._by_partition[partition].waiting_bytes < _AHEAD_BYTES:
                self._paused.remove(partition)
                self._resumed_ms[partition] = time.time_ns() // 1_000_000
                consumer.resume(partition)
        fetched = await self._kafka.timely(consumer.getmany(timeout_ms=wait_ms))
        now = time.time_ns() // 1000
        for partition, lane in self._by_partition.items():
            if partition in fetched:
                lane.extend(fetched[partition], now)
                if lane.waiting_bytes >= _AHEAD_BYTES:
                    self._paused.add(partition)
                    consumer.pause(partition)
            lane.fetched_to = await consumer.position(partition)
            # The high watermark, not the committed end: what an open transaction holds back is a
            # backlog too.
            end, heard_ms = consumer.highwater(partition), consumer.last_poll_timestamp(partition)
            lane.is_drained = (
                end is not None
                and lane.fetched_to >= end
                and partition not in self._paused
                and heard_ms >= max(self._resumed_ms[partition], now // 1000 - _FRESH_MS)
            )
