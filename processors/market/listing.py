"""Series come, are amended, and go."""

from msgspec.structs import replace

from processors.market.book import Book, check_not_stale
from processors.market.model import Series
from processors.market.rates import restate_series
from schemas import limits
from schemas.events import Instrument
from schemas.journal import Dropped
from schemas.listing import complete, product_name
from schemas.refusal import Refusal
from schemas.stored import SeriesRow
from schemas.text import fold
from schemas.times import jalali


def on_instrument(book: Book, event: Instrument) -> None:
    known = book.by_symbol.get(fold(event.symbol))
    if known is not None and (known.expired or event.time >= known.last_settle):
        if event.expiry == known.row.expiry:
            return  # a resent listing
        known = None
    listing = _checked(book, event, known)
    if known is not None and not _amends(listing, known):
        book.reach(event.time)
        wake(book, known)
        return
    if known is not None:
        check_not_stale(event.time, known.row.changed_at, f"the terms of {known.symbol}")
    last = book.calendar.on_or_after(listing.product, listing.expiry)
    if last.last_settle <= max(event.time, book.clock):
        raise Refusal("expired_series", f"{jalali(listing.expiry)} has passed", "expiry")
    book.reach(event.time)
    wake(book, amend(book, known, listing) if known else add(book, listing))


def _checked(book: Book, event: Instrument, known: Series | None) -> Instrument:
    if known is None:
        if len(book.series) >= limits.SERIES:
            raise Refusal(
                "limit_exceeded", f"{limits.SERIES:,} series are listed already", "symbol"
            )
        return complete(event, book.rulebook.products)
    row = known.row
    for field, is_other in (
        ("product", product_name(event.product, book.products) != row.product),
        ("right", event.right not in (None, row.right)),
        ("underlying", fold(event.underlying or row.underlying) != known.underlying.key),
    ):
        if is_other:
            raise Refusal("conflict", f"cannot change while {known.symbol} is open", field)
    # What an amendment leaves out stays as it is.
    filled = replace(
        event, right=row.right, underlying=row.underlying, strike=event.strike or row.strike or None
    )
    return complete(filled, book.rulebook.products)


def _amends(listing: Instrument, series: Series) -> bool:
    row = series.row
    return (
        listing.expiry != row.expiry
        or (listing.strike or 0) != row.strike
        or listing.size not in (None, series.size)
        or listing.first_day not in (None, row.first_day)
        or listing.delivery_due not in (None, row.delivery_due)
    )


def add(book: Book, listing: Instrument) -> Series:
    """List a series, dormant until `wake`. It takes its symbol over from an expired one."""
    old = book.by_symbol.get(fold(listing.symbol))
    if old is not None and old.symbol != listing.symbol:
        book.outbox.delisted.append(old.symbol)
    row = SeriesRow(
        id=book.next_series,
        symbol=listing.symbol,
        product=listing.product,
        underlying=listing.underlying or "",
        right=listing.right,
        strike=0,
        size=0,
        expiry=0,
        last_day=0,
        first_day=0,
        delivery_due=0,
        listed_at=0,
        changed_at=0,
        dormant=True,
        symbol_since=old.row.expired_at if old else 0,
    )
    book.next_series += 1
    series = attach(book, row)
    return amend(book, series, listing)


def attach(book: Book, row: SeriesRow) -> Series:
    underlying = book.underlying(row.underlying)
    series = Series(row, fold(row.symbol), book.products[row.product], underlying)
    book.series[series.id] = book.by_symbol[series.key] = series
    if not series.dormant and not series.expired:
        _open(series)
    return series


def _open(series: Series) -> None:
    series.product.series[series.id] = series
    if not series.is_future:
        series.underlying.options.append(series)


