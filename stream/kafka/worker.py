"""What the market's worker and the ledgers' have in common: one life, from fencing to failure.

A worker follows the stored state until the work is its own. Then it fences its predecessor, catches
up, and reads, applies and commits until it is stopped. It never mends an error. Its runner drops
it, memory and all, and starts another.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from schemas.stored import Changes, KeyedRow
from stream.bugs import Component
from stream.kafka import chunks, transactions
from stream.kafka.context import DaemonContext
from stream.kafka.metadata import read_cluster, read_topics
from stream.kafka.outgoing import Outgoing
from stream.kafka.rights import may_read
from stream.kafka.standby import Standby
from stream.kafka.state_log import DeltaWriter
from stream.kafka.topics import create_missing
from stream.kafka.transaction_limit import allowed_transaction_seconds
from stream.logs import log
from stream.retry import StartOver
from stream.tasks import Slices

IDLE_TURN_MS = 500  # with no input, a worker still looks up this often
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
        self._markers_due = 0  # of its own commits, which Kafka has yet to put after that record
        self._timeout = self.kafka.timeout
        self._group_offsets: dict[TopicPartition, int] = {}
        self._group_offsets_at = 0.0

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
    async def work(self) -> None:
        """Read, apply and commit, until it is `stopping` and has committed all that it applied."""

    @abstractmethod
    def offsets(self) -> dict[TopicPartition, int]:
        """The next offset to take from each partition that this worker reads."""

    @abstractmethod
    def changes(self) -> Changes: ...

    @abstractmethod
    def sweep(self) -> Iterator[KeyedRow]: ...

    @abstractmethod
    def check_topics(self, counts: dict[str, int], ids: dict[str, str]) -> None: ...

    def least_bytes(self) -> int:
        """What a sweep would write at least, if it can tell."""
        return 0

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
                self.state_log = DeltaWriter(self.standby.log, self.sweep, self.least_bytes)
                self.check_topics(self.counts, self.topic_ids)
                await self.open(clients)
                self._report_start(self._load_seconds + time.monotonic() - began)
                await self.work()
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
        self.counts, self.topic_ids = await read_topics(kafka, self.admin, self.topics.all)
        if self.counts.keys() != set(self.topics.all):
            await create_missing(kafka, self.topics)
            raise StartOver("a topic was missing")
        if self.stopping:
            raise StartOver("the work was given to another before it began")
        if longer := self.context.timeouts.get(self._role):
            self._timeout = await allowed_transaction_seconds(kafka, id, longer)
        self.producer = await clients.enter_async_context(
            kafka.producer(transactional_id=id, transaction_timeout_ms=int(self._timeout * 1000))
        )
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

    def _report_start(self, seconds: float) -> None:
        self.telemetry.restores.labels(self.name).inc()
        self.telemetry.restore_time.labels(self.name).set(seconds)
        self.telemetry.set_worker_state(self.name, "running")
        log.info("running", worker=self.name, restore_seconds=round(seconds, 2))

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

    def owes_commit(self) -> bool:
        """Whether to commit although there is no new input."""
        return self.state_log.is_sweeping() or self._group_offsets_due()

    def _group_offsets_due(self) -> bool:
        """The group's offsets are for tools that show lag, and not worth two requests a commit."""
        is_time = time.monotonic() - self._group_offsets_at >= _GROUP_OFFSET_SECONDS
        return is_time and self.offsets() != self._group_offsets

    def commit(
        self, outgoing: Outgoing, others: Sequence["Worker"] = ()
    ) -> Coroutine[Any, Any, None]:
        """These messages, with its own state and that of the others, in one transaction.

        The state is taken at once, so the work may go on. The next commit must wait for this one.
        """
        workers = [self, *others]
        lengths = {worker: worker._add_delta(outgoing) for worker in workers}
        is_due = any(worker._group_offsets_due() for worker in workers)
        due = {worker: worker.offsets() for worker in workers if is_due}
        return self._send(outgoing, lengths, due)

    async def _send(
        self,
        outgoing: Outgoing,
        lengths: dict["Worker", int],
        due: dict["Worker", dict[TopicPartition, int]],
    ) -> None:
        starts = {worker._state: worker._possible_starts() for worker in lengths}
        offsets = {p: offset for each in due.values() for p, offset in each.items()}
        began = time.monotonic()
        try:
            first = await transactions.commit(
                self.producer, outgoing, self._timeout, offsets, self._group, starts
            )
        except (TimeoutError, KafkaError):
            slow = time.monotonic() - began >= self._timeout
            if slow and sum(outgoing.counts.values()) > _LARGE_TRANSACTION:
                # One event's messages are one transaction. It must not time out for ever.
                self.context.timeouts[self._role] = 2 * self._timeout
            raise
        for worker, length in lengths.items():
            worker._committed_at(first[worker._state], length, began)
        for worker, each in due.items():
            worker._group_offsets, worker._group_offsets_at = each, time.monotonic()
        for topic, count in outgoing.counts.items():
            self.telemetry.messages.labels(topic).inc(count)

    def _possible_starts(self) -> range:
        """Where its next delta lands, unless something that it has not read is in between.

        That can be the commit of a replaced process, under the id of another of its ledgers. Or a
        broker that had just woken answered as the leader that it was, with an end that was old.
        """
        return range(self._state_end, self._state_end + self._markers_due + 1)

    def _add_delta(self, outgoing: Outgoing) -> int:
        """Returns how many records it takes."""
        offsets = {offset_key(partition): offset for partition, offset in self.offsets().items()}
        self.state_log.progress.offsets |= offsets
        delta = list(chunks.split(self.state_log.delta(self.changes())))
        outgoing.to(*self._state).extend(delta)
        return len(delta)

    def _committed_at(self, start: int, length: int, began: float) -> None:
        self.state_log.committed(start)
        self._markers_due += 1 - (start - self._state_end)
        self._state_end = start + length
        self.telemetry.commits.labels(self.name).observe(time.monotonic() - began)


def offset_key(partition: TopicPartition) -> str:
    return f"{partition.topic}:{partition.partition}"
