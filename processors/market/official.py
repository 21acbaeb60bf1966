"""The exchange's own daily prices and futures margins, which override ours."""

from processors.market import delivery as deliveries
from processors.market.book import Book, check_not_stale
from processors.market.listing import wake
from processors.market.model import Series
from processors.market.notify import alert, series_alert
from processors.market.prices import accept_update
from processors.market.rates import formula_margin, reprice_product, restate_series, seed_mean
from processors.market.surveillance import end_auction
from schemas.events import OfficialMargin, OfficialPrice
from schemas.listing import product_name
from schemas.refusal import Refusal


def on_official_price(book: Book, event: OfficialPrice) -> None:
    series = book.listed(event.symbol)
    if _is_in_delivery(book, series, event.time):
        _mend_final_price(book, series, event)
        return
    series = book.open_series(event.symbol, event.time)
    row, product = series.row, series.product
    # A figure timed after the last close is that day's, even if it arrives after the settle time.
    settled = product.row.closed_at if row.daily_at == product.settled_at else 0
    what = f"the daily price of {series.symbol}"
    check_not_stale(event.time, max(row.official_at, settled, _resized_at(series)), what)
    book.reach(event.time)
    wake(book, series)
    row.official_at = event.time
    book.save_series(series)
    session = product.session
    if session is not None:
        close = session.last_close if row.last_day == book.today else session.close
        if close <= book.clock < session.settle:
            row.official = event.price
            return
    if settled:
        report_mismatch(book, series, event.price, row.daily)
    _replace_daily_price(book, series, event.price)


def _replace_daily_price(book: Book, series: Series, price: int) -> None:
    series.row.daily, series.row.official = price, 0
    book.save_series(series)
    if series.row.awaits_auction:
        end_auction(book, series)
    if series.is_future:
        seed_mean(book, series.product)
    restate_series(book, series)


def release_official_prices(book: Book) -> None:
    """A price whose settle time was called off must not override the next day's tape."""
    for series in book.series.values():
        if series.row.official:
            _replace_daily_price(book, series, series.row.official)


def _is_in_delivery(book: Book, series: Series, time: int) -> bool:
    """Whether it is a future whose obligations are open when the clock has reached `time`."""
    if not series.is_future or not (series.longs or series.shorts):
        return False
    delivery = book.deliveries.rows.get(str(series.id))
    if delivery is not None:
        return time < deliveries.closes_at(delivery)
    return series.last_settle <= time < max(deliveries.due_times(book, series))


def _mend_final_price(book: Book, series: Series, event: OfficialPrice) -> None:
    """No settlement follows the last one, so cash moves at once and the obligations are revised."""
    row = series.row
    close = book.calendar.on_or_after(row.product, row.last_day).last_close
    what = f"the final price of {series.symbol}"
    check_not_stale(event.time, max(row.official_at, min(close, series.last_settle)), what)
    book.reach(event.time)
    row.official_at = event.time
    book.save_series(series)
    if event.price == row.daily:
        return
    report_mismatch(book, series, event.price, row.daily)
    row.daily = event.price
    restate_series(book, series)
    book.journal.settled.append(series.id)
    deliveries.revise(book, book.deliveries.rows[str(series.id)])


def _resized_at(series: Series) -> int:
    return series.row.resizes[-1].time if series.row.resizes else 0


def report_mismatch(book: Book, series: Series, official: int, ours: int) -> None:
    if ours and official != ours:
        message = f"The official price of {series.symbol} is {official:,}; ours was {ours:,}"
        series_alert(book, "official_mismatch", series, message)


def on_official_margin(book: Book, event: OfficialMargin) -> None:
    product = book.products[product_name(event.product, book.products)]
    if product.terms.kind != "future":
        message = f"{product.name} is an option, whose margin differs by series"
        raise Refusal("not_allowed", message, "product")
    accept_update(book, event.time, f"margin\t{product.name}", f"the margin of {product.name}")
    product.row.official = event.initial or 0
    reprice_product(book, product)
    ours = formula_margin(product, product.row.mean, product.terms.size)
    if ours and event.initial and event.initial != ours:
        message = f"The official margin of {product.name} is {event.initial:,}; ours is {ours:,}"
        underlying = product.terms.underlying
        alert(
            book,
            "official_mismatch",
            product.name,
            message,
            product=product.name,
            underlying=underlying,
        )
