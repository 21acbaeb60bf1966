"""What the market's worker and the ledgers' have in common: one life, from fencing to failure.

A worker follows the stored state until the work is its own. Then it fences its predecessor, catches
up, and reads, applies and commits until it is stopped. It never mends an error. Its runner drops
it, memory and all, and starts another.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from schemas.stored import Changes, KeyedRow
from stream.bugs import Component
from stream.kafka import chunks, transactions
from stream.kafka.causes import explained
from stream.kafka.context import DaemonContext
from stream.kafka.metadata import read_cluster
from stream.kafka.outgoing import Outgoing
from stream.kafka.rights import may_read
from stream.kafka.standby import Standby
from stream.kafka.state_log import DeltaWriter
from stream.kafka.topics import create_missing
from stream.kafka.transaction_limit import allowed_transaction_seconds
from stream.logs import log
from stream.retry import StartOver
from stream.tasks import Slices, running

_WATCHDOG_SECONDS = 2
_TRIM_SECONDS = 30
_GROUP_OFFSET_SECONDS = 2
_LARGE_TRANSACTION = 50_000  # records


class Worker(ABC):
    def __init__(
        self, context: DaemonContext, name: str, role: Component, standby: Standby[Any]
    ) -> None:
        self.name = name
        self.context = context
        self.kafka = context.kafka
        self.topics = context.topics
        self.telemetry = context.telemetry
        self.standby = standby
        self.slices = Slices()
        self.has_state = standby.log.is_followed  # so it could take over at once
        self.is_at_work = False  # from its fencing to its last commit
        self.stopping = False
        self.counts: dict[str, int] = {}
        self.topic_ids: dict[str, str] = {}
        self._role = role
        self._group = self.topics.group(role)
        self._state = standby.partition
        self._state_end = 0  # of the last record that it read or wrote
        self._has_committed = False
        self._timeout = self.kafka.timeout
        self._group_offsets: dict[TopicPartition, int] = {}
        self._group_offsets_at = 0.0
        self._trimmed: dict[TopicPartition, int] = {}

    @abstractmethod
    async def take_over(self) -> None:
        """Make ready to work on the state that the standby holds."""

    @abstractmethod
    def successor(self) -> "Worker":
        """To stand by in its place, once it has stopped cleanly."""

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
    def check_topics(self, counts: dict[str, int], ids: dict[str, str]) -> None: ...

    async def finish(self) -> None:  # noqa: B027
        """Commit whatever the last turn left."""

    def trimmable(self) -> dict[TopicPartition, int]:
        return {self._state: self.state_log.floor}

    async def run(self, may_work: Callable[[], bool] = lambda: True) -> None:
        try:
            async with AsyncExitStack() as clients:
                self.admin = await clients.enter_async_context(self.kafka.admin())
                self.probe = await clients.enter_async_context(self.kafka.probe())
                async with self.standby.reading():
                    await self._stand_by(may_work)
                    began, self.is_at_work = time.monotonic(), True
                    await self._fence(clients)
                await self.take_over()
                self.state_log = DeltaWriter(self.standby.log, self.sweep)
                self.check_topics(self.counts, self.topic_ids)
                await self.open(clients)
                self._report_start(self._load_seconds + time.monotonic() - began)
                await self._work()
                self.is_at_work = False
        except BaseException:
            self.has_state = self.is_at_work = False
            raise
        self.standby.follow_after(self.state_log, self._state_end)

    async def _stand_by(self, may_work: Callable[[], bool]) -> None:
        began = time.monotonic()
        await self.standby.load()
        while not self.standby.is_whole() and not may_work():
            await self.standby.poll()
        self.has_state, self._load_seconds = True, time.monotonic() - began
        if may_work():
            return
        log.info("ready to take over", worker=self.name)
        self._load_seconds = 0
        with self.telemetry.standing_by.labels(self.name).track_inprogress():
            while not may_work():
                await self.standby.poll()

    async def _fence(self, clients: AsyncExitStack) -> None:
        """aiokafka's groups do not fence zombies, so each worker has a transactional id."""
        kafka, id = self.kafka, self.topics.transactional_id(self.name)
        self.telemetry.set_worker_state(self.name, "restoring")
        self.counts, self.topic_ids = await self._read_topics()
        if self.counts.keys() != set(self.topics.all):
            await create_missing(kafka, self.topics)
            raise StartOver("a topic was missing")
        if self.stopping:
            raise StartOver("the work was given to another before it began")
        if longer := self.context.timeouts.get(self.name):
            self._timeout = await allowed_transaction_seconds(kafka, id, longer)
        self.producer = await clients.enter_async_context(
            kafka.producer(transactional_id=id, transaction_timeout_ms=int(self._timeout * 1000))
        )
        self.outgoing = Outgoing(self.producer)
        # Or the first commit would ask for each topic's leaders in turn.
        leaders = [self.producer.partitions_for(topic) for topic in self.topics.all]
        ends, *_ = await kafka.with_timeout(
            asyncio.gather(self.probe.end_offsets([self._state]), *leaders)
        )
        self._state_end = ends[self._state]
        await self.standby.catch_up(self._state_end)
        if not self._state_end:
            await self._check_readable()

    async def _check_readable(self) -> None:
        """An empty state takes no fetch, so a missing right would show only at the next start."""
        topic = self._state.topic
        cluster = await read_cluster(self.kafka, self.admin, [topic], with_operations=True)
        if not may_read(cluster.topics[topic]):
            raise TopicAuthorizationFailedError(topic)

    async def _read_topics(self) -> tuple[dict[str, int], dict[str, str]]:
        """The partition counts and the ids of those that exist."""
        cluster = await read_cluster(self.kafka, self.admin, self.topics.all)
        found = {name: topic for name, topic in cluster.topics.items() if not topic.error}
        counts = {name: len(topic.partitions) for name, topic in found.items()}
        return counts, {name: topic.id for name, topic in found.items() if topic.id}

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
            await self.finish()

    async def span_around(self, offsets: dict[TopicPartition, int]) -> dict[TopicPartition, range]:
        """The offsets at which reading could go on, in each of these partitions.

        An end before the given offset is believed only after a while, for a broker that has just
        woken gives such ends.
        """
        kafka, partitions = self.kafka, list(offsets)
        deadline = time.monotonic() + kafka.settings.failover_seconds
        while True:
            starts, ends = await kafka.with_timeout(
                asyncio.gather(
                    self.probe.beginning_offsets(partitions), self.probe.end_offsets(partitions)
                )
            )
            if all(offsets[p] <= ends[p] for p in partitions) or time.monotonic() > deadline:
                return {p: range(starts[p], ends[p] + 1) for p in partitions}
            await asyncio.sleep(0.2)

    def check_watchdog(self) -> None:
        """Raises what the watchdog found. Call it in any loop that waits for the broker."""
        if self._watchdog.done():
            self._watchdog.result()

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
        delta = list(chunks.split(self.state_log.delta(self.changes())))
        outgoing.to(*self._state).extend(delta)
        due, began = self._group_offsets_due(), time.monotonic()
        # A broker that has just woken answers as the leader that it was, with an end that is old.
        starts = None if self._has_committed else {self._state: self._state_end}
        try:
            first = await transactions.commit(
                self.producer, outgoing, self._timeout, due, self._group, starts
            )
        except (TimeoutError, KafkaError):
            slow = time.monotonic() - began >= self._timeout
            if slow and sum(outgoing.counts.values()) > _LARGE_TRANSACTION:
                # One event's messages are one transaction. It must not time out for ever.
                self.context.timeouts[self.name] = 2 * self._timeout
            raise
        self.state_log.committed(first[self._state])
        self._state_end, self._has_committed = first[self._state] + len(delta), True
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
            self.check_topics(*await self._read_topics())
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
        except (KafkaError, TimeoutError) as error:
            why = await explained(self.kafka, self.topics, error)
            log.warning("cannot delete old records, so topics grow", worker=self.name, error=why)
        return True


def offset_key(partition: TopicPartition) -> str:
    return f"{partition.topic}:{partition.partition}"
