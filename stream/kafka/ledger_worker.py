"""The ledger role, for one partition: the journal in; margins, calls and obligations out."""

import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack

from aiokafka import ConsumerRecord, TopicPartition

from processors.ledger.ledger import BatchReader, Ledger
from schemas.journal import Batch
from schemas.stored import Changes, KeyedRow
from schemas.times import SECOND
from stream.kafka.chunks import Reassembler
from stream.kafka.context import DaemonContext
from stream.kafka.outgoing import Outgoing
from stream.kafka.standby import Standby
from stream.kafka.state_log import damaged
from stream.kafka.topics import check_partitions
from stream.kafka.worker import Worker, offset_key

SMALL_BOOK = 20_000  # accounts, over all partitions
_SLICE = 100  # accounts
# Between rounds of margins that only prices moved. A busy market moves the whole book all the time.
_AT_RISK_SECONDS, _OTHERS_SECONDS = 0.25, 2
_FIRST_ROUND_SECONDS = 3  # after a takeover, so that the calls that waited for it go first
_BURST_SECONDS = 0.15  # of that budget in one transaction, so that no call waits behind them


class LedgerWorker(Worker):
    def __init__(
        self,
        context: DaemonContext,
        partition: int,
        join: Callable[["LedgerWorker"], Awaitable[None]],
        standby: Standby[Ledger] | None = None,
    ) -> None:
        """`join` has it work with the process's other ledgers, and returns once it has stopped."""
        state = TopicPartition(context.topics.ledger_state, partition)
        standby = standby or Standby(context.kafka, state, Ledger())
        super().__init__(context, f"ledger-{partition}", "ledger", standby)
        self.ledger = standby.processor
        self.journal = TopicPartition(self.topics.journal, partition)
        self.fetched: deque[ConsumerRecord] = deque()
        self.fetched_to = 0
        self.is_midway = False  # in one of the market's transactions
        self.is_behind = False  # another of them is about to follow
        self._join = join
        self._reassembler = Reassembler(self.topics.journal)
        self._offset = 0

    async def take_over(self) -> None:
        self._committed_batches = self.ledger.batches
        self._refreshed_at = self._round_at = self._others_at = time.monotonic()
        if self.book_size() > SMALL_BOOK:
            self._round_at += _FIRST_ROUND_SECONDS

    def successor(self) -> "LedgerWorker":
        return LedgerWorker(self.context, self.journal.partition, self._join, self.standby)

    def check_topics(self, counts: dict[str, int], ids: dict[str, str]) -> None:
        partitions = self.ledger.partitions or self.counts[self.topics.journal]
        check_partitions(self.topics, counts, partitions)

    async def open(self, clients: AsyncExitStack) -> None:
        journal = self.journal
        self._offset = self.state_log.progress.offsets.get(offset_key(journal), 0)
        self.fetched_to = self._committed = self._offset
        span = (await self.span_around({journal: self._offset}))[journal]
        if self._offset not in span:
            # Had a successor trimmed the journal meanwhile, this commit would be fenced.
            await self.commit(Outgoing(self.producer))
            has = f"{span[0]} to {span[-1]}"
            why = f"it goes on at offset {self._offset} of the journal, which has {has}"
            raise damaged(f"{self.topics.ledger_state} partition {journal.partition}", why)

    async def work(self) -> None:
        await self._join(self)

    def offsets(self) -> dict[TopicPartition, int]:
        is_drained = not self.fetched and self._reassembler.is_between_blobs()
        return {self.journal: self.fetched_to if is_drained else self._offset}  # past markers

    def changes(self) -> Changes:
        return self.ledger.changes()

    def sweep(self) -> Iterator[KeyedRow]:
        return self.ledger.sweep()

    def trimmable(self) -> dict[TopicPartition, int]:
        return super().trimmable() | {self.journal: self._committed}

    def book_size(self) -> int:
        """About how many accounts all partitions have."""
        return self.ledger.account_count * self.ledger.partitions

    async def apply_next(self, reader: BatchReader) -> Batch | None:
        """Takes one fetched record, and returns the batch that it completed."""
        record = self.fetched.popleft()
        blob = self._reassembler.add(record.offset, record.key, record.value)
        if blob is None:
            return None
        batch, steps = reader.read(blob)
        self.is_midway, self.is_behind = not batch.is_last, batch.is_behind
        await self.slices.run(self.ledger.apply(batch, steps))
        self._offset = record.offset + 1
        return batch

    def has_news(self) -> bool:
        return self.ledger.batches != self._committed_batches or bool(self.ledger.unsent_margins)

    def refresh(self) -> None:
        """Spend this partition's share of the budget on accounts that only prices moved."""
        now, ledger = time.monotonic(), self.ledger
        if now >= self._round_at:
            self._round_at = now + _AT_RISK_SECONDS
            if ledger.begin_refresh_rounds(for_all=now >= self._others_at):
                self._others_at = now + _OTHERS_SECONDS
        share = self.kafka.settings.margins_per_second / max(ledger.partitions, 1)
        if budget := int(share * (now - self._refreshed_at)):
            self._refreshed_at = now
            ledger.refresh(min(budget, int(share * _BURST_SECONDS) + 1))

    async def stage(self, outgoing: Outgoing) -> None:
        """Encode its messages and its changed rows, for the coming commit."""
        while True:
            outgoing.add(self.ledger.flush(_SLICE), self.topics.outputs, self.counts)
            self.state_log.add(self.ledger.changes())
            if not self.ledger.unsent_margins:
                return
            await self.slices.yield_if_due()

    def note_commit(self) -> None:
        self._committed, self._committed_batches = self.offsets()[self.journal], self.ledger.batches
        self.telemetry.clock.labels(self.name).set(self.ledger.clock / SECOND)
