"""The book's metrics, read from the committed output topics, so the same in every gateway.

Gauges are rebuilt from the topics at each start, and withheld until they have caught up: half a
book is a wrong figure. Counters count from the start of the process, as Prometheus expects.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Final, get_args

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import DecodeError, Struct
from msgspec.json import Decoder
from prometheus_client import CollectorRegistry, Counter, Gauge, Metric
from prometheus_client.registry import Collector

from schemas.messages import Action, AlertKind
from schemas.refusal import Reason
from stream.gateway.metrics import families
from stream.gateway.metrics.totals import BookTotals, CallStep
from stream.gateway.tailing import (
    BATCH,
    CHECK_SECONDS,
    end_offsets,
    keep_reading,
    lag_behind,
)
from stream.kafka.context import DaemonContext
from stream.kafka.topics import partition_counts
from stream.logs import log
from stream.tasks import first_of

_NAME: Final = "book-metrics"
_DAY_MS: Final = 86_400_000
_RANK_SECONDS: Final = 0.5
_RANK_SHARE: Final = 50  # ranking takes at most one part in this many of the time
Take = Callable[[Sequence[ConsumerRecord]], None]


class _Alert(Struct, gc=False):
    kind: AlertKind


class _Reject(Struct, gc=False):
    reason: Reason


_call: Final = Decoder(CallStep).decode
_alert: Final = Decoder(_Alert).decode
_reject: Final = Decoder(_Reject).decode


class _Gauges(Collector):
    def __init__(
        self, metrics: "BookMetrics", make: Callable[[BookTotals], Iterator[Metric]]
    ) -> None:
        self._metrics = metrics
        self._make = make

    def collect(self) -> Iterator[Metric]:
        if (book := self._metrics.shown) is not None:
            yield from self._make(book)


class BookMetrics:
    """`registry` names no account, and `account_registry` does."""

    def __init__(self) -> None:
        self.shown: BookTotals | None = None
        self.registry = registry = CollectorRegistry()
        self.account_registry = CollectorRegistry()
        registry.register(_Gauges(self, families.totals))
        registry.register(_Gauges(self, families.series))
        self.account_registry.register(_Gauges(self, families.worst_accounts))
        self.lag = Gauge(
            "tazmin_book_lag_records", "Messages not yet in the book's metrics.", registry=registry
        )
        self.partitions = Gauge(
            "tazmin_ledger_partitions", "How many ledger workers should run.", registry=registry
        )
        self.calls = Counter("tazmin_calls", "Stages of calls.", ["action"], registry=registry)
        self.alerts = Counter("tazmin_alerts", "Alerts by kind.", ["kind"], registry=registry)
        self.rejects = Counter("tazmin_rejects", "Refused records.", ["reason"], registry=registry)
        # `increase` misses the first step of a counter that was not there at zero.
        for counter, kind in (self.calls, Action), (self.alerts, AlertKind), (self.rejects, Reason):
            for value in get_args(kind):
                counter.labels(value)


async def run_book_metrics(context: DaemonContext, book: BookMetrics) -> None:
    def connecting() -> None:
        context.telemetry.set_state(_NAME, "connecting")

    connecting()
    reader = _Reader(context, book)
    await keep_reading(context, _NAME, _NAME, reader.read, connecting)


class _Reader:
    """It keeps its book and its offsets through a failure, and goes on from there."""

    def __init__(self, context: DaemonContext, metrics: BookMetrics) -> None:
        self._context = context
        self._kafka = context.kafka
        self._metrics = metrics
        self._since_ms = context.started_wall // 1000  # older facts are not counted
        self._offsets: dict[TopicPartition, int] = {}
        self._book = BookTotals()
        self._rank_at = 0.0
        self._said_foreign = False

    def _sources(self) -> dict[str, tuple[Take, int]]:
        """By topic: what takes its records, and the time from which they are needed."""
        book, names = self._book, self._context.topics.outputs
        return {
            names["margins"]: (book.take_margins, 0),
            names["rates"]: (book.take_rates, 0),
            names["calls"]: (self._take_calls, 0),
            names["settlements"]: (book.take_settlements, self._since_ms - _DAY_MS),
            names["alerts"]: (self._take_alerts, self._since_ms),
            names["rejects"]: (self._take_rejects, self._since_ms),
        }

    async def read(self, counts: dict[str, int]) -> None:
        self._metrics.partitions.set(counts[self._context.topics.journal])
        async with self._kafka.consumer(fetch_max_wait_ms=200) as consumer:
            await self._seek(consumer, counts)
            try:
                await first_of(_NAME, self._follow(consumer), self._measure_lag(consumer, counts))
            except OffsetOutOfRangeError:  # a topic was made anew
                self._book, self._offsets, self._metrics.shown = BookTotals(), {}, None
                self._since_ms = time.time_ns() // 1_000_000
                raise

    async def _seek(self, consumer: AIOKafkaConsumer, counts: dict[str, int]) -> None:
        since = {
            TopicPartition(topic, number): time_ms
            for topic, (_, time_ms) in self._sources().items()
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
        kafka, telemetry, sources = self._kafka, self._context.telemetry, self._sources()
        telemetry.set_state(_NAME, "restoring")
        target = await end_offsets(kafka, consumer, consumer.assignment())
        while True:
            fetched = await consumer.getmany(timeout_ms=200, max_records=BATCH)
            for partition, records in fetched.items():
                self._take(partition.topic, sources[partition.topic][0], records)
                self._offsets[partition] = records[-1].offset + 1
            if target and not await lag_behind(kafka, consumer, target):
                await self._book.rank()
                target, self._metrics.shown = {}, self._book
                telemetry.set_state(_NAME, "running")
            if not target and not self._book.is_ranked and time.monotonic() > self._rank_at:
                began = time.thread_time()
                await self._book.rank()
                pause = max(_RANK_SHARE * (time.thread_time() - began), _RANK_SECONDS)
                self._rank_at = time.monotonic() + min(pause, 10)
            await asyncio.sleep(0)

    async def _measure_lag(self, consumer: AIOKafkaConsumer, counts: dict[str, int]) -> None:
        """Measures the lag, on connections of its own. Returns if a topic's partitions change."""
        kafka, topics = self._kafka, [*self._sources(), self._context.topics.journal]
        async with kafka.admin() as admin, kafka.consumer() as probe:
            while True:
                ends = await end_offsets(kafka, probe, self._offsets)
                self._metrics.lag.set(await lag_behind(kafka, consumer, ends))
                await asyncio.sleep(CHECK_SECONDS)
                now = await partition_counts(kafka, admin)
                if any(now.get(topic) != counts[topic] for topic in topics):
                    return

    def _take(self, topic: str, take: Take, records: Sequence[ConsumerRecord]) -> None:
        """A record that Tazmin did not write is skipped. Counters wait for the whole batch."""
        try:
            take(records)
        except DecodeError as error:
            if len(records) > 1:
                for record in records:
                    self._take(topic, take, [record])
            elif not self._said_foreign:
                self._said_foreign = True
                log.warning("metrics skip unknown records", topic=topic, error=error)

    def _take_calls(self, records: Sequence[ConsumerRecord]) -> None:
        for call, sent_ms in [(_call(r.value or b""), r.timestamp) for r in records]:
            self._book.take_call(call)
            if sent_ms >= self._since_ms:
                self._metrics.calls.labels(call.action).inc()

    def _take_alerts(self, records: Sequence[ConsumerRecord]) -> None:
        for alert in [_alert(record.value or b"") for record in records]:
            self._metrics.alerts.labels(alert.kind).inc()

    def _take_rejects(self, records: Sequence[ConsumerRecord]) -> None:
        for reject in [_reject(record.value or b"") for record in records]:
            self._metrics.rejects.labels(reject.reason).inc()
