"""Reads the committed output topics, so that every gateway has the same metrics and console.

`Outputs` is rebuilt from the topics at each start, and withheld until it has caught up: half a
book is a wrong figure.
"""

import asyncio
import time
from collections.abc import Sequence
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import DecodeError

from schemas.refusal import Refusal
from stream.gateway.metrics.book import BookMetrics
from stream.gateway.outputs.outputs import DAYS_NEEDED, Outputs
from stream.gateway.tailing import (
    BATCH,
    CHECK_SECONDS,
    GATHER_MS,
    end_offsets,
    keep_reading,
    lag_behind,
)
from stream.kafka.aiokafka_private import IDLE_FETCH_MS, pace_fetches
from stream.kafka.context import DaemonContext
from stream.kafka.metadata import read_topics
from stream.logs import log
from stream.tasks import first_of

_NAME: Final = "book-metrics"
_DAY_MS: Final = 86_400_000
_RANK_SECONDS: Final = 0.5
_RANK_SHARE: Final = 50  # ranking takes at most one part in this many of the time


class OutputReader:
    """It keeps what it has read and its offsets through a failure, and goes on from there."""

    def __init__(self, context: DaemonContext, outputs: Outputs, metrics: BookMetrics) -> None:
        self._context = context
        self._kafka = context.kafka
        self._outputs = outputs
        self._metrics = metrics
        self._names = {topic: name for name, topic in context.topics.outputs.items()}
        self._since_ms = context.started_wall // 1000  # older facts are not counted
        self._offsets: dict[TopicPartition, int] = {}
        self._rank_at = 0.0
        self._said_foreign = False

    async def run(self) -> None:
        def connecting() -> None:
            self._context.telemetry.set_state(_NAME, "connecting")

        connecting()
        await keep_reading(self._context, _NAME, _NAME, self._read, connecting)

    def _needed_from(self, topic: str) -> int:
        days = DAYS_NEEDED.get(self._names[topic])
        return 0 if days is None else self._since_ms - days * _DAY_MS

    async def _read(self, counts: dict[str, int]) -> None:
        self._metrics.partitions.set(counts[self._context.topics.journal])
        async with self._kafka.consumer() as consumer:
            pace_fetches(consumer, GATHER_MS)
            await self._seek(consumer, counts)
            try:
                await first_of(_NAME, self._follow(consumer), self._measure_lag(consumer, counts))
            except OffsetOutOfRangeError:  # a topic was made anew
                self._outputs.clear()
                self._offsets = {}
                self._since_ms = time.time_ns() // 1_000_000
                raise

    async def _seek(self, consumer: AIOKafkaConsumer, counts: dict[str, int]) -> None:
        since = {
            TopicPartition(topic, number): self._needed_from(topic)
            for topic in self._names
            for number in range(counts[topic])
        }
        consumer.assign(list(since))
        if new := {p: time_ms for p, time_ms in since.items() if p not in self._offsets}:
            ends = await end_offsets(self._kafka, consumer, new)
            found = await self._kafka.with_timeout(consumer.offsets_for_times(new))
            self._offsets |= {p: found[p].offset if found[p] else ends[p] for p in new}
        for partition in since:
            consumer.seek(partition, self._offsets[partition])

    async def _follow(self, consumer: AIOKafkaConsumer) -> None:
        kafka, telemetry, outputs = self._kafka, self._context.telemetry, self._outputs
        telemetry.set_state(_NAME, "restoring")
        target = await end_offsets(kafka, consumer, consumer.assignment())
        while True:
            fetched = await consumer.getmany(timeout_ms=IDLE_FETCH_MS, max_records=BATCH)
            for partition, records in fetched.items():
                self._take(partition.topic, records)
                self._offsets[partition] = records[-1].offset + 1
            if target and not await lag_behind(kafka, consumer, target):
                await outputs.totals.rank()
                target, outputs.is_whole, outputs.current_at = {}, True, time.monotonic()
                telemetry.set_state(_NAME, "running")
            if not target and not outputs.totals.is_ranked and time.monotonic() > self._rank_at:
                began = time.thread_time()
                await outputs.totals.rank()
                pause = max(_RANK_SHARE * (time.thread_time() - began), _RANK_SECONDS)
                self._rank_at = time.monotonic() + min(pause, 10)
            await asyncio.sleep(0)

    async def _measure_lag(self, consumer: AIOKafkaConsumer, counts: dict[str, int]) -> None:
        """Measures the lag, on connections of its own. Returns if a topic's partitions change."""
        kafka, topics = self._kafka, [*self._names, self._context.topics.journal]
        async with kafka.admin() as admin, kafka.consumer() as probe:
            while True:
                ends = await end_offsets(kafka, probe, self._offsets)
                asked_at = time.monotonic()
                self._metrics.lag.set(await lag_behind(kafka, consumer, ends))
                await asyncio.sleep(CHECK_SECONDS)
                if not await lag_behind(kafka, consumer, ends):
                    self._outputs.current_at = asked_at
                now, _ = await read_topics(kafka, admin, topics)
                if any(now.get(topic) != counts[topic] for topic in topics):
                    return

    def _take(self, topic: str, records: Sequence[ConsumerRecord]) -> None:
        """A record that Tazmin did not write is skipped. Counters wait for the whole batch."""
        try:
            self._outputs.take(self._names[topic], records)
            self._metrics.count(self._names[topic], records, self._since_ms)
        except (DecodeError, Refusal) as error:
            if len(records) > 1:
                for record in records:
                    self._take(topic, [record])
            elif not self._said_foreign:
                self._said_foreign = True
                log.warning("metrics skip unknown records", topic=topic, error=error)
