"""Runs all the ledgers of one process together: one fetch, and one transaction, serves them all."""

import asyncio
import time

from processors.ledger.ledger import BatchReader
from stream.bugs import report_bug
from stream.kafka.aiokafka_private import pace_fetches
from stream.kafka.context import DaemonContext
from stream.kafka.ledger_worker import SMALL_BOOK, LedgerWorker
from stream.kafka.outgoing import Outgoing
from stream.kafka.watchdog import Watchdog
from stream.kafka.worker import IDLE_TURN_MS
from stream.retry import StartOver, is_passing

# Under a backlog. A longer transaction sends each account's margin less often, and so catches up
# sooner. Meanwhile the market commits short ones, so that the two work side by side.
_BATCH_SECONDS = 5.0
# On a large book few accounts come up twice, so waiting would save little and take much memory.
_LARGE_BOOK, _BATCH_ACCOUNTS = 200_000, 30_000  # over all partitions
# A fact is committed at once. Margins alone wait this long after the last such commit, because a
# broker that is busy with small transactions makes the calls late.
_PACE_SECONDS = 0.2
# Past a small book they also give way on a busy machine: the wait is this many times the commit.
_PACE_SHARE, _SLOWEST_PACE = 4, 0.5
_MOST_WAITING = 100  # fetched records of a partition that is ahead of another
_MOST_OBSERVED = 100  # calls of one transaction that go into the latency metric


