"""Trades and cancels."""

from processors.market.book import Book, expired
from processors.market.listing import wake
from processors.market.model import Product, Series
from processors.market.notify import origin_of, reject
from processors.market.rates import reprice, seed_mean
from processors.market.surveillance import (
    check_not_before_position,
    check_position,
    check_trade,
    note_auction_trade,
)
from processors.market.tradebook import TradeDay
from processors.tape import Print
from schemas import limits
from schemas.events import Cancel, Trade
from schemas.messages import Settlement
from schemas.numbers import four_decimals, round_half_up
from schemas.records import Record
from schemas.refusal import Refusal
from schemas.stored import TradeRow, WaitingCancel
from schemas.text import fold, quoted


def on_trade(book: Book, event: Trade, time: int) -> None:
    symbol, id, price, quantity = event.symbol, event.id, event.price, event.quantity
    number = book.day(time)
    day = book.trades.days.get(number)
    if day is not None and (arrival := day.arrival(fold(symbol), id)) >= 0:
        _report_again(book, event, day, arrival)
        return
    series = book.open_series(symbol, time)
    check_value(price, quantity, series.size)
    book.reach(time)
    wake(book, series)
    product = series.product
    size, adjusted = _before_resizes(series, time, price)
    fee = 0
    if product.fee[0]:
        fee = round_half_up(price * quantity * size * product.fee[0], product.fee[1])
    buyer, seller, sequence = event.buyer, event.seller, event.sequence
    trade = TradeRow(
        series.key, id, series.id, time, sequence, price, quantity, size, fee, buyer, seller
    )
    arrival = book.trades.open(number).add(series.key, id, trade)
    if time < book.horizon:
        book.trades.keep(number, book.today)
    if book.cancels.rows and _meets_cancel(book, _cancel_key(series, id), time, number):
        trade.cancelled = True
        return
    check_trade(book, series, trade, time, price)
    if series.is_future:
        _note_first_trade(book, series, time, price)
    if time >= product.settled_at:
        if adjusted != price:
            trade.adjusted_price = adjusted
        series.tape.add(Print(time, sequence, arrival, adjusted, quantity))
        _send_live_price(book, series)
    premium = _premium(series, trade)
    _book_sides(book, series, buyer, seller, quantity, price, premium, fee, time)


def check_value(price: int, quantity: int, size: int) -> None:
    if price * abs(quantity) * size > limits.AMOUNT:
        message = f"price x quantity x size is more than {limits.AMOUNT:,} rials"
        raise Refusal("out_of_range", message, "quantity")


def _before_resizes(series: Series, time: int, price: int) -> tuple[int, int]:
    """The size that a trade was made in, and its price in today's units."""
    size = 0
    for resize in series.row.resizes:
        if time < resize.time:
            size = size or resize.old_size
            price = max(1, round_half_up(price * resize.after, resize.before))
    return size or series.size, price


def _note_first_trade(book: Book, series: Series, time: int, price: int) -> None:
    row = series.row
    if not row.first_trade:
        row.first_trade = price
        book.save_series(series)
        seed_mean(book, series.product)
    if row.awaits_auction:
        note_auction_trade(book, series, time, price)


def _send_live_price(book: Book, series: Series) -> None:
    tape, window = series.tape, series.product.live_window
    if not tape.volume:
        series.update_mark()
    else:
        value, volume = tape.mean(window)
        series.mark = window.rounded(value, volume)
        precise = four_decimals(value, volume) if series.is_future else None
        book.outbox.settlements.append(
            Settlement(
                book.now(),
                book.stamp.date,
                series.symbol,
                "live",
                series.mark,
                tape.volume,
                precise,
            )
        )
    reprice(book, series)


def _book_sides(
    book: Book,
    series: Series,
    buyer: str | None,
    seller: str | None,
    quantity: int,
    price: int,
    premium: int,
    fee: int,
    time: int,
    undoes: int = 0,
) -> None:
    bought = sold = None
    if buyer is not None:
        bought = book.register.stake(series, buyer)
        check_not_before_position(book, series, bought, time)
        book.fill(series, bought, quantity, price, -premium - fee, time, undoes)
    if seller is not None:
        sold = book.register.stake(series, seller)
        check_not_before_position(book, series, sold, time)
        book.fill(series, sold, -quantity, price, premium - fee, time, undoes)
    if bought is not None and bought is not sold:
        check_position(book, series, bought, quantity)
    if sold is not None and bought is not sold:
        check_position(book, series, sold, -quantity)


def _premium(series: Series, trade: TradeRow) -> int:
    return 0 if series.is_future else trade.price * trade.quantity * trade.size


