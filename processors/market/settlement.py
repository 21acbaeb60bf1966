"""A product's settle time."""

from typing import Literal

from processors.calendar import Session
from processors.market.book import Book
from processors.market.expiry import expire, settle_cash_day
from processors.market.model import Product, Series
from processors.market.official import report_mismatch
from processors.market.rates import restate_series, schedule_mean
from processors.market.surveillance import end_auction
from processors.market.trading import refuse_waiting_cancels
from processors.market.watch import check_strikes
from processors.tape import Tape
from schemas.messages import Settlement


def settle(book: Book, product: Product, session: Session) -> None:
    """Series on their last day may close, and so settle, before the others."""
    # Once a day, even if new terms move the settle time past one that has been.
    is_day_end = book.clock == session.settle and product.settled_at < book.day_start
    settling = [
        series
        for _, series in sorted(product.series.items())
        if is_day_end or series.row.last_day <= book.today
    ]
    for series in settling:
        _settle_series(book, series)
    refuse_waiting_cancels(book, product, settling)
    for series in settling:
        if series.row.last_day <= book.today:
            expire(book, series)
        elif series.near_expiry and product.terms.cash_day:
            settle_cash_day(book, series)
    if not is_day_end:
        return
    product.settled_at = product.row.settled_at = book.clock
    product.row.closed_at = session.close
    if product.terms.kind == "option":
        check_strikes(book, product)
    else:
        prices = [
            series.row.daily
            for series in book.series.values()
            if series.product is product and series.row.daily_at >= book.day_start
        ]
        if prices:
            product.row.has_settled = True
            schedule_mean(book, product, prices)
    book.save_product(product)


def _settle_series(book: Book, series: Series) -> None:
    row, volume = series.row, series.tape.volume
    is_last = row.last_day <= book.today
    source: Literal["tape", "carried", "official"] = "tape" if volume else "carried"
    price = series.tape.price(series.product.daily_window) if volume else row.daily
    if row.official:
        report_mismatch(book, series, row.official, price)
        price, source, row.official = row.official, "official", 0
    if is_last and series.is_future and not price:
        price = row.first_trade or row.opening_price  # delivery needs some price
    series.tape = Tape()
    book.journal.settled.append(series.id)
    if not price:
        return
    row.daily, row.daily_at = price, book.clock
    book.save_series(series)
    if row.awaits_auction:
        end_auction(book, series)
    restate_series(book, series)
    kind: Literal["daily", "final"] = "final" if is_last else "daily"
    book.outbox.settlements.append(
        Settlement(book.now(), book.stamp.date, series.symbol, kind, price, volume, None, source)
    )
