"""Saves and restores the book."""

from collections.abc import Iterator

from processors.market import listing
from processors.market.book import Book
from processors.market.model import Product, Underlying
from processors.market.rates import restate_series
from processors.market.schedule import apply_terms, plan
from processors.market.trading import print_of
from processors.table import Row
from schemas.stored import Changes, MarketHead, Tables, decode
from schemas.terms import Rulebook
from schemas.times import day_of

RULEBOOK = "rulebook"


def changes(book: Book) -> Changes:
    journal = book.journal
    head = MarketHead(
        book.clock,
        journal.partitions,
        journal.batches,
        book.serial,
        book.next_series,
        book.horizon_day,
    )
    changed: Changes = {"head": {"market": head}}
    for table in book.tables():
        table.save(changed)
    book.register.save(changed)
    book.trades.save(changed)
    return changed


def sweep(book: Book) -> Iterator[Row]:
    for table in book.tables():
        yield from table.sweep()
    yield from book.register.sweep(list(book.series.values()))
    yield from book.trades.sweep()


def empty_book(tables: Tables) -> Book:
    head = decode(tables["head"]["market"], MarketHead)
    book = Book(decode(tables["rules"][RULEBOOK], Rulebook), head.partitions)
    book.clock, book.serial, book.next_series = head.clock, head.serial, head.next_series
    book.journal.batches, book.horizon_day = head.batches, head.horizon_day
    return book


def load(book: Book, tables: Tables) -> Iterator[None]:
    """Fill what `empty_book` made. All terms and rates are then journaled afresh."""
    for table in book.tables():
        table.load(tables)
        yield
    book.rebuild_calendar()
    if book.clock:
        book.set_today(day_of(book.clock))
    for name, timeline in book.rulebook.products.items():
        book.products[name] = Product(name, book.product_rows.rows[name], timeline.on(book.today))
    for key, row in book.underlying_rows.rows.items():
        book.underlyings[key] = Underlying(key, row)
    for id in sorted(book.series_rows.rows, key=int):
        listing.derive(book, listing.attach(book, book.series_rows.rows[id]))
    for key, requests in book.requests.rows.items():
        id, _, account = key.partition(":")
        book.series[int(id)].requests[account] = requests
    yield from book.register.load(tables, book.series)
    book.trades.load(tables)
    if not book.clock:
        return
    yield from _load_tapes(book)
    apply_terms(book)
    for series in book.series.values():
        restate_series(book, series)
    book.journal.end_step(book.clock, "terms", None, None)
    plan(book)


def _load_tapes(book: Book) -> Iterator[None]:
    starts = [product.settled_at for product in book.products.values() if product.series]
    for number in sorted(book.trades.days):
        if not starts or number < day_of(min(starts)):
            continue
        for arrival, trade in enumerate(book.trades.open(number).trades()):
            series = book.series.get(trade.series)
            is_open = series is not None and not series.expired and not trade.cancelled
            if series is not None and is_open and trade.time >= series.product.settled_at:
                series.tape.add(print_of(trade, arrival))
            if arrival % 50_000 == 0:
                yield