def _report_again(book: Book, event: Trade, day: TradeDay, arrival: int) -> None:
    """A repeat has no effect. A side that was not known yet is booked."""
    trade = day.trade(arrival)
    for field in ("price", "quantity", "buyer", "seller"):
        known, stated = getattr(trade, field), getattr(event, field)
        if known is not None and stated is not None and known != stated:
            message = f"trade {quoted(event.id)} has {quoted(known)} already, not {quoted(stated)}"
            raise Refusal("conflict", message, field)
    buyer = None if trade.buyer else event.buyer
    seller = None if trade.seller else event.seller
    if not buyer and not seller:
        return
    series = _series_of(book, trade, event.symbol, event.time)
    book.reach(event.time)
    trade.buyer, trade.seller = trade.buyer or buyer, trade.seller or seller
    day.touch(arrival)
    if not trade.cancelled:
        premium = _premium(series, trade)
        _book_sides(
            book, series, buyer, seller, trade.quantity, trade.price, premium, trade.fee, trade.time
        )


def _series_of(book: Book, trade: TradeRow, symbol: str, time: int) -> Series:
    series = book.open_series(symbol, time)
    if series.id != trade.series:  # the symbol has been listed again since
        old = book.series.get(trade.series)
        raise expired(series.symbol, old.row.last_day if old else book.day(trade.time))
    return series


def on_cancel(book: Book, event: Cancel, record: Record) -> None:
    day = _find(book, event)
    if day is None:
        _wait(book, event, record)
        return
    arrival = day.arrival(fold(event.symbol), event.id)
    trade = day.trade(arrival)
    if trade.cancelled:
        return
    series = _series_of(book, trade, event.symbol, event.time)
    book.reach(event.time)
    trade.cancelled = True
    day.touch(arrival)
    if trade.time >= series.product.settled_at:
        series.tape.remove(print_of(trade, arrival))
        _send_live_price(book, series)
    _book_sides(
        book,
        series,
        trade.buyer,
        trade.seller,
        -trade.quantity,
        trade.price,
        -_premium(series, trade),
        -trade.fee,
        event.time,
        trade.time,
    )


def print_of(trade: TradeRow, arrival: int) -> Print:
    price = trade.adjusted_price or trade.price
    return Print(trade.time, trade.sequence, arrival, price, trade.quantity)


def _find(book: Book, event: Cancel) -> TradeDay | None:
    """The day of the trade on `trade_date`, or else of the latest one timed no later."""
    cancel_day = book.day(event.time)
    horizon = book.horizon_on(cancel_day) if cancel_day > book.today else 0
    numbers = [event.trade_date] if event.trade_date else sorted(book.trades.days, reverse=True)
    for number in numbers:
        if number < horizon or (number > cancel_day and not event.trade_date):
            continue
        day = book.trades.days.get(number)
        if day is None or (arrival := day.arrival(fold(event.symbol), event.id)) < 0:
            continue
        if event.trade_date or day.trade(arrival).time <= event.time:
            return day
    return None


def _cancel_key(series: Series, id: str) -> str:
    return f"{series.key} {id}"  # a folded symbol has no space


def _wait(book: Book, event: Cancel, record: Record) -> None:
    series = book.open_series(event.symbol, event.time)
    key = _cancel_key(series, event.id)
    waiting = book.cancels.rows.get(key, [])
    if any(
        cancel.trade_date == event.trade_date and (event.trade_date or cancel.time >= event.time)
        for cancel in waiting
    ):
        return
    if len(book.cancels.rows) >= limits.WAITING_CANCELS:
        message = f"{limits.WAITING_CANCELS:,} cancels are waiting for their trades already"
        raise Refusal("limit_exceeded", message, "id")
    book.reach(event.time)
    wake(book, series)
    # A later cancel with no date means all that an earlier one does.
    others = [cancel for cancel in waiting if cancel.trade_date != event.trade_date]
    cancel = WaitingCancel(series.id, event.time, event.trade_date, origin_of(record))
    book.cancels.put(key, [*others, cancel])


def _meets_cancel(book: Book, key: str, time: int, day: int) -> bool:
    waiting = book.cancels.rows.get(key, [])
    others = [
        cancel
        for cancel in waiting
        if (cancel.trade_date != day if cancel.trade_date else cancel.time < time)
    ]
    if len(others) == len(waiting):
        return False
    if others:
        book.cancels.put(key, others)
    else:
        book.cancels.delete(key)
    return True


def refuse_waiting_cancels(book: Book, product: Product, settled: list[Series]) -> None:
    ids = {series.id for series in settled}
    for key in sorted(book.cancels.rows):
        waiting = book.cancels.rows[key]
        if waiting[0].series not in ids:
            continue
        book.cancels.delete(key)
        message = f"no such trade had come by the settle time of {product.name}"
        for cancel in waiting:
            reject(book, cancel.origin, Refusal("unknown_trade", message, "id"))
