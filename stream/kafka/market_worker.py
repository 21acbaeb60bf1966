"""The market role: input topics in; settlements, rates, alerts, rejects and the journal out."""

import asyncio
import time
from collections.abc import Awaitable, Iterator
from contextlib import AsyncExitStack

from aiokafka import TopicPartition

from processors.market.market import Market
from schemas.refusal import SetupError
from schemas.stored import Changes, KeyedRow
from schemas.times import SECOND
from stream.clock import wall
from stream.kafka import chunks
from stream.kafka.aiokafka_private import pace_fetches
from stream.kafka.context import DaemonContext
from stream.kafka.fetching import InputFetcher
from stream.kafka.memory import building_state
from stream.kafka.merge import InputQueue, earliest, take_some
from stream.kafka.outgoing import Outgoing
from stream.kafka.standby import Standby
from stream.kafka.state_log import damaged
from stream.kafka.topics import check_partitions
from stream.kafka.watchdog import Watchdog
from stream.kafka.worker import IDLE_TURN_MS, Worker, offset_key
from stream.logs import log
from stream.retry import StartOver
from stream.tasks import Slices, cancel

# A transaction ends when the input is drained, or under a backlog at one of these.
_BATCH_SECONDS = 1.0
_BATCH_RECORDS = 25_000
_GATHER_MS = 22  # a steady stream of events makes one transaction in this time, and not one each
_RATE_SECONDS = 0.25  # rates are states, so those in between can be skipped
_TAKEOVER_SLICE_SECONDS = 0.25  # long, since every call waits for the market
_SLICE = 1_000  # records


def _loss(partition: TopicPartition, offset: int, start: int, end: int) -> str:
    where = f"{partition.topic} partition {partition.partition}"
    if offset < start:
        return f"offsets {offset} to {start - 1} of {where} were deleted before they were read"
    return f"{where} ends at offset {end}, though it was read to {offset}"


