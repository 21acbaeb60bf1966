"""Looks after the workers of one role: their lag, their topics, and the trimming of their logs."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.errors import KafkaError

from stream.bugs import Component
from stream.kafka.causes import explained
from stream.kafka.context import DaemonContext
from stream.kafka.metadata import read_topics
from stream.kafka.worker import Worker
from stream.logs import log
from stream.retry import StartOver
from stream.tasks import running

_LOOK_SECONDS = 2
_TRIM_SECONDS = 30


class Watchdog:
    def __init__(self, context: DaemonContext, role: Component, workers: Sequence[Worker]) -> None:
        """`workers` may change meanwhile."""
        self._context = context
        self._kafka = context.kafka
        self._role = role
        self._workers = workers
        self._moved: dict[str, tuple[dict[TopicPartition, int], float]] = {}  # to where, and when
        self._trimmed: dict[TopicPartition, int] = {}
        self._trimmed_at: dict[str, float] = {}

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        async with running(self._role, self._run()) as (self._task,):
            yield

    def check(self) -> None:
        """Raises what it found. Call it in any loop that waits for the broker."""
        if self._task.done():
            self._task.result()

    async def _run(self) -> None:
        kafka, topics = self._kafka, self._context.topics
        checked = [topics.journal, topics.ledger_state]
        checked += topics.inputs if self._role == "market" else ()
        async with kafka.admin() as admin, kafka.probe() as probe:
            while True:
                await self._measure_lag(probe)
                found = await read_topics(kafka, admin, checked)
                for worker in list(self._workers):
                    worker.check_topics(*found)
                    await self._trim(worker, admin)
                await asyncio.sleep(_LOOK_SECONDS)

    async def _measure_lag(self, probe: AIOKafkaConsumer) -> None:
        patience, workers = self._kafka.settings.watchdog_seconds, list(self._workers)
        read = [partition for worker in workers for partition in worker.offsets()]
        ends = await self._kafka.with_timeout(probe.end_offsets(read))
        before, self._moved = self._moved, {}
        for worker in (one for one in workers if one in self._workers):
            offsets, now = worker.offsets(), time.monotonic()
            lag = sum(max(ends[partition] - offset, 0) for partition, offset in offsets.items())
            self._context.telemetry.lag.labels(worker.name).set(lag)
            last, moved_at = before.get(worker.name, (offsets, now))
            if offsets != last or not lag:
                moved_at = now
            elif now - moved_at > patience:
                raise StartOver(
                    f"watchdog: {lag:,} records wait and none was taken for {patience:g} s. "
                    "A producer's open transaction may be holding a partition back"
                )
            self._moved[worker.name] = offsets, moved_at

    async def _trim(self, worker: Worker, admin: AIOKafkaAdminClient) -> None:
        wanted = {p: at for p, at in worker.trimmable().items() if at > self._trimmed.get(p, 0)}
        if not wanted or time.monotonic() - self._trimmed_at.get(worker.name, 0) <= _TRIM_SECONDS:
            return
        try:
            records = {partition: RecordsToDelete(at) for partition, at in wanted.items()}
            await self._kafka.with_timeout(admin.delete_records(records))
            self._trimmed |= wanted
        except (KafkaError, TimeoutError) as error:
            why = await explained(self._kafka, self._context.topics, error)
            log.warning("cannot delete old records, so topics grow", worker=worker.name, error=why)
        self._trimmed_at[worker.name] = time.monotonic()
