"""What the market's worker and the ledgers' have in common: one life, from fencing to failure.

A worker fences its predecessor, restores, and then reads, applies and commits until it is stopped.
It never mends an error. The supervisor drops it, memory and all, and starts another.
"""

import asyncio
import gc
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AsyncExitStack

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import KafkaError

from schemas.stored import Changes, KeyedRow
from stream.bugs import Component
from stream.kafka import chunks, transactions
from stream.kafka.context import DaemonContext
from stream.kafka.outgoing import Outgoing
from stream.kafka.state_log import DeltaWriter, StoredState, restore
from stream.kafka.topics import create_missing, partition_counts
from stream.logs import log
from stream.retry import StartOver
from stream.tasks import running

_WATCHDOG_SECONDS = 2
_TRIM_SECONDS = 30
_GROUP_OFFSET_SECONDS = 2
_SLICE_SECONDS = 0.02
_LARGE_TRANSACTION = 50_000  # records
_LONGEST_TRANSACTION = 900  # seconds; brokers allow no more by default


class Worker(ABC):
    def __init__(
        self, context: DaemonContext, name: str, role: Component, state: TopicPartition
    ) -> None:
        self.name = name
        self.context = context
        self.kafka = context.kafka
        self.topics = context.topics
        self.telemetry = context.telemetry
        self.stopping = False
        self.counts: dict[str, int] = {}
        self._role = role
        self._group = self.topics.group(role)
        self._state = state
        self._timeout = context.timeouts.get(name, self.kafka.timeout)
        self._group_offsets: dict[TopicPartition, int] = {}
        self._group_offsets_at = 0.0
        self._trimmed: dict[TopicPartition, int] = {}
        self._yielded_at = 0.0

    @abstractmethod
    async def load(self, state: StoredState) -> None: ...

    @abstractmethod
    async def open(self, clients: AsyncExitStack) -> None:
        """Start to read from the stored offsets."""

    @abstractmethod
    async def turn(self) -> None:
        """Read, apply and commit once."""

    @abstractmethod
    def offsets(self) -> dict[TopicPartition, int]:
        """The next offset to take from each partition that this worker reads."""

    @abstractmethod
    def changes(self) -> Changes: ...

    @abstractmethod
    def sweep(self) -> Iterator[KeyedRow]: ...

    @abstractmethod
    def check_topics(self, counts: dict[str, int]) -> None: ...

    def trimmable(self) -> dict[TopicPartition, int]:
        return {self._state: self.state_log.floor}

    async def run(self) -> None:
        began = time.monotonic()
        self.counts = await create_missing(self.kafka, self.topics)
        self.telemetry.set_worker_state(self.name, "restoring")
        async with AsyncExitStack() as clients:
            # aiokafka's groups do not fence zombies, so each worker has a transactional id.
            self.producer = await clients.enter_async_context(
                self.kafka.producer(
                    transactional_id=self.topics.transactional_id(self.name),
                    transaction_timeout_ms=int(self._timeout * 1000),
                )
            )
            self.outgoing = Outgoing(self.producer)
            self.admin = await clients.enter_async_context(self.kafka.admin())
            self.probe = await clients.enter_async_context(self.kafka.probe())
            await self._restore()
            self.check_topics(self.counts)
            await self.open(clients)
            self._report_start(time.monotonic() - began)
            await self._work()

    async def _restore(self) -> None:
        gc.disable()  # all that is built here lives on, so collecting would only cost time
        try:
            state = await restore(self.kafka, self._state)
            await self.load(state)
            self.state_log = DeltaWriter(state, self.sweep)
            gc.freeze()
        finally:
            gc.enable()

    def _report_start(self, seconds: float) -> None:
        self.telemetry.restores.labels(self.name).inc()
        self.telemetry.restore_time.labels(self.name).set(seconds)
        self.telemetry.set_worker_state(self.name, "running")
        log.info("running", worker=self.name, restore_seconds=round(seconds, 2))

    async def _work(self) -> None:
        async with running(self._role, self._run_watchdog()) as (self._watchdog,):
            while not self.stopping:
                self.check_watchdog()
                await self.turn()

    def check_watchdog(self) -> None:
        """Raises what the watchdog found. Call it in any loop that waits for the broker."""
        if self._watchdog.done():
            self._watchdog.result()

    async def yield_if_due(self) -> bool:
        """Call often in long work: heartbeats and other workers' commits share the event loop."""
        if time.monotonic() - self._yielded_at < _SLICE_SECONDS:
            return False
        for _ in range(6):  # about what one request and its answer take
            await asyncio.sleep(0)
        self._yielded_at = time.monotonic()
        return True

    async def run_in_slices(self, work: Iterator[None]) -> None:
        for _ in work:
            await self.yield_if_due()

    def owes_commit(self) -> bool:
        """Whether to commit although there is no new input."""
        return self.state_log.is_sweeping() or bool(self._group_offsets_due())

    def _group_offsets_due(self) -> dict[TopicPartition, int]:
        """The group's offsets are for tools that show lag, and not worth two requests a commit."""
        if time.monotonic() - self._group_offsets_at < _GROUP_OFFSET_SECONDS:
            return {}
        offsets = self.offsets()
        return {} if offsets == self._group_offsets else offsets

    async def commit(self) -> None:
        outgoing, self.outgoing = self.outgoing, Outgoing(self.producer)
        offsets = self.offsets()
        self.state_log.progress.offsets |= {offset_key(p): offset for p, offset in offsets.items()}
        outgoing.to(*self._state).extend(chunks.split(self.state_log.delta(self.changes())))
        due, began = self._group_offsets_due(), time.monotonic()
        try:
            first = await transactions.commit(
                self.producer, outgoing, self._timeout, due, self._group
            )
        except (TimeoutError, KafkaError):
            slow = time.monotonic() - began >= self._timeout
            if slow and sum(outgoing.counts.values()) > _LARGE_TRANSACTION:
                # One event's messages are one transaction. It must not time out for ever.
                self.context.timeouts[self.name] = min(2 * self._timeout, _LONGEST_TRANSACTION)
            raise
        self.state_log.committed(first[self._state])
        if due:
            self._group_offsets, self._group_offsets_at = due, time.monotonic()
        self.telemetry.commits.labels(self.name).observe(time.monotonic() - began)
        for topic, count in outgoing.counts.items():
            self.telemetry.messages.labels(topic).inc(count)

    async def _run_watchdog(self) -> None:
        """On connections of its own: the watchdog, the check of the topics, and trimming."""
        patience = self.kafka.settings.watchdog_seconds
        last, moved_at, trimmed_at = self.offsets(), time.monotonic(), 0.0
        while True:
            ends = await self.kafka.with_timeout(self.probe.end_offsets(list(last)))
            offsets = self.offsets()
            lag = sum(max(ends[partition] - offset, 0) for partition, offset in offsets.items())
            self.telemetry.lag.labels(self.name).set(lag)
            if offsets != last or not lag:
                last, moved_at = offsets, time.monotonic()
            elif time.monotonic() - moved_at > patience:
                raise StartOver(
                    f"watchdog: {lag:,} records wait and none was taken for {patience:g} s. "
                    "A producer's open transaction may be holding a partition back"
                )
            self.check_topics(await partition_counts(self.kafka, self.admin))
            if time.monotonic() - trimmed_at > _TRIM_SECONDS and await self._trim():
                trimmed_at = time.monotonic()
            await asyncio.sleep(_WATCHDOG_SECONDS)

    async def _trim(self) -> bool:
        wanted = {p: at for p, at in self.trimmable().items() if at > self._trimmed.get(p, 0)}
        if not wanted:
            return False
        try:
            records = {partition: RecordsToDelete(at) for partition, at in wanted.items()}
            await self.kafka.with_timeout(self.admin.delete_records(records))
            self._trimmed |= wanted
        except KafkaError as error:
            log.warning("cannot delete old records, so topics grow", worker=self.name, error=error)
        return True


def offset_key(partition: TopicPartition) -> str:
    return f"{partition.topic}:{partition.partition}"
