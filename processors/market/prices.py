"""What the exchange announces: underlying prices, open interest and halts."""

from processors.market.book import Book, check_not_stale
from processors.market.listing import derive, wake
from processors.market.rates import reprice
from processors.market.watch import check_price
from schemas import limits
from schemas.events import Halt, OpenInterest, UnderlyingPrice
from schemas.refusal import Refusal
from schemas.stored import Pause
from schemas.text import fold


def check_room(book: Book, underlying: str) -> None:
    if len(book.underlyings) >= limits.UNDERLYINGS and fold(underlying) not in book.underlyings:
        message = f"{limits.UNDERLYINGS:,} underlyings are known already"
        raise Refusal("limit_exceeded", message, "underlying")


def on_price(book: Book, event: UnderlyingPrice, time: int) -> None:
    check_room(book, event.underlying)
    book.reach(time)
    underlying = book.underlying(event.underlying)
    row, price = underlying.row, event.price
    if time < row.priced_at:
        return
    is_first = not underlying.price
    underlying.set_price(price)
    row.priced_at = time
    book.save_underlying(underlying)
    for series in underlying.options:
        reprice(book, series)
    if is_first:
        book.next_instant = min(book.next_instant, check_price(book, underlying))
    if event.close:
        row.close, row.closed_at = price, time
        # A close can come after the last settle time, and still before the obligations close.
        for key, delivery in book.deliveries.rows.items():
            series = book.series[delivery.series]
            if series.underlying is underlying and series.row.last_day == book.day(time):
                delivery.spot = price
                book.deliveries.put(key, delivery)


def accept_update(book: Book, time: int, key: str, what: str) -> None:
    """Accept an event that overwrites `key`, unless it is older than the last one that did."""
    check_not_stale(time, book.last_changes.rows.get(key, 0), what)
    book.reach(time)
    book.last_changes.put(key, time)


def on_open_interest(book: Book, event: OpenInterest) -> None:
    series = book.open_series(event.symbol, event.time)
    row = series.row
    check_not_stale(event.time, row.open_interest_at, f"the open interest of {series.symbol}")
    book.reach(event.time)
    wake(book, series)
    row.open_interest, row.open_interest_at = event.quantity, event.time
    book.save_series(series)


def on_halt(book: Book, event: Halt) -> None:
    if event.symbol and not event.underlying:
        series = book.open_series(event.symbol, event.time)
        _accept_halt(book, event, series.row.pause)
        wake(book, series)
        series.row.pause = _after(event, series.row.pause)
        book.save_series(series)
        derive(book, series)
    elif event.underlying and not event.symbol:
        check_room(book, event.underlying)
        known = book.underlyings.get(fold(event.underlying))
        _accept_halt(book, event, known.row.pause if known else Pause())
        underlying = book.underlying(event.underlying)
        underlying.row.pause = _after(event, underlying.row.pause)
        book.save_underlying(underlying)
        for option in underlying.options:
            derive(book, option)
        book.next_instant = min(book.next_instant, check_price(book, underlying))
    else:
        raise Refusal("invalid_field", "give either this or `symbol`", "underlying")


def _accept_halt(book: Book, event: Halt, pause: Pause) -> None:
    check_not_stale(event.time, max(pause.since, pause.until), "the halt")
    book.reach(event.time)


def _after(event: Halt, pause: Pause) -> Pause:
    is_halted = pause.since != 0 and not pause.until
    if event.halted == is_halted:
        return pause
    return Pause(event.time) if event.halted else Pause(pause.since, event.time)
