"""Trades and positions that break a rule. The tape is a fact, so they are booked and reported."""

from typing import Final

from processors.market.book import Book
from processors.market.listing import derive
from processors.market.model import Product, Series, Stake, is_paused
from processors.market.notify import position_alert, series_alert, was_sent
from processors.market.rates import restate_series
from processors.market.watch import check_price, warn_of_expiry
from schemas.stored import Profile, TradeRow
from schemas.times import MINUTE, iso

AUCTION_GRACE: Final[int] = 5 * MINUTE  # an auction's prints may be timed a little after it
_INDIVIDUAL: Final = Profile("individual", False)


def check_trade(book: Book, series: Series, trade: TradeRow, time: int, price: int) -> None:
    product = series.product
    if price % product.tick and not was_sent(book, "off_tick", series.symbol):
        message = f"{_name(series, trade)} at {price:,} is off the tick of {product.tick:,}"
        series_alert(book, "off_tick", series, message)
    if trade.quantity > product.largest_order and not was_sent(book, "order_size", series.symbol):
        size = f"{trade.quantity:,} contracts; the largest order is {product.largest_order:,}"
        series_alert(book, "order_size", series, f"{_name(series, trade)} has {size}")
    session = product.session
    if not (series.plain_day and session is not None and session.open <= time <= session.close):
        why = _outside_session(book, series, time)
        if why and not was_sent(book, "outside_session", series.symbol):
            message = f"{_name(series, trade)} at {iso(time)} is {why}"
            series_alert(book, "outside_session", series, message)
    if time < product.settled_at:
        message = f"{_name(series, trade)} came after its tape was settled, and changes no price"
        series_alert(book, "late_trade", series, message)
    elif series.upper_limit and not series.lower_limit < price < series.upper_limit:
        _report_limit(book, series, trade)


def _name(series: Series, trade: TradeRow) -> str:
    return f"Trade {trade.id} in {series.symbol}"


def _report_limit(book: Book, series: Series, trade: TradeRow) -> None:
    span = f"{series.lower_limit:,} to {series.upper_limit:,}"
    if series.lower_limit <= trade.price <= series.upper_limit:
        message = f"{_name(series, trade)} at {trade.price:,} is at the day's limit of {span}"
        series_alert(book, "limit_reached", series, message)
    else:
        message = f"{_name(series, trade)} at {trade.price:,} is beyond the day's limits of {span}"
        series_alert(book, "limit_breached", series, message)


def _outside_session(book: Book, series: Series, time: int) -> str | None:
    row, day = series.row, book.day(time)
    session = book.calendar.session(row.product, day)
    if session is None:
        return "on a closed day"
    if day < row.first_day:
        return "before the series' first day"
    if not session.open <= time <= (session.last_close if day == row.last_day else session.close):
        return "outside trading hours"
    if is_paused(row.pause, time) or (
        not series.is_future and is_paused(series.underlying.row.pause, time)
    ):
        return "during a halt"
    if row.missed_auction == day and time >= session.auction + AUCTION_GRACE:
        return "during the halt after an auction with no trade"
    first = row.first_day and book.calendar.on_or_after(row.product, row.first_day).day == day
    if series.product.terms.pre_open != "none" and (first or row.awaits_auction):
        return "in the pre-open" if time < session.auction else None
    return None


def note_auction_trade(book: Book, series: Series, time: int, price: int) -> None:
    """A new future's first trade from the auction on gives it a base price."""
    row = series.row
    session = book.calendar.session(row.product, book.day(time))
    if session is not None and session.day >= row.first_day and time >= session.auction:
        row.auction_price = price
        end_auction(book, series)
        restate_series(book, series)


def end_auction(book: Book, series: Series) -> None:
    series.row.awaits_auction, series.row.missed_auction = False, 0
    book.save_series(series)
    derive(book, series)


def check_auctions(book: Book, product: Product) -> None:
    for series in product.series.values():
        row = series.row
        if row.awaits_auction and row.first_day <= book.today:
            row.missed_auction = book.today
            book.save_series(series)
            message = "had no trade in its auction. It is halted until the next business day's"
            series_alert(book, "no_auction", series, f"{series.symbol} {message}")


def check_not_before_position(book: Book, series: Series, stake: Stake, time: int) -> None:
    if stake.was_set and time < stake.changed_at:
        account = stake.account
        message = (
            f"A trade or cancel of {iso(time)} was booked on top of {account}'s later `position` "
            f"in {series.symbol}. If that had it in already, send the position again"
        )
        position_alert(book, "trade_before_position", account, series, message)


def check_position(book: Book, series: Series, stake: Stake, change: int) -> None:
    held = stake.quantity
    if not held or not change or (held < 0) != (change < 0):
        return  # it did not grow
    lowest = series.product.lowest_limit
    if lowest and abs(held) > lowest:
        limit = position_limit(book, series, stake.account)
        if limit and abs(held) > limit:
            message = f"{stake.account} holds {held:,} of {series.symbol}; its limit is {limit:,}"
            position_alert(book, "position_limit", stake.account, series, message)
    if series.near_expiry:
        warn_of_expiry(book, series, stake)
    underlying = series.underlying
    if held < 0 and not series.is_future and underlying.shorts <= -change:  # its first shorts
        book.next_instant = min(book.next_instant, check_price(book, underlying))


def position_limit(book: Book, series: Series, account: str) -> int:
    """0 where there is none."""
    profile = book.profiles.rows.get(account, _INDIVIDUAL)
    limit = series.product.terms.position_limits.get(profile.kind)
    if limit is None:
        return 0
    if not profile.extended_limit:
        return limit.contracts
    interest = series.row.open_interest if series.row.open_interest >= 0 else series.longs
    return max(limit.contracts, int(interest * limit.open_interest_share))
