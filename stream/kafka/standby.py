"""Keeps a market or a ledger equal to the state that another process commits.

Every worker begins as one, so a first start, a restart and a takeover all take the same path.
"""

import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, nullcontext
from typing import Generic, Protocol, TypeVar

from aiokafka import TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from schemas.stored import Row, Tables, decode
from stream.kafka.clients import Kafka
from stream.kafka.memory import building_state
from stream.kafka.state_log import DeltaWriter, StoredState, damaged
from stream.retry import StartOver
from stream.tasks import Slices

_CLOSE_SECONDS = 0.25  # behind the owner
_MOST_ROUNDS = 5


class _Head(Row, frozen=True):
    """How the heads of the market and of a ledger both begin."""

    clock: int
    partitions: int


class Follower(Protocol):
    @property
    def partitions(self) -> int: ...

    def follow(self, changes: Tables) -> Iterator[None]: ...


F = TypeVar("F", bound=Follower)


class Standby(Generic[F]):
    def __init__(self, kafka: Kafka, partition: TopicPartition, processor: F) -> None:
        self.processor = processor
        self.partition = partition
        self.log = StoredState(partition.topic)  # its tables are the rows yet to be applied
        self._kafka = kafka
        self._offset: int | None = None  # the next one to read
        self._partitions = 0
        self._slices = Slices()

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[None]:
        options = {"max_partition_fetch_bytes": 8 * 2**20, "fetch_max_wait_ms": 500}
        async with self._kafka.consumer(**options) as self._consumer:
            yield

    async def load(self) -> None:
        """All that is committed, and then what came meanwhile."""
        kafka, partition = self._kafka, self.partition
        # On a client of its own, since a request waits behind a fetch on the same connection.
        async with kafka.consumer() as probe:
            if self._offset is None:
                starts = await kafka.with_timeout(probe.beginning_offsets([partition]))
                self._offset = self._start = starts[partition]
            self._consumer.assign([partition])
            self._consumer.seek(partition, self._offset)
            for _ in range(_MOST_ROUNDS):
                began = time.monotonic()
                ends = await kafka.with_timeout(probe.end_offsets([partition]))
                await self._read_to(ends[partition])
                if time.monotonic() - began < _CLOSE_SECONDS:
                    return

    async def poll(self) -> None:
        await self._read()
        await self._apply()

    async def catch_up(self, end: int) -> None:
        """To the true end, after fencing, when no earlier owner's transaction is still open."""
        if end < (self._offset or 0):
            raise StartOver(f"{self.partition.topic} is shorter than it was")
        await self._read_to(end)
        if not self.is_whole():
            raise damaged(self.partition.topic, f"records before offset {self._start} were deleted")

    def is_whole(self) -> bool:
        """Before fencing it may only seem not to be, while the owner's last commit is under way."""
        return self.log.is_whole or not (self._start or self.log.number)

    async def _read_to(self, end: int) -> None:
        """The deadline is for a stall, not for the whole."""
        moved_at = time.monotonic()
        while (offset := self._offset or 0) < end:
            await self._read()
            if self._offset != offset:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > self._kafka.timeout:
                raise TimeoutError
        await self._apply()

    def follow_after(self, writer: DeltaWriter, end: int) -> None:
        """Its processor has been at work, and is as the writer's last commit left it."""
        self.log.continue_after(writer)
        self._offset = end
        self._partitions = self.processor.partitions

    async def _read(self) -> None:
        try:
            fetched = await self._consumer.getmany(timeout_ms=20)
        except OffsetOutOfRangeError:
            raise StartOver("another worker trimmed the state as it was read") from None
        for record in fetched.get(self.partition, ()):
            self.log.add(record.offset, record.key, record.value)
            await self._slices.yield_if_due()
        self._offset = await self._consumer.position(self.partition)  # past commit markers

    async def _apply(self) -> None:
        log = self.log
        if not log.is_whole or not log.tables:
            return
        self._check_sharding()
        with nullcontext() if log.is_followed else building_state():
            await self._slices.run(self.processor.follow(log.take_changes()))

    def _check_sharding(self) -> None:
        """`repartition` takes accounts out of a ledger without deleting their rows."""
        (head,) = self.log.tables["head"].values()
        before, self._partitions = self._partitions, decode(head, _Head).partitions
        if before and before != self._partitions:
            raise StartOver("the accounts were repartitioned")
