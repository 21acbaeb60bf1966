"""Fetches the market's input, a bounded amount ahead, and knows which partitions are drained."""

import time

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream.clock import wall
from stream.kafka.aiokafka_private import IDLE_FETCH_MS
from stream.kafka.clients import Kafka
from stream.kafka.merge import InputQueue, earliest

_AHEAD_BYTES = 2_000_000  # per partition
_FRESH_MS = IDLE_FETCH_MS + 500


class InputFetcher:
    def __init__(
        self,
        kafka: Kafka,
        consumer: AIOKafkaConsumer,
        probe: AIOKafkaConsumer,
        queues: list[InputQueue],
    ) -> None:
        self.queues = queues
        self._kafka = kafka
        self._consumer = consumer
        self._probe = probe
        self._by_partition = {
            TopicPartition(queue.topic, queue.partition): queue for queue in queues
        }
        self._paused: set[TopicPartition] = set()
        self._left_some = False  # of what was committed at the last fetch
        self._fetches = 0  # that brought records
        # Ends that are yet to be reached, each with the number of the fetch that it came after.
        self._ends: dict[TopicPartition, tuple[int, int]] = {}
        consumer.assign(list(self._by_partition))
        for partition, queue in self._by_partition.items():
            consumer.seek(partition, queue.fetched_to)

    def offsets(self) -> dict[TopicPartition, int]:
        return {partition: queue.offset() for partition, queue in self._by_partition.items()}

    def is_drained(self) -> bool:
        """Whether the broker has said so just now, of every partition."""
        consumer, fresh_ms = self._consumer, time.time_ns() // 1_000_000 - _FRESH_MS
        return all(
            queue.head is None
            and (consumer.last_poll_timestamp(partition) or 0) >= fresh_ms
            and queue.fetched_to >= consumer.highwater(partition)
            for partition, queue in self._by_partition.items()
        )

    def has_backlog(self) -> bool:
        return self._left_some or earliest(self.queues) is not None

    def is_waiting(self) -> bool:
        """Whether a partition is known to have more, which may be no more than a commit marker."""
        return bool(self._ends)

    async def poll(self, wait_ms: int) -> None:
        consumer = self._consumer
        for partition in list(self._paused):
            if self._by_partition[partition].waiting_bytes < _AHEAD_BYTES:
                self._paused.remove(partition)
                consumer.resume(partition)
        fetched = await self._kafka.with_timeout(consumer.getmany(timeout_ms=wait_ms))
        self._fetches += bool(fetched)
        now = wall()
        for partition, queue in self._by_partition.items():
            if partition in fetched:
                queue.extend(fetched[partition], self._fetches, now)
                if queue.waiting_bytes >= _AHEAD_BYTES:
                    self._paused.add(partition)
                    consumer.pause(partition)
            queue.fetched_to = await consumer.position(partition)
        # Now, since what is fetched while the ends are asked for is new input, and no backlog.
        self._left_some = any(
            queue.fetched_to < (consumer.last_stable_offset(partition) or 0)
            for partition, queue in self._by_partition.items()
        )
        self._note_reached_ends()
        await self._ask_for_ends()

    async def _ask_for_ends(self) -> None:
        """A fetch's own word that a partition is empty may be older than another broker's records.

        The true end, not the committed one: what an open transaction holds back is a backlog too.
        """
        unknown = [
            partition
            for partition, queue in self._by_partition.items()
            if queue.drained_at < self._fetches and partition not in self._ends
        ]
        if unknown:
            ends = await self._kafka.with_timeout(self._probe.end_offsets(unknown))
            self._ends |= {partition: (end, self._fetches) for partition, end in ends.items()}
            self._note_reached_ends()

    def _note_reached_ends(self) -> None:
        for partition, (end, fetch) in list(self._ends.items()):
            queue = self._by_partition[partition]
            if queue.fetched_to >= end:
                queue.drained_at = fetch
                del self._ends[partition]