def amend(book: Book, series: Series, listing: Instrument) -> Series:
    row = series.row
    row.expiry = row.last_day = listing.expiry
    row.strike = listing.strike or 0
    row.size = listing.size or row.size
    row.first_day = listing.first_day or row.first_day
    row.delivery_due = listing.delivery_due or row.delivery_due
    row.listed_at = row.changed_at = listing.time
    roll_expiry(book, series)
    restate_series(book, series)
    return series


def wake(book: Book, series: Series) -> None:
    """Start to keep a series' rate: on its first day, or when an event first mentions it."""
    if not series.dormant:
        return
    row, underlying = series.row, series.underlying
    series.dormant = row.dormant = False
    if row.first_day and series.product.terms.pre_open == "until_auction":
        # Of a first day that passed unseen, we cannot say that it had no auction.
        row.awaits_auction = book.calendar.on_or_after(row.product, row.first_day).day >= book.today
    if not underlying.options:
        underlying.row.name = row.underlying
        book.save_underlying(underlying)
    _open(series)
    book.save_series(series)
    derive(book, series)
    restate_series(book, series)


def roll_expiry(book: Book, series: Series) -> None:
    """An expiry on a closed day rolls to the next business day."""
    row = series.row
    last = book.calendar.on_or_after(row.product, row.expiry)
    if not series.dormant and last.last_settle <= book.clock:  # a past day was opened
        last = book.calendar.on_or_after(row.product, book.today)
        if last.last_settle <= book.clock:
            last = book.calendar.after(row.product, book.today)
    row.last_day = last.day
    book.save_series(series)
    derive(book, series)


def derive(book: Book, series: Series) -> None:
    """Work out what follows from the series' row, the terms and today's date."""
    row, calendar = series.row, book.calendar
    series.strike = row.strike
    series.size = row.size or series.product.terms.size
    series.last_settle = (
        row.expired_at or calendar.on_or_after(row.product, row.last_day).last_settle
    )
    series.near_expiry = calendar.before(row.product, row.last_day).day <= book.today
    series.plain_day = not (
        series.near_expiry
        or row.awaits_auction
        or row.pause.since
        or series.underlying.row.pause.since
        or (row.first_day and calendar.on_or_after(row.product, row.first_day).day >= book.today)
    )


def close(book: Book, series: Series) -> None:
    """Freeze the series' size and margin. It stays known until `drop`."""
    row = series.row
    row.expired_at, row.size = book.clock, series.size
    row.last_rate = (series.initial, series.required, series.estimated)
    series.expired = True
    del series.product.series[series.id]
    if not series.is_future:
        series.underlying.options.remove(series)
        series.underlying.shorts -= series.shorts
    book.save_series(series)
    restate_series(book, series)


def drop(book: Book, series: Series) -> None:
    for stake in list(series.stakes.values()):
        book.register.forget(series, stake)
    del book.series[series.id]
    book.series_rows.delete(str(series.id))
    if book.by_symbol.get(series.key) is series:
        del book.by_symbol[series.key]
        if not series.dormant:
            book.outbox.delisted.append(series.symbol)
    if not series.dormant:
        book.journal.changes.append(Dropped(series.id))


def list_from_rulebook(book: Book, listings: list[Instrument]) -> None:
    for listing in listings:
        if book.calendar.on_or_after(listing.product, listing.expiry).last_settle <= book.clock:
            continue
        known = book.by_symbol.get(fold(listing.symbol))
        if known is None or known.expired:
            add(book, listing)
        elif (known.row.product, known.row.right) == (listing.product, listing.right):
            amend(book, known, replace(listing, time=book.clock))


def review(book: Book) -> None:
    """At the start of a day: wake the series whose first day it is, and drop those long over."""
    delivering = {book.series[open_one.series].key for open_one in book.deliveries.rows.values()}
    for series in list(book.series.values()):
        if series.dormant and series.last_settle <= book.clock:
            drop(book, series)
        elif series.expired:
            if series.last_settle < book.horizon and series.key not in delivering:
                drop(book, series)
        else:
            derive(book, series)
            if series.row.first_day <= book.today:
                wake(book, series)
