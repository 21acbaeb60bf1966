"""The ledger role, for one partition: the journal in; margins, calls and obligations out."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import AsyncExitStack

from aiokafka import ConsumerRecord, TopicPartition

from processors.ledger.ledger import Ledger
from schemas.journal import decode_batch
from schemas.stored import Changes, KeyedRow
from schemas.times import SECOND
from stream.kafka.chunks import Reassembler
from stream.kafka.context import DaemonContext
from stream.kafka.standby import Standby
from stream.kafka.state_log import damaged
from stream.kafka.topics import check_partitions
from stream.kafka.worker import Worker, offset_key

# Under a backlog. A longer transaction sends each account's margin less often, and so catches up
# sooner. Meanwhile the market commits short ones, so that the two work side by side.
_BATCH_SECONDS = 5.0
# On a large book few accounts come up twice, so waiting would save little and take much memory.
_LARGE_BOOK, _BATCH_ACCOUNTS = 200_000, 10_000  # over all partitions
# A fact is committed at once. Margins alone wait this long after the last such commit, because a
# broker that is busy with small transactions makes the calls late.
_PACE_SECONDS = 0.1
# Past a small book they also give way on a busy machine: the wait is this many times the commit.
_SMALL_BOOK, _PACE_SHARE, _SLOWEST_PACE = 20_000, 4, 0.5
_SLICE = 100  # accounts
_ROUND_SECONDS = 0.25  # between rounds of margins that only prices moved
_FIRST_ROUND_SECONDS = 3  # after a takeover, so that the calls that waited for it go first
_BURST_SECONDS = 0.15  # of that budget in one transaction, so that no call waits behind them
_ROUND_SHARE, _RANK_GAP = 50, 10  # times what a ranking took
_MOST_OBSERVED = 100  # calls of one transaction that go into the latency metric


class LedgerWorker(Worker):
    def __init__(
        self, context: DaemonContext, partition: int, standby: Standby[Ledger] | None = None
    ) -> None:
        state = TopicPartition(context.topics.ledger_state, partition)
        standby = standby or Standby(context.kafka, state, Ledger())
        super().__init__(context, f"ledger-{partition}", "ledger", standby)
        self.ledger = standby.processor
        self._journal = TopicPartition(self.topics.journal, partition)
        self._reassembler = Reassembler(self.topics.journal)
        self._fetched: deque[ConsumerRecord] = deque()
        self._offset = 0

    async def take_over(self) -> None:
        self._committed_batches = self.ledger.batches
        self._refreshed_at = self._round_at = self._paced_until = time.monotonic()
        if self._book_size() > _SMALL_BOOK:
            self._round_at += _FIRST_ROUND_SECONDS

    def successor(self) -> "LedgerWorker":
        return LedgerWorker(self.context, self._journal.partition, self.standby)

    def check_topics(self, counts: dict[str, int], ids: dict[str, str]) -> None:
        partitions = self.ledger.partitions or self.counts[self.topics.journal]
        check_partitions(self.topics, counts, partitions)

    async def open(self, clients: AsyncExitStack) -> None:
        journal = self._journal
        self._offset = self._committed = self.state_log.progress.offsets.get(offset_key(journal), 0)
        span = (await self.span_around({journal: self._offset}))[journal]
        if self._offset not in span:
            # Had a successor trimmed the journal meanwhile, this commit would be fenced.
            await self.commit()
            has = f"{span[0]} to {span[-1]}"
            why = f"it goes on at offset {self._offset} of the journal, which has {has}"
            raise damaged(f"{self.topics.ledger_state} partition {journal.partition}", why)
        self.consumer = await clients.enter_async_context(
            self.kafka.consumer(max_partition_fetch_bytes=4 * 2**20)
        )
        self.consumer.assign([journal])
        self.consumer.seek(journal, self._offset)

    def offsets(self) -> dict[TopicPartition, int]:
        return {self._journal: self._offset}

    def changes(self) -> Changes:
        return self.ledger.changes()

    def sweep(self) -> Iterator[KeyedRow]:
        return self.ledger.sweep()

    def trimmable(self) -> dict[TopicPartition, int]:
        return super().trimmable() | {self._journal: self._committed}

    async def _fetch(self, wait_ms: int) -> None:
        fetched = await self.kafka.with_timeout(self.consumer.getmany(timeout_ms=wait_ms))
        self._fetched.extend(fetched.get(self._journal, ()))
        if not self._fetched and self._reassembler.is_between_blobs():
            self._offset = await self.consumer.position(self._journal)  # past commit markers

    async def _has_backlog(self) -> bool:
        end: int = self.consumer.last_stable_offset(self._journal) or 0
        return bool(await self.consumer.position(self._journal) < end)

    def _book_size(self) -> int:
        """About how many accounts all partitions have."""
        return self.ledger.account_count * self.ledger.partitions

    def _has_room(self, began: float) -> bool:
        to_send = self.ledger.unsent_margins * self.ledger.partitions
        is_full = self._book_size() > _LARGE_BOOK and to_send > _BATCH_ACCOUNTS
        return not is_full and not self.stopping and time.monotonic() - began < _BATCH_SECONDS

    async def turn(self) -> None:
        ledger = self.ledger
        if not self._fetched:
            await self._fetch(50)
        sent_ms, began = 0, time.monotonic()
        is_midway = False  # it commits only where the market did, so that queries can join the two
        is_behind = False
        while is_midway or self._has_room(began):
            if not self._fetched:
                is_more_coming = is_midway or is_behind
                if not is_more_coming and not await self._has_backlog():
                    break
                self.check_watchdog()
                await self._fetch(20)
                continue
            record = self._fetched.popleft()
            blob = self._reassembler.add(record.offset, record.key, record.value)
            if blob is not None:
                batch = decode_batch(blob)
                sent_ms = sent_ms or batch.sent_ms
                is_midway, is_behind = not batch.is_last, batch.is_behind
                await self.slices.run(ledger.apply(batch))
                self._offset = record.offset + 1
                await self.slices.yield_if_due()
        if ledger.batches:
            await self._commit_if_due(sent_ms)

    async def finish(self) -> None:
        if self.ledger.batches != self._committed_batches:
            await self._commit(0)

    async def _commit_if_due(self, sent_ms: int) -> None:
        ledger, began = self.ledger, time.monotonic()
        if began >= self._paced_until and (
            self._refresh() or ledger.batches != self._committed_batches or self.owes_commit()
        ):
            await self._commit(sent_ms)
            pace = _PACE_SECONDS
            if self._book_size() > _SMALL_BOOK:
                pace = min(max(pace, _PACE_SHARE * (time.monotonic() - began)), _SLOWEST_PACE)
            self._paced_until = began + pace
        elif ledger.has_facts():
            await self._commit(sent_ms)

    def _refresh(self) -> int:
        """Spend this partition's share of the budget on accounts that only prices moved."""
        now, ledger = time.monotonic(), self.ledger
        share = self.kafka.settings.margins_per_second / max(ledger.partitions, 1)
        budget = int(share * (now - self._refreshed_at))
        if not budget:
            return 0
        self._refreshed_at = now
        if now >= max(self._round_at, self.context.rank_after):
            ledger.begin_refresh_rounds()
            # Ranking a large book takes a while, and must leave time for everything else. Nor may
            # this process's other ledgers rank straight after it, which would make one long pause.
            spent = time.monotonic() - now
            self._round_at = now + max(_ROUND_SECONDS, _ROUND_SHARE * spent)
            self.context.rank_after = now + _RANK_GAP * spent - _PACE_SECONDS
        return ledger.refresh(min(budget, int(share * _BURST_SECONDS) + 1))

    async def _commit(self, sent_ms: int) -> None:
        while True:
            self.outgoing.add(self.ledger.flush(_SLICE), self.topics.outputs, self.counts)
            self.state_log.add(self.ledger.changes())
            if not self.ledger.unsent_margins:
                break
            await self.slices.yield_if_due()
        calls = self.outgoing.counts.get("calls", 0)
        await self.commit()
        self._committed, self._committed_batches = self._offset, self.ledger.batches
        self.telemetry.clock.labels(self.name).set(self.ledger.clock / SECOND)
        if sent_ms:
            latency = max(time.time() - sent_ms / 1000, 0)
            for _ in range(min(calls, _MOST_OBSERVED)):
                self.telemetry.call_latency.observe(latency)
