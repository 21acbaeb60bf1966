"""The whole book as the gateway knows it, kept current from the state topics."""

import asyncio
import time
from collections import deque
from typing import Final, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from processors.queries.snapshot import Rows, Snapshot
from schemas.partitions import partition_of
from schemas.stored import LedgerHead, MarketHead, decode
from stream.gateway.errors import RequestError, not_ready
from stream.gateway.queries.replicas import LedgerReplica, MarketReplica, Replica
from stream.gateway.tailing import GATHER_MS
from stream.kafka.aiokafka_private import IDLE_FETCH_MS, pace_fetches
from stream.kafka.context import DaemonContext
from stream.kafka.topics import create_missing
from stream.kafka.worker import offset_key
from stream.retry import is_passing
from stream.tasks import running

R = TypeVar("R", bound=Replica)

_PART: Final = "queries"
_CHECK_SECONDS = 1
_STALE_SECONDS = 5
_SLICE_SECONDS = 0.005
_PATIENCE_SECONDS = 3  # for the market's batch to be read, once a ledger's has been
_GOALS = 60  # one for each check
_SPARE_BATCHES = 100  # kept beyond the slowest ledger, for queries that are waiting


class BookView:
    def __init__(self, context: DaemonContext) -> None:
        self._context = context
        self._kafka = context.kafka
        self.market = MarketReplica(context.topics.market_state, 0)
        self._ledgers: list[LedgerReplica] = []
        self._caught_up_at: float | None = None  # all that was committed by then has been read
        self._inputs: list[TopicPartition] = []
        # What the market and the ledgers have yet to reach, and since when.
        self._unread: deque[tuple[float, dict[str, int]]] = deque(maxlen=_GOALS)
        self._unjudged: deque[tuple[float, int]] = deque(maxlen=_GOALS)
        context.telemetry.set_state(_PART, "connecting")

    @property
    def version(self) -> int:
        return self.market.batches + sum(ledger.batches for ledger in self._ledgers)

    def is_starting(self) -> bool:
        return self._caught_up_at is None

    def is_engine_behind(self) -> bool:
        """Whether input or the journal has waited for a worker, in whichever process that runs."""
        read = self.market.progress.offsets
        while self._unread and all(read.get(p, 0) >= end for p, end in self._unread[0][1].items()):
            self._unread.popleft()
        judged = min((ledger.batches for ledger in self._ledgers), default=0)
        while self._unjudged and judged >= self._unjudged[0][1]:
            self._unjudged.popleft()
        waiting_since = [goals[0][0] for goals in (self._unread, self._unjudged) if goals]
        return any(time.monotonic() - since > _STALE_SECONDS for since in waiting_since)

    def is_stale(self) -> bool:
        return self._caught_up_at is None or time.monotonic() - self._caught_up_at > _STALE_SECONDS

    async def snapshots(self, account: str | None) -> list[Snapshot]:
        """Of the account's partition, or of all. There are none before the first event."""
        if self._caught_up_at is None or self.market.partitions > len(self._ledgers):
            raise not_ready()
        if not self.market.batches:
            return []
        count = self.market.partitions
        numbers = range(count) if account is None else [partition_of(account, count)]
        ledgers = {number: self._ledgers[number].copy(account) for number in numbers}
        markets: dict[int, Rows] = {}
        snapshots = []
        for number, ledger in ledgers.items():
            head = decode(ledger["head"]["ledger"], LedgerHead) if ledger["head"] else None
            if head is None or head.partitions != count:
                raise _behind(number)
            if head.batches not in markets:
                markets[head.batches] = await self._market_as_of(head, number)
            snapshots.append(Snapshot(markets[head.batches], ledger))
        return snapshots

    async def _market_as_of(self, head: LedgerHead, number: int) -> Rows:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.market.batches < head.batches and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        rows = self.market.as_of(head.batches)
        if rows is None or decode(rows["head"]["market"], MarketHead).partitions != head.partitions:
            raise _behind(number)
        return rows

    async def run(self) -> None:
        """Follows until something changes or fails. Run it again: it goes on where it was."""
        telemetry = self._context.telemetry
        try:
            await self._follow()
        except OffsetOutOfRangeError:
            telemetry.set_state(_PART, "restoring")  # an owner trimmed what was not yet read
        except Exception as error:
            if is_passing(error):
                telemetry.set_state(_PART, "connecting")
                raise
            self.market = MarketReplica(self._context.topics.market_state, 0)
            self._ledgers, self._caught_up_at = [], None
            telemetry.set_state(_PART, "failed")
            raise

    async def _follow(self) -> None:
        kafka = self._kafka
        replicas = await self._replicas()
        async with kafka.consumer() as consumer, kafka.consumer() as probe:
            pace_fetches(consumer, GATHER_MS)
            consumer.assign(list(replicas))
            for partition, replica in replicas.items():
                consumer.seek(partition, replica.offset)
            async with running(_PART, self._track_ends(probe, replicas)) as (tracking,):
                # Only a repartition makes the market name more ledgers than are followed.
                while self.market.partitions <= len(self._ledgers):
                    if tracking.done():
                        tracking.result()
                    await self._read(consumer, replicas)

    async def _replicas(self) -> dict[TopicPartition, Replica]:
        """Keeps each one that can go on from where it is."""
        kafka, topics = self._kafka, self._context.topics
        counts = await create_missing(kafka, topics)
        count = counts[topics.ledger_state]
        self._inputs = [TopicPartition(t, n) for t in topics.inputs for n in range(counts[t])]
        self._unread.clear()
        self._unjudged.clear()
        market = TopicPartition(topics.market_state, 0)
        ledgers = [TopicPartition(topics.ledger_state, number) for number in range(count)]
        async with kafka.probe() as probe:
            starts = await kafka.with_timeout(probe.beginning_offsets([market, *ledgers]))
            ends = await kafka.with_timeout(probe.end_offsets([market, *ledgers]))

        def resumed(old: R | None, kind: type[R], partition: TopicPartition) -> R:
            if old is not None and starts[partition] <= old.offset <= ends[partition]:
                return old
            self._caught_up_at = None
            return kind(partition.topic, starts[partition])

        known = dict(enumerate(self._ledgers))
        self.market = resumed(self.market, MarketReplica, market)
        self._ledgers = [resumed(known.get(p.partition), LedgerReplica, p) for p in ledgers]
        return {market: self.market} | dict(zip(ledgers, self._ledgers, strict=True))

    async def _read(
        self, consumer: AIOKafkaConsumer, replicas: dict[TopicPartition, Replica]
    ) -> None:
        fetched = await self._kafka.with_timeout(consumer.getmany(timeout_ms=IDLE_FETCH_MS))
        began = time.monotonic()
        for partition, replica in replicas.items():
            for record in fetched.get(partition, ()):
                replica.add(record.offset, record.key, record.value)
                if time.monotonic() - began > _SLICE_SECONDS:
                    await asyncio.sleep(0)
                    began = time.monotonic()
            replica.offset = await consumer.position(partition)  # past commit markers
        slowest = min(ledger.batches for ledger in self._ledgers)
        self.market.forget_before(slowest - _SPARE_BATCHES)

    async def _track_ends(
        self, probe: AIOKafkaConsumer, replicas: dict[TopicPartition, Replica]
    ) -> None:
        """Takes the committed ends, and notes when they have all been reached."""
        while True:
            self._report()
            asked_at = time.monotonic()
            ends = await self._kafka.with_timeout(probe.end_offsets([*replicas, *self._inputs]))
            self._unread.append((asked_at, {offset_key(p): ends[p] for p in self._inputs}))
            self._unjudged.append((asked_at, self.market.batches))
            while not all(one.is_whole and one.offset >= ends[p] for p, one in replicas.items()):
                self._report()
                await asyncio.sleep(0.05)
            self._caught_up_at = asked_at
            self._report()
            await asyncio.sleep(_CHECK_SECONDS)

    def _report(self) -> None:
        self._context.telemetry.set_state(_PART, "restoring" if self.is_stale() else "running")


def _behind(number: int) -> RequestError:
    message = f"ledger-{number} and the market are too far apart to agree on one moment; try again"
    return RequestError(503, "ledger_behind", message)
