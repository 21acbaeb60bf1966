"""Keeps each series' margin per contract current, and tells the ledgers and the rates topic."""

from processors.market.book import Book
from processors.market.model import Product, Series
from processors.market.notify import alert
from schemas.journal import ProductTerms, SeriesTerms
from schemas.messages import Rate
from schemas.stored import Mean
from schemas.times import MINUTE, iso, iso_date


def reprice(book: Book, series: Series) -> None:
    """Call after any change to the series' mark, its underlying's price or its margin."""
    if series.expired:
        initial, required, estimated = series.row.last_rate or (0, 0, False)
    elif series.is_future:
        initial = required = future_margin(series.product, series.size)
        estimated = not series.mark
    else:
        spot = series.underlying.price
        initial, required = series.product.formula.option(
            series.is_call, series.strike, series.size, spot, series.mark
        )
        estimated = not spot or not series.mark
    if estimated != series.estimated:
        series.estimated = estimated
        _journal_series(book, series)
    if required != series.required or series.mark != series.quoted_mark:
        series.required, series.quoted_mark = required, series.mark
        quotes = book.journal.quotes
        quotes.append(series.id)
        quotes.append(required)
        quotes.append(series.mark)
    elif initial == series.initial:
        return
    series.initial = initial
    _rate_is_due(book, series)


def restate_series(book: Book, series: Series) -> None:
    """Call after any change to the series' terms, life or daily price."""
    if series.dormant:
        return
    series.update_mark()
    series.update_limits()
    reprice(book, series)
    _journal_series(book, series)
    _rate_is_due(book, series)


def _journal_series(book: Book, series: Series) -> None:
    terms = series_terms(series)
    if terms != series.journaled:
        series.journaled = terms
        book.journal.changes.append(terms)
        _rate_is_due(book, series)


def series_terms(series: Series) -> SeriesTerms:
    row = series.row
    return SeriesTerms(
        series.id,
        series.symbol,
        row.product,
        row.right or "future",
        series.underlying.key,
        series.strike,
        series.size,
        row.last_day,
        series.estimated,
        series.expired,
    )


def journal_product(book: Book, product: Product) -> None:
    terms = product.terms
    session = book.calendar.on_or_after(product.name, book.today)
    last_open = 0
    if session.open <= book.clock:
        last_open, session = session.open, book.calendar.after(product.name, book.today)
    change = ProductTerms(
        product.name,
        terms.exchange == "IME",
        terms.covered_calls,
        terms.minimum_margin.as_integer_ratio(),
        terms.broker_add_on.as_integer_ratio(),
        product.fee,
        terms.larger_side_only,
        last_open,
        session.open,
        terms.call_minutes * MINUTE,
    )
    if change != product.journaled:
        product.journaled = change
        book.journal.changes.append(change)


def _rate_is_due(book: Book, series: Series) -> None:
    if not series.rate_due:
        series.rate_due = True
        book.rates_due.append(series)


def send_rates(book: Book) -> None:
    for series in book.rates_due:
        series.rate_due = False
        if series.required and book.by_symbol.get(series.key) is series:
            book.outbox.rates.append(rate_of(book, series))
    book.rates_due = []


def rate_of(book: Book, series: Series) -> Rate:
    row = series.row
    return Rate(
        book.now(),
        series.symbol,
        row.product,
        series.underlying.row.name,
        series.initial,
        series.required,
        series.product.formula.minimum(series.required),
        series.estimated,
        series.size,
        iso_date(row.last_day),
        row.right,
        series.strike or None,
        series.mark or None,
        row.daily or None,
        series.lower_limit or None,
        series.upper_limit or None,
        series.expired,
    )


def future_margin(product: Product, size: int) -> int:
    return product.row.official or formula_margin(product, product.row.mean, size)


def formula_margin(product: Product, mean: Mean | None, size: int) -> int:
    return product.formula.future(mean.total, mean.count, size) if mean else 0


def reprice_product(book: Book, product: Product) -> None:
    book.save_product(product)
    for series in product.series.values():
        reprice(book, series)


def seed_mean(book: Book, product: Product) -> None:
    """Until a product first settles, the formula applies at once, to whatever prices there are."""
    if product.row.has_settled:
        return
    rows = [series.row for series in product.series.values()]
    prices = [row.daily or row.first_trade for row in rows if row.daily or row.first_trade]
    prices = prices or [row.opening_price for row in rows if row.opening_price]
    if prices:
        product.row.mean = Mean(sum(prices), len(prices))
        reprice_product(book, product)


def schedule_mean(book: Book, product: Product, prices: list[int]) -> None:
    """Today's mean applies from the open of the second business day after."""
    row, mean = product.row, Mean(sum(prices), len(prices), book.today)
    if row.mean is None:  # the product's very first price was an official one
        row.mean = mean
        reprice_product(book, product)
    previous = row.scheduled[-1] if row.scheduled else row.mean
    row.scheduled.append(mean)
    applies = iso(book.calendar.after(product.name, book.today, 2).open)
    _announce(book, product, previous, mean, "scheduled", applies)


def apply_scheduled_mean(book: Book, product: Product) -> None:
    row, previous = product.row, product.row.mean
    while row.scheduled:
        if book.calendar.after(product.name, row.scheduled[0].day, 2).day > book.today:
            break
        row.mean = row.scheduled.pop(0)
    if row.mean is not previous:
        reprice_product(book, product)
        _announce(book, product, previous, row.mean, "applied", book.now())


def _announce(
    book: Book, product: Product, old: Mean | None, new: Mean | None, stage: str, applies: str
) -> None:
    before = formula_margin(product, old, product.terms.size)
    after = formula_margin(product, new, product.terms.size)
    if before == after:
        return
    verb = "will go" if stage == "scheduled" else "goes"
    message = f"The margin of {product.name} {verb} from {before:,} to {after:,} rials at {applies}"
    if product.row.official:
        message += f"; the official {product.row.official:,} overrides it until withdrawn"
    alert(
        book,
        "margin_change",
        f"{product.name}/{stage}",
        message,
        product=product.name,
        underlying=product.terms.underlying,
        due=applies,
        initial=after,
    )
