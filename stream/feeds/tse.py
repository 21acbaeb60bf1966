"""TSETMC as a feed. Its overview has the clock, and its option watch the figures."""

from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Final

from processors.calendar import Calendar, Session, usual_session
from schemas.refusal import Refusal
from schemas.text import fold
from schemas.times import SECOND, at, day_of
from stream.exchanges.listings import listable, listing
from stream.exchanges.quotes import FieldReader, PublishedQuote, objects_in
from stream.exchanges.tse import PRODUCT, watch_quotes
from stream.exchanges.writing import Event
from stream.feeds.changes import Snapshot, price_figure, undated
from stream.feeds.failures import FeedFailure
from stream.feeds.fetching import Fetcher, fetcher_for, object_in
from stream.feeds.remarks import Remarks
from stream.feeds.tse_terms import TseTerms
from stream.settings import Settings

BASE: Final = "https://cdn.tsetmc.com/api/"
_OVERVIEW: Final = "MarketData/GetMarketOverview/1"
_WATCH: Final = "Instrument/GetInstrumentOptionMarketWatch/0"  # TSE and Farabourse
_ROWS: Final = "instrumentOptMarketWatch"
_HEADERS: Final = {  # it answers 403 to anything that does not look like its own page
    "User-Agent": "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 "
    "(KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
    "Accept": "application/json",
    "Referer": "https://www.tsetmc.com",
    "Origin": "https://www.tsetmc.com",
}


@dataclass(frozen=True)
class Watch:
    time: int
    is_closed: bool
    quotes: list[PublishedQuote]
    spots: dict[str, tuple[str, int]]  # each underlying's name and close, by its folded name


class TseSource:
    def __init__(self, fetcher: Fetcher, settings: Settings, remarks: Remarks) -> None:
        self.pace = settings.feed_poll_seconds
        self._fetcher = fetcher
        self._remarks = remarks
        self._calendar = Calendar(remarks.rulebook, {})
        self._terms = TseTerms(fetcher, remarks.metrics, settings.feed_terms_seconds)
        self._watch: Watch | None = None

    async def snapshot(self) -> Snapshot:
        """The clock is read first, so that no figure is dated later than it was seen."""
        overview = await self._fetcher.json(_OVERVIEW)
        return self.read(overview, await self._fetcher.json(_WATCH))

    def read(self, overview: Mapping[str, object], reply: Mapping[str, object]) -> Snapshot:
        now, is_closed = _clock(object_in(overview, "marketOverview"))
        if not isinstance(rows := reply.get(_ROWS), list):
            raise FeedFailure("changed_field", f"the option watch has no list under `{_ROWS}`")
        if not rows:
            raise FeedFailure("empty", "the option watch is an empty list")
        with self._remarks.reading() as context:
            read = watch_quotes(objects_in(rows), context, "the option watch")
            if not read:
                raise FeedFailure("changed_field", "no row of the option watch can be read")
            quotes = listable(read, now, self._calendar, context)
        spots = {
            fold(quote.underlying): (quote.underlying, quote.underlying_price)
            for _, quote in reversed(read)
            if quote.underlying and quote.underlying_price
        }
        self._watch = Watch(now, is_closed, quotes, spots)
        self._terms.want({q.code: q.open_interest for q in quotes if q.code.isdecimal()})
        self._remarks.metrics.series.set(len(quotes))
        return self._snapshot_of(self._watch)

    def between_snapshots(self, pause: float) -> Snapshot | None:
        if self._watch is None or not self._terms.has_news or pause <= self.pace:
            return None
        return self._snapshot_of(self._watch)

    async def beside(self) -> None:
        await self._terms.forever()

    def _snapshot_of(self, watch: Watch) -> Snapshot:
        self._terms.has_news = False
        day = day_of(watch.time)
        session = self._calendar.session(PRODUCT, day)
        if session is None and not watch.is_closed:  # the calendar is wrong about this holiday
            session = usual_session(self._remarks.rulebook.products[PRODUCT].on(day), day)
        is_over = session is not None and watch.time >= session.close
        figures: dict[str, list[Event]] = {}
        for quote in watch.quotes:
            listed = undated(listing(quote, watch.time)) | self._terms.known.get(quote.code, {})
            figures.setdefault(fold(quote.underlying or ""), []).append(listed)
        for key, (name, price) in watch.spots.items():
            is_close = is_over and watch.is_closed
            spot = price_figure("price", underlying=name, price=price, close=is_close)
            figures.setdefault(key, []).append(spot)
        for quote in watch.quotes:
            figures[fold(quote.underlying or "")] += _prices(quote, watch, session)
        return Snapshot(watch.time, figures, watch.is_closed)


@asynccontextmanager
async def tse_source(
    settings: Settings, url: str | None, remarks: Remarks
) -> AsyncIterator[TseSource]:
    async with fetcher_for(BASE, url, _HEADERS, settings.feed_timeout_seconds) as fetcher:
        yield TseSource(fetcher, settings, remarks)


def _clock(overview: Mapping[str, object]) -> tuple[int, bool]:
    """The time, and whether the market is closed. Of its states, only `F` is known."""
    row = FieldReader.of_object(overview)
    try:
        row.require("marketActivityHEven", "marketState")
        day = row.day("marketActivityDEven", needed=True)
        hours, rest = divmod(row.whole("marketActivityHEven", most=235_959), 10_000)
    except Refusal as refusal:
        raise FeedFailure("changed_field", f"the overview: {refusal}") from None
    minutes, seconds = divmod(rest, 100)
    return at(day, 60 * hours + minutes) + seconds * SECOND, row.words("marketState") == "F"


def _prices(quote: PublishedQuote, watch: Watch, session: Session | None) -> Iterator[Event]:
    """An official price with no date is for the last session that had closed at its time.

    Outside a session the watch still shows the last one's volumes, so they make no mark.
    """
    official, is_mark = quote.price, False
    if session is not None and quote.volume and session.open <= watch.time < session.settle:
        is_mark = watch.time >= session.close or not watch.is_closed
        if is_mark and watch.time < session.close:
            official = quote.previous_price if quote.previous_price > 1 else 0  # 1 is a placeholder
    if official:
        yield price_figure("official_price", symbol=quote.symbol, price=official)
    if is_mark and quote.price:
        yield price_figure("mark", symbol=quote.symbol, price=quote.price, volume=quote.volume)