class LedgerLoop:
    def __init__(self, context: DaemonContext) -> None:
        self._context = context
        self._kafka = context.kafka
        self._ends: dict[LedgerWorker, asyncio.Future[None]] = {}  # of all that have joined
        self._workers: list[LedgerWorker] = []  # those of them that it reads for
        self._has_workers = asyncio.Event()
        self._commits = 0
        self._paced_until = 0.0
        self._reader = BatchReader()
        self._is_resting = False  # the last chance to commit found nothing to send

    def worker(self, partition: int) -> LedgerWorker:
        return LedgerWorker(self._context, partition, self._join)

    async def _join(self, worker: LedgerWorker) -> None:
        end = self._ends[worker] = asyncio.get_running_loop().create_future()
        self._has_workers.set()
        await end

    async def run(self) -> None:
        """Until it is cancelled. A failure goes to the workers, whose runners start them again."""
        while True:
            await self._has_workers.wait()
            try:
                await self._work()
            except Exception as error:
                self._fail_all(error)

    async def _work(self) -> None:
        """Until no worker is left."""
        self._watchdog = Watchdog(self._context, "ledger", self._workers)
        async with self._kafka.consumer(max_partition_fetch_bytes=4 * 2**20) as self._consumer:
            pace_fetches(self._consumer)
            self._regroup()
            async with self._watchdog.watching():
                while self._workers:
                    await self._turn()
                    self._regroup()

    def _fail_all(self, error: Exception) -> None:
        if not self._ends and not is_passing(error):
            report_bug("ledger", "the ledgers did not stop cleanly", error)
        for worker in list(self._workers or self._ends):
            self._release(worker, error)
            if not is_passing(error):  # so that one bug is reported once
                error = StartOver(f"{worker.name}, which shares its transactions, failed")

    def _release(self, worker: LedgerWorker, error: Exception | None = None) -> None:
        end = self._ends.pop(worker)
        if worker in self._workers:
            self._workers.remove(worker)
        if not self._ends:
            self._has_workers.clear()
        if end.cancelled():
            return
        if error is None:
            end.set_result(None)
        else:
            end.set_exception(error)

    def _regroup(self) -> None:
        """Lets go of those that have stopped, and takes in those that have come."""
        for worker, end in list(self._ends.items()):
            if end.cancelled() or (worker.stopping and not worker.has_news()):
                self._release(worker)
        has_come = len(self._ends) > len(self._workers)
        self._workers[:] = self._ends
        if has_come or 0 < len(self._workers) < len(self._consumer.assignment()):
            self._consumer.assign([worker.journal for worker in self._workers])
            for worker in self._workers:
                self._consumer.seek(worker.journal, worker.fetched_to)
            self._is_resting = False

    async def _turn(self) -> None:
        """Read and apply, and commit if that is due."""
        workers = self._workers
        if not any(worker.fetched for worker in workers):
            until_due = max(self._paced_until - time.monotonic(), 0.001)
            await self._fetch(IDLE_TURN_MS if self._is_resting else int(1000 * until_due) + 1)
        sent_ms, began = 0, time.monotonic()
        while True:
            # Each commits only where the market did, so that queries can join the two.
            has_room = self._has_room(began)
            wanting = [w for w in workers if w.is_midway or (has_room and self._expects_more(w))]
            if not wanting:
                break
            # They go in step, so that what a batch has for all of them is decoded once.
            least = min(worker.ledger.batches for worker in wanting)
            hindmost = [worker for worker in wanting if worker.ledger.batches == least]
            if not any(worker.fetched for worker in hindmost):
                await self._fetch(20)
            for worker in hindmost:
                oldest_ms = await self._apply_next(worker)
                sent_ms = sent_ms or oldest_ms
        await self._commit_if_due(sent_ms)

    def _expects_more(self, worker: LedgerWorker) -> bool:
        committed_end: int = self._consumer.last_stable_offset(worker.journal) or 0
        return bool(worker.fetched) or worker.is_behind or worker.fetched_to < committed_end

    def _has_room(self, began: float) -> bool:
        return time.monotonic() - began < _BATCH_SECONDS and not any(
            worker.stopping or _is_full(worker) for worker in self._workers
        )

    async def _fetch(self, wait_ms: int) -> None:
        self._watchdog.check()
        for worker in self._workers:
            is_ahead = len(worker.fetched) > _MOST_WAITING
            (self._consumer.pause if is_ahead else self._consumer.resume)(worker.journal)
        fetched = await self._kafka.with_timeout(self._consumer.getmany(timeout_ms=wait_ms))
        for worker in self._workers:
            worker.fetched.extend(fetched.get(worker.journal, ()))
            worker.fetched_to = await self._consumer.position(worker.journal)

    async def _apply_next(self, worker: LedgerWorker) -> int:
        """Returns when its input was sent, or 0. A ledger that fails stops no other."""
        if not worker.fetched:
            return 0
        self._is_resting = False
        try:
            batch = await worker.apply_next(self._reader)
        except Exception as error:
            self._release(worker, error)
            return 0
        await worker.slices.yield_if_due()
        return batch.sent_ms if batch else 0

    async def _commit_if_due(self, sent_ms: int) -> None:
        began = time.monotonic()
        workers = [worker for worker in self._workers if worker.ledger.batches]
        if began < self._paced_until:
            urgent = [w for w in workers if w.ledger.has_facts() or (w.stopping and w.has_news())]
            await self._commit(urgent, sent_ms)
            return
        for worker in workers:
            worker.refresh()
        due = [worker for worker in workers if worker.has_news() or worker.owes_commit()]
        await self._commit(due, sent_ms)
        pace = _PACE_SECONDS
        if any(worker.book_size() > SMALL_BOOK for worker in due):
            pace = min(max(pace, _PACE_SHARE * (time.monotonic() - began)), _SLOWEST_PACE)
        self._paced_until, self._is_resting = began + pace, not due

    async def _commit(self, workers: list[LedgerWorker], sent_ms: int) -> None:
        if not workers:
            return
        # Their producers take turns, since Kafka is not done with one when its commit returns.
        self._commits += 1
        lender = workers[self._commits % len(workers)]
        outgoing = Outgoing(lender.producer)
        for worker in workers:
            await worker.stage(outgoing)
        await lender.commit(outgoing, [worker for worker in workers if worker is not lender])
        for worker in workers:
            worker.note_commit()
        if sent_ms:
            latency = max(time.time() - sent_ms / 1000, 0)
            for _ in range(min(outgoing.counts.get("calls", 0), _MOST_OBSERVED)):
                self._context.telemetry.call_latency.observe(latency)


def _is_full(worker: LedgerWorker) -> bool:
    to_send = worker.ledger.unsent_margins * worker.ledger.partitions
    return to_send > _BATCH_ACCOUNTS and worker.book_size() > _LARGE_BOOK
