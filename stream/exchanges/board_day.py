"""Follows IME's board through a day, and notes each price that moves."""

from processors.calendar import Calendar
from schemas.text import fold
from schemas.times import SECOND, iso_date
from stream.exchanges.board import ImeBoard
from stream.exchanges.context import ImportContext
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.writing import Event, event_of


class BoardDay:
    """What changes on the board from one frame of a day to the next."""

    def __init__(
        self, underlyings: dict[str, str], calendar: Calendar, context: ImportContext
    ) -> None:
        self.moves: list[tuple[int, int, Event]] = []  # each with its time and its frame's number
        self.first_spots: dict[str, int] = {}
        self.settled_before: dict[str, int] = {}  # the settlement prices of an earlier day
        self._underlyings = underlyings
        self._calendar = calendar
        self._given = context.prices
        self._frames = 0
        self._last: dict[tuple[str, object], dict[str, object]] = {}

    def take(self, board: ImeBoard) -> None:
        self._frames += 1
        for name, prefix in self._underlyings.items():
            if fold(name) not in self._given and (price := board.spot(name, prefix)):
                self.first_spots.setdefault(name, price)
                self._move("price", board.time, underlying=name, price=price)
        for _, quote in board.quotes.values():
            if quote.product:
                self._follow(quote, board)

    def _follow(self, quote: PublishedQuote, board: ImeBoard) -> None:
        symbol, session = quote.symbol, self._calendar.session(quote.product or "", board.day)
        if quote.price_day < board.day:
            self.settled_before[symbol] = quote.price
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
            self.moves.append((time, self._frames, event_of(kind, time, **fields)))
