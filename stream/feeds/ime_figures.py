"""What IME's board says at one moment, as events."""

from collections.abc import Iterator
from typing import Final

from processors.calendar import Calendar
from schemas.terms import Terms
from schemas.times import MINUTE, at, iso, iso_date
from stream.exchanges.board import ImeBoard, Spot
from stream.exchanges.context import ImportContext
from stream.exchanges.listings import has_expired, listable, listing
from stream.exchanges.official_margins import Verdict, judge_options, margin_events
from stream.exchanges.products import prefix_of
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.writing import Event
from stream.feeds.changes import Snapshot, price_figure, undated
from stream.feeds.remarks import Remarks

_FRESH: Final = MINUTE  # a price that the board has not shown for longer is not sent again


class BoardFigures:
    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._calendar = Calendar(remarks.rulebook, {})
        self._verdicts: dict[str, Verdict] = {}
        self._judged: object = None  # what they rest on
        self._live_on: dict[str, int] = {}  # the last day on which each underlying had a price

    def of(self, board: ImeBoard) -> Snapshot:
        with self._remarks.reading() as context:
            known = [(place, quote) for place, quote in board.quotes.values() if quote.product]
            quotes = listable(known, at(board.day), self._calendar, context)
            self._judge(board, quotes, context)
            groups: dict[str, list[PublishedQuote]] = {}
            for quote in quotes:
                groups.setdefault(self._terms(quote, board).underlying, []).append(quote)
            figures = {
                name: list(self._figures(name, series, board, context))
                for name, series in groups.items()
            }
        self._name_unknown_products(board)
        self._remarks.metrics.series.set(len(quotes))
        return Snapshot(board.time, figures)

    def _terms(self, quote: PublishedQuote, board: ImeBoard) -> Terms:
        return self._remarks.rulebook.products[quote.product or ""].on(board.day)

    def _judge(self, board: ImeBoard, quotes: list[PublishedQuote], context: ImportContext) -> None:
        """It is slow, and IME changes its margins once a day."""
        margins = [(q.symbol, q.price, q.initial, q.required) for q in quotes if not q.is_future]
        priced = {code for code, spot in board.spots.items() if spot.running or spot.previous}
        if (margins, priced) != self._judged:
            self._verdicts, self._judged = judge_options(board, quotes, context), (margins, priced)

    def _figures(
        self, name: str, series: list[PublishedQuote], board: ImeBoard, context: ImportContext
    ) -> Iterator[Event]:
        trading = [one for one in series if not has_expired(one, board.time, self._calendar)]
        yield from (undated(listing(quote, board.time)) for quote in trading)
        yield from map(undated, margin_events(trading, self._verdicts, board.time, context))
        if option := next((quote for quote in series if not quote.is_future), None):
            yield from self._spot(name, self._terms(option, board), board)
        open_symbols = {quote.symbol for quote in trading}
        for quote in series:
            is_open, has_settled = quote.symbol in open_symbols, quote.price_day == board.day
            if quote.price and quote.price_day <= board.day and (is_open or has_settled):
                date = quote.price_day and iso_date(quote.price_day)
                yield price_figure(
                    "official_price", symbol=quote.symbol, price=quote.price, date=date
                )
            if quote.mark and quote.volume and is_open and not has_settled:
                yield price_figure(
                    "mark", symbol=quote.symbol, price=quote.mark, volume=quote.volume
                )

    def _spot(self, name: str, terms: Terms, board: ImeBoard) -> Iterator[Event]:
        """Yesterday's price is timed at midnight, so that it never outranks one of today's."""
        spot, verdict = board.spot(terms), self._verdicts.get(name)
        inferred = verdict.inference.price if verdict else 0
        if verdict and verdict.doubt:
            self._remarks.say(f"{name}: {verdict.doubt}, so IME's own margins are sent")
            if verdict.inference.rows_agree:  # so the board's price is of something else
                spot = Spot()
        if spot.running:
            if board.time - spot.time <= _FRESH or self._live_on.get(name) != board.day:
                self._live_on[name] = board.day
                yield price_figure("price", underlying=name, price=spot.running)
        elif (price := spot.previous or inferred) and self._live_on.get(name) != board.day:
            if not spot.previous:
                self._remarks.say(f"{name}: {price:,} is inferred from its options' margins")
            yield price_figure("price", time=iso(at(board.day)), underlying=name, price=price)

    def _name_unknown_products(self, board: ImeBoard) -> None:
        lacking = {
            f"{prefix_of(quote.symbol)} {'futures' if quote.is_future else 'options'}"
            for _, quote in board.quotes.values()
            if not quote.product
        }
        if lacking:
            names = ", ".join(sorted(lacking))
            self._remarks.say(f"Left out {names}, which no product has as its `symbol_prefix`")
