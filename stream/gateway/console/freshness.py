"""Whether the input, each feed and the engine are current."""

from typing import Final, get_args

from processors.calendar import Calendar
from processors.queries.snapshot import Rows
from schemas.console import FeedStatus, Freshness, InputState
from schemas.events import Exchange
from schemas.stored import decode
from schemas.terms import Rulebook
from schemas.times import MINUTE, SECOND, day_of, iso
from stream.gateway.console.book import Book, Clocks
from stream.gateway.outputs.outputs import Outputs

_OLD: Final = 15 * MINUTE
_RETIRED: Final = 7 * 24 * 60 * MINUTE  # a feed that has been silent for so long
_SILENT_SECONDS: Final = 300  # where the alert is turned off


class FreshnessCheck:
    def __init__(self, book: Book, outputs: Outputs, silent_seconds: float) -> None:
        self._book = book
        self._outputs = outputs
        self._silence = int((silent_seconds or _SILENT_SECONDS) * SECOND)
        self._rulebook: tuple[bytes, Rulebook] | None = None  # as stored, and decoded

    def now(self) -> Freshness:
        clocks, rows = self._book.clocks(), self._book.market
        rulebook = self._rulebook_in(rows)
        opened = self._open_since(rulebook, rows, clocks.carried) if rulebook else {}
        patience = rulebook.clearing.feed_stopped_minutes * MINUTE if rulebook else 0
        feeds = []
        for exchange in get_args(Exchange):
            heard = int(rows["feeds"].get(exchange, 0))
            if exchange in self._book.feeds or (heard and clocks.carried - heard < _RETIRED):
                feeds.append(_feed(exchange, heard, opened.get(exchange), clocks.carried, patience))
        return Freshness(
            now=iso(clocks.now) if clocks.now else None,
            speed=clocks.speed,
            engine=self._book.engine_state(),
            input=self._input(clocks, min(opened.values(), default=None)),
            last_event=iso(clocks.last_event) if clocks.last_event else None,
            feeds=feeds,
        )

    def _input(self, clocks: Clocks, opened: int | None) -> InputState:
        if not clocks.now:
            return "none"
        if clocks.real - clocks.carried > _OLD:
            return "old"
        if opened is None:
            return "closed"
        is_silent = clocks.carried - max(clocks.last_event, opened) > self._silence
        return "silent" if is_silent else "current"

    def _rulebook_in(self, rows: Rows) -> Rulebook | None:
        stored = rows["rules"].get("rulebook")
        if stored is None:
            return None
        if self._rulebook is None or self._rulebook[0] != stored:
            self._rulebook = stored, decode(stored, Rulebook)
        return self._rulebook[1]

    def _open_since(self, rulebook: Rulebook, rows: Rows, now: int) -> dict[str, int]:
        """By exchange, if a product that has series is in session."""
        if not now:
            return {}
        calendar = Calendar(rulebook, {key: row == b"true" for key, row in rows["dates"].items()})
        listed = {product for product, series in self._outputs.totals.products.items() if series}
        opened: dict[str, int] = {}
        for product in listed & rulebook.products.keys():
            session = calendar.session(product, day_of(now))
            if session is not None and session.open <= now <= session.close:
                exchange = rulebook.products[product].on(session.day).exchange
                opened[exchange] = min(session.open, opened.get(exchange, now))
        return opened


def _feed(
    exchange: Exchange, heard: int, opened: int | None, now: int, patience: int
) -> FeedStatus:
    if not heard:
        return FeedStatus(exchange=exchange, state="late", heard_at=None)
    if opened is None:
        return FeedStatus(exchange=exchange, state="closed", heard_at=iso(heard))
    is_late = now - max(heard, opened) > patience
    return FeedStatus(
        exchange=exchange, state="late" if is_late else "current", heard_at=iso(heard)
    )
