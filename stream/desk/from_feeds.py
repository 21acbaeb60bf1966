"""A book that the exchanges' feeds keep current. Real time carries its clock, as on a daemon."""

import time
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from prometheus_client import CollectorRegistry

from schemas.console import EngineState, Source
from schemas.events import Exchange
from schemas.records import Record
from schemas.text import fold
from schemas.times import SECOND
from stream.clock import wall
from stream.desk.book import Explain, MemoryBook
from stream.desk.waiting import Waiting
from stream.exchanges.writing import Event
from stream.feeds.hours import Hours
from stream.feeds.ime import ime_source
from stream.feeds.polling import Poller
from stream.feeds.polling import Source as FeedSource
from stream.feeds.remarks import Remarks
from stream.feeds.tse import tse_source
from stream.feeds.watching import FeedMetrics
from stream.files.objects import encode
from stream.files.opened import FileInput, in_batches
from stream.gateway.console.book import Clocks, real_clocks
from stream.kafka.state_log import Progress
from stream.logs import log
from stream.settings import Config
from stream.tasks import Part


class FeedBook(MemoryBook):
    source: Source = "feeds"

    def __init__(self, config: Config, feeds: list[Exchange], url: str | None) -> None:
        super().__init__(config.rulebook)
        self.feeds = feeds
        self._settings = config.settings
        self._url = url
        self._progress = Progress()
        self._input_at = time.monotonic()
        self._received: list[Record] = []
        self._waiting = Waiting(config.rulebook)
        self._files: FileInput | None = None  # while some of their records wait

    def load(self, files: FileInput) -> None:
        """It reads them to their end, so that one which cannot be read is known at once."""
        self.take_files(self._waiting.let_through(files.records), files)
        if self._waiting.records:
            self._files = files
            log.info("the files wait for the feeds to list their series")
        else:
            files.sum_up()

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[list[Part]]:
        settings, parts = self._settings, list[Part]()
        async with AsyncExitStack() as stack:
            for exchange in self.feeds:
                metrics = FeedMetrics(exchange, CollectorRegistry())
                remarks, hours = Remarks(self._rulebook, metrics), Hours(self._rulebook, exchange)
                connect = tse_source if exchange == "TSE" else ime_source
                source: FeedSource = await stack.enter_async_context(
                    connect(settings, self._url, remarks)
                )
                sink = partial(self._receive, exchange)
                poller = Poller(source, sink, hours, metrics, settings.feed_poll_seconds)
                parts += [poller.forever, source.beside]
            yield parts

    async def _receive(self, exchange: Exchange, events: list[Event]) -> None:
        """They wait for the tick: a poller would take the engine's bug for its own, and retry."""
        source, now = f"{exchange} feed", wall()
        self._received += [self.record_of(encode(event), source, now) for event in events]

    def tick(self) -> None:
        if self._received:
            records, self._received = self._received, []
            self.take(records)
            self.commit()
            self._take_waiting()
        elif self._progress.event_time and self._files is None:
            self._pass_time()

    def _take_waiting(self) -> None:
        """A heartbeat follows a feed's first snapshot. A feed not needed holds nothing up."""
        if self._files is None:
            return
        listed = {fold(rate.symbol) for rate in self.outputs.totals.rates.values()}
        if self._waiting.symbols <= listed or self.market["feeds"].keys() >= set(self.feeds):
            files, self._files = self._files, None
            self.take_files(self._waiting.records, files)
            self._waiting.records = []
            files.sum_up()

    def _pass_time(self) -> None:
        market, silence = self._engine.market, self._settings.feed_silent_seconds
        now = self._progress.carried_time(wall())
        if 0 < silence <= time.monotonic() - self._input_at:
            market.report_silence(now, int(silence * SECOND))
            if market.has_alerts():
                self.commit()
        if self._settings.quiet_clock:
            self.run_schedule_to(now)

    def take(self, records: Iterable[Record], explain: Explain | None = None) -> None:
        market = self._engine.market
        for batch in in_batches(records):
            accepted, latest = market.accepted_events, max(record.time for record in batch)
            super().take(batch, explain)
            if market.accepted_events != accepted:
                self._progress.note_events(latest, clock=market.clock, wall=wall())
        self._input_at = time.monotonic()

    def engine_state(self) -> EngineState:
        return "current" if self._files is None else "starting"

    def clocks(self) -> Clocks:
        clock, is_carried = self._engine.market.clock, self._settings.quiet_clock
        return real_clocks(clock, self._progress, is_carried)