class MarketWorker(Worker):
    def __init__(self, context: DaemonContext) -> None:
        state = TopicPartition(context.topics.market_state, 0)
        self.market = Market(context.rulebook, 0)
        super().__init__(context, "market", "market", Standby(context.kafka, state, self.market))
        self._is_new = False
        self._rates_at = 0.0
        self._committing: asyncio.Task[None] | None = None

    async def take_over(self) -> None:
        state = self.standby.log
        self._is_new, self._input_at = not state.number, time.monotonic()
        if self._is_new:
            self.market = Market(self.context.rulebook, self.counts[self.topics.journal])
        with building_state():
            await Slices(_TAKEOVER_SLICE_SECONDS).run(self.market.take_over())
        # The terms of the process started last win, so an old standby cannot bring old ones back.
        # A process with no file does not replace a user's terms with the built-in ones.
        context, progress = self.context, state.progress
        if context.started_wall > progress.terms_wall and (
            context.has_terms_file or not progress.terms_from_file
        ):
            self.market.adopt(context.rulebook)
            progress.terms_wall, progress.terms_from_file = (
                context.started_wall,
                context.has_terms_file,
            )

    def successor(self) -> "MarketWorker":
        return MarketWorker(self.context)  # a market that has worked cannot follow

    def check_topics(self, counts: dict[str, int], ids: dict[str, str]) -> None:
        partitions, wanted = self.market.partitions, self.kafka.settings.partitions
        check_partitions(self.topics, counts, partitions)
        if wanted is not None and wanted != partitions:
            other = f", or stop all processes and run `tazmin repartition {wanted}`"
            raise SetupError(
                f"`partitions` is {wanted}, but accounts are sharded over {partitions}. Remove the "
                f"setting{other if wanted > partitions else ': the count can only grow'}"
            )
        for topic in self.topics.inputs:
            if counts.get(topic) != self.counts[topic]:
                raise StartOver(f"the partitions of {topic} have changed")
            if ids.get(topic) != self.topic_ids.get(topic):
                raise StartOver(f"{topic} was made anew")

    async def open(self, clients: AsyncExitStack) -> None:
        if self._is_new:
            journal = [
                TopicPartition(self.topics.journal, n)
                for n in range(self.counts[self.topics.journal])
            ]
            if any((await self.kafka.with_timeout(self.probe.end_offsets(journal))).values()):
                raise damaged(self.topics.market_state, "it is empty, but the journal is not")
        queues = await self._queues()
        consumer = await clients.enter_async_context(self.kafka.consumer())
        pace_fetches(consumer, _GATHER_MS)
        self.fetcher = InputFetcher(self.kafka, consumer, self.probe, queues)
        if self._is_new:
            await self.commit(Outgoing(self.producer))  # so the state exists before the journal
        self._outgoing = Outgoing(self.producer)

    async def _queues(self) -> list[InputQueue]:
        partitions = [
            TopicPartition(topic, number)
            for topic in self.topics.inputs
            for number in range(self.counts[topic])
        ]
        self._forget_topics_made_anew()
        stored, queues = self.state_log.progress.offsets, []
        spans = await self.span_around({p: stored.get(offset_key(p), 0) for p in partitions})
        for partition in partitions:
            start, end = spans[partition][0], spans[partition][-1]
            is_known_topic = f"{partition.topic}:0" in stored
            offset = stored.get(offset_key(partition), 0 if is_known_topic else start)
            if not start <= offset <= end:
                self._report_loss(offset_key(partition), _loss(partition, offset, start, end))
                offset = start
            default_type = self.topics.default_type(partition.topic)
            queues.append(InputQueue(partition.topic, partition.partition, default_type, offset))
            queues[-1].poison_offsets = self.context.poison_offsets.setdefault(partition, set())
        return queues

    def _forget_topics_made_anew(self) -> None:
        """Offsets would not tell, once the new topic has grown past them."""
        progress = self.state_log.progress
        for topic in self.topics.inputs:
            id = self.topic_ids.get(topic)
            if id is None:
                continue
            if progress.topic_ids.get(topic, id) != id:
                self._report_loss(f"{topic}:0", f"{topic} was deleted and made anew")
                kept = [key for key in progress.offsets if not key.startswith(f"{topic}:")]
                progress.offsets = {key: progress.offsets[key] for key in kept}
            progress.topic_ids[topic] = id

    def _report_loss(self, subject: str, what: str) -> None:
        if not self.kafka.settings.accept_input_loss:
            raise SetupError(
                f"input was lost: {what}. Send the lost events again, and start once with "
                "`--set accept_input_loss=true` to go on from the first record that is there"
            )
        log.error("input was lost", worker=self.name, detail=what)
        self.market.report_loss(subject, f"Figures may be wrong: {what}")

    def offsets(self) -> dict[TopicPartition, int]:
        return self.fetcher.offsets()

    def changes(self) -> Changes:
        return self.market.changes()

    def sweep(self) -> Iterator[KeyedRow]:
        return self.market.sweep()

    def least_bytes(self) -> int:
        return self.market.least_bytes()

    async def work(self) -> None:
        watchdog = Watchdog(self.context, "market", [self])
        async with watchdog.watching():
            try:
                while not self.stopping:
                    watchdog.check()
                    await self._turn()
                await self._end_commit()
            finally:
                await cancel("market", [self._committing] if self._committing else [])

    def _wait_ms(self) -> int:
        """For input, before there is other work to look at."""
        if earliest(self.fetcher.queues):
            return 0
        has_work = self.market.has_rates_due() or self.market.has_alerts() or self.owes_commit()
        return 50 if has_work or self.fetcher.is_waiting() else IDLE_TURN_MS

    async def _turn(self) -> None:
        """Read, apply and commit once."""
        market, queues = self.market, self.fetcher.queues
        await self.fetcher.poll(self._wait_ms())
        clock, taken, is_behind, began = market.clock, 0, False, time.monotonic()
        while taken < _BATCH_RECORDS and time.monotonic() - began < _BATCH_SECONDS:
            accepted = market.accepted_events
            count, latest = self._take_some()
            taken += count
            if market.accepted_events != accepted:
                self.state_log.progress.note_events(latest, clock=market.clock, wall=wall())
            if not (is_behind := self.fetcher.has_backlog()):
                break
            self._stage(with_rates=False, is_last=False)
            if earliest(queues) is None or await self.slices.yield_if_due():
                await self.fetcher.poll(0 if earliest(queues) else 10)
        await self._end_commit()
        if taken:
            self._input_at = time.monotonic()
        elif self.fetcher.is_drained():
            self._pass_time()
        rates_wait = market.has_rates_due() and time.monotonic() - self._rates_at >= _RATE_SECONDS
        has_news = taken or market.clock != clock or market.has_alerts()
        if has_news or rates_wait or self.owes_commit():
            await self._commit(taken, is_behind)

    def _take_some(self) -> tuple[int, int]:
        try:
            return take_some(self.market, self.fetcher.queues, _SLICE, wall())
        except Exception as error:
            # A bug that one record sets off must not stop the stream: the next worker refuses it.
            # One in the schedule is no record's fault, so refusing records would not help.
            queue = earliest(self.fetcher.queues)
            if queue and queue.head and queue.head.time < self.market.next_instant:
                queue.poison_offsets.add(queue.head.position)
                where = f"offset {queue.head.position} of {queue.topic} partition {queue.partition}"
                raise RuntimeError(f"the market failed on {where}") from error
            raise RuntimeError("the market failed") from error

    def _pass_time(self) -> None:
        """The one use of wall time: with all input drained, a quiet feed still settles."""
        progress, settings = self.state_log.progress, self.kafka.settings
        if not progress.event_time:
            return
        now = progress.carried_time(wall())
        if 0 < settings.feed_silent_seconds <= time.monotonic() - self._input_at:
            self.market.report_silence(now, int(settings.feed_silent_seconds * SECOND))
        if settings.quiet_clock and now >= self.market.next_instant:
            self.market.run_schedule(now)

    def _stage(self, with_rates: bool, is_last: bool, is_behind: bool = False) -> None:
        """Encode what the market has done so far, for the coming commit."""
        outbox, batches = self.market.flush(with_rates, is_last, is_behind)
        self._outgoing.add(outbox, self.topics.outputs, self.counts)
        for partition, batch in enumerate(batches):
            self._outgoing.to(self.topics.journal, partition).extend(chunks.split(batch))
        self.state_log.add(self.market.changes())

    async def _commit(self, taken: int, is_behind: bool = False) -> None:
        with_rates = time.monotonic() - self._rates_at >= _RATE_SECONDS
        if with_rates:
            self._rates_at = time.monotonic()
        self._stage(with_rates, is_last=True, is_behind=is_behind)
        outgoing, self._outgoing = self._outgoing, Outgoing(self.producer)
        clock = self.market.clock
        self._committing = asyncio.create_task(self._count(self.commit(outgoing), taken, clock))
        if not is_behind:  # or the next batch is worked through while Kafka takes this one
            await self._end_commit()

    async def _count(self, commit: Awaitable[None], taken: int, clock: int) -> None:
        await commit
        self.telemetry.events.inc(taken)
        self.telemetry.clock.labels(self.name).set(clock / SECOND)

    async def _end_commit(self) -> None:
        committing, self._committing = self._committing, None
        if committing:
            await committing
