"""Follows IME's board through each day, and writes what starts the day and each price that moves.

The board's settlement prices and margins hold from before the open, so they start the day. What
each frame then changes is one snapshot, of the underlyings' prices and the series' marks.
"""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from processors.calendar import Calendar
from schemas.terms import Rulebook, Terms
from schemas.times import SECOND, at, iso_date
from stream.exchanges.board import ImeBoard
from stream.exchanges.board_files import read_board
from stream.exchanges.context import ImportContext
from stream.exchanges.drafts import advice
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.listings import has_expired, listable, listing, open_interest
from stream.exchanges.official_margins import Verdict, judge_options, margin_events
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.writing import Event, event_of, snapshot


def board_events(parts: list[RecognisedPart], context: ImportContext) -> Iterator[Event]:
    underlyings = option_underlyings(context.rulebook)
    context.check_prices(set(underlyings))
    calendar, lacking = Calendar(context.rulebook, {}), list[tuple[int, PublishedQuote]]()
    for day, states in groupby(read_board(parts, context), key=lambda board: board.day):
        followed = BoardDay(underlyings, calendar, context)
        for board in states:
            followed.take(board)
        lacking += [(day, quote) for _, quote in board.quotes.values() if not quote.product]
        yield from followed.events(board)
    for line in advice(lacking):
        context.notes.write(line)


def option_underlyings(rulebook: Rulebook) -> dict[str, list[Terms]]:
    """Each with the products that are options on it."""
    found: dict[str, list[Terms]] = {}
    for terms in (timeline.terms[-1] for timeline in rulebook.products.values()):
        if terms.kind == "option" and terms.underlying:
            found.setdefault(terms.underlying, []).append(terms)
    return found


class BoardDay:
    """What changes on the board from one frame of a day to the next."""

    def __init__(
        self, underlyings: dict[str, list[Terms]], calendar: Calendar, context: ImportContext
    ) -> None:
        self._underlyings = underlyings
        self._calendar = calendar
        self._context = context
        self._frames = 0
        self._moves: list[tuple[int, int, Event]] = []  # each with its time and its frame's number
        self._last: dict[tuple[str, object], dict[str, object]] = {}
        self._settled_before: dict[str, int] = {}  # the settlement prices of an earlier day
        self._first_spots: dict[str, int] = {}
        self._previous_spots: dict[str, int] = {}
        self._inferred: dict[str, list[tuple[int, int, int]]] = {}  # time, frame and price
        self._verdicts: dict[str, Verdict] = {}

    def take(self, board: ImeBoard) -> None:
        self._frames += 1
        for name, products in self._underlyings.items():
            for spot in () if self._context.price_given(name) else map(board.spot, products):
                if spot.previous:
                    self._previous_spots[name] = spot.previous
                if spot.running:
                    self._first_spots.setdefault(name, spot.running)
                    self._move("price", board.time, underlying=name, price=spot.running)
                    break
        quotes = [quote for _, quote in board.quotes.values() if quote.product]
        for quote in quotes:
            self._follow(quote, board)
        live = [quote for quote in quotes if not has_expired(quote, at(board.day), self._calendar)]
        self._verdicts = judge_options(board, live, self._context)
        for name, verdict in self._verdicts.items():
            price, known = verdict.inference.price, self._inferred.get(name, [])
            if price and not (known and known[-1][2] == price):
                self._inferred[name] = [*known, (board.time, self._frames, price)]

    def events(self, board: ImeBoard) -> Iterator[Event]:
        """`board` is as the day's last frame left it."""
        start, context = at(board.day), self._context
        known = [(place, quote) for place, quote in board.quotes.values() if quote.product]
        quotes = listable(known, start, self._calendar, context)
        events = [listing(quote, start) for quote in quotes]
        events += margin_events(quotes, self._verdicts, start, context)
        for name in self._underlyings:
            if price := self._opening_price(name):
                events.append(event_of("price", start, underlying=name, price=price))
        for quote in quotes:
            if price := self._settled_before.get(quote.symbol, 0):
                events.append(event_of("official_price", start, symbol=quote.symbol, price=price))
        self._remark_on_official(quotes, board.day)
        yield from snapshot(events)
        listed = {None, *(quote.symbol for quote in quotes)}
        moves = [move for move in self._moves if move[2].get("symbol") in listed]
        for _, same in groupby(sorted(moves, key=itemgetter(0, 1)), key=itemgetter(0, 1)):
            yield from snapshot([event for _, _, event in same])
        still_open = [one for one in quotes if not has_expired(one, board.time, self._calendar)]
        yield from open_interest(still_open, board.time)

    def _opening_price(self, name: str) -> int:
        """With no price to start the day, a position would be judged on an estimate."""
        shown = self._previous_spots.get(name) or self._first_spots.get(name, 0)
        if (price := self._context.price_given(name) or shown) or name not in self._inferred:
            return price
        (_, _, price), *later = self._inferred[name]
        self._context.notes.say(
            f"{name}: {price:,} is inferred from its options' published margins"
        )
        for time, frame, moved in later:
            self._moves.append((time, frame, event_of("price", time, underlying=name, price=moved)))
        return price

    def _remark_on_official(self, quotes: list[PublishedQuote], day: int) -> None:
        say, held = self._context.notes.say, "IME's own margins are sent, and follow no price"
        for name, verdict in self._verdicts.items():
            if verdict.doubt:
                say(f"{name}: {verdict.doubt}, so {held}")
        for quote in quotes:
            terms = self._context.rulebook.products[quote.product or ""].on(day)
            if not terms.has_formula and not quote.initial:
                say(f"{quote.product} has no formula, and some series no published margin")
            elif not terms.has_formula and not quote.is_future:
                say(f"{quote.product} has no formula, so {held}")

    def _follow(self, quote: PublishedQuote, board: ImeBoard) -> None:
        symbol, session = quote.symbol, self._calendar.session(quote.product or "", board.day)
        if quote.price_day < board.day:
            self._settled_before[symbol] = quote.price
        if session is None:
            return
        settle = session.last_settle if quote.expiry <= board.day else session.settle
        time = min(board.time, settle - SECOND)  # a later price would be of the next day's trading
        if quote.mark and quote.volume:
            self._move("mark", time, symbol=symbol, price=quote.mark, volume=quote.volume)
        if quote.price and quote.price_day == board.day:
            time = time if quote.expiry <= board.day else board.time
            self._move(
                "official_price", time, symbol=symbol, price=quote.price, date=iso_date(board.day)
            )

    def _move(self, kind: str, time: int, **fields: object) -> None:
        subject = kind, fields.get("symbol", fields.get("underlying"))
        if self._last.get(subject) != fields:
            self._last[subject] = fields
            self._moves.append((time, self._frames, event_of(kind, time, **fields)))
