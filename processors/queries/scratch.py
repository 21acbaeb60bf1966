"""A market and a ledger of a query's own, with only the rows that can change its answer."""

from collections.abc import Collection, Mapping
from typing import Final

import msgspec
from msgspec import Raw

from processors.ledger.ledger import Ledger
from processors.ledger.model import Series as LedgerSeries
from processors.market.book import Book
from processors.market.market import Market
from processors.market.rates import reprice
from processors.market.trading import print_of
from processors.queries.snapshot import Snapshot, Work
from schemas.stored import AccountRow, QuoteRow, SeriesRow, Tables, TradeRow, decode, encode
from schemas.terms import Clearing, Rulebook
from schemas.text import fold
from schemas.times import day_of

_SLICE: Final = 500  # rows
_NO_RULES: Final = Rulebook({}, (), {}, Clearing())  # loading brings the stored ones
_EARLIER: Final = 2**62  # stored trades arrived before any that a query makes
_decode_series: Final = msgspec.json.Decoder(SeriesRow).decode
_decode_page: Final = msgspec.json.Decoder(list[TradeRow]).decode


def _raw(rows: Mapping[str, bytes], keys: Collection[str] | None = None) -> dict[str, Raw]:
    return {key: Raw(rows[key]) for key in (rows if keys is None else keys) if key in rows}


def load_ledger(
    snapshot: Snapshot, accounts: Collection[str], series: Collection[int] | None = None
) -> Work[Ledger]:
    rows, ledger = snapshot.ledger, Ledger()
    yield from ledger.load(
        {
            "head": _raw(rows["head"]),
            "products": _raw(rows["products"]),
            "series": _raw(rows["series"], None if series is None else [str(n) for n in series]),
            "accounts": _raw(rows["accounts"], accounts),
        }
    )
    return ledger


def load_market(
    snapshot: Snapshot, account: str | None, names: Collection[str] = ()
) -> Work[Market]:
    """With the account's series, and all that a trade in or a shock to one of `names` can move."""
    rows, keys = snapshot.market, {fold(name) for name in names}
    holder = AccountRow(0, [])
    if account is not None:
        holder = decode(snapshot.ledger["accounts"][account], AccountRow)
    chosen = yield from _choose_series(rows["series"], set(holder.positions[::3]), keys)
    tables: Tables = {name: _raw(rows[name]) for name in ("head", "rules", "dates", "products")}
    tables["series"] = _raw(rows["series"], [str(row.id) for row in chosen])
    underlyings = keys | {fold(row.underlying) for row in chosen} | set(holder.pledges or ())
    tables["underlyings"] = _raw(rows["underlyings"], underlyings)
    market = Market(_NO_RULES, 1)
    yield from market.load(tables)
    book = market.book
    yield from _load_tapes(book, rows["trades"], keys)
    for key, raw in _raw(snapshot.ledger["series"], tables["series"]).items():
        series = book.series[int(key)]
        series.mark = decode(raw, QuoteRow).mark  # so no tape is read only for its price
        reprice(book, series)
    # The ledger knows all that loading has journaled.
    book.journal.end_step(book.clock, "terms", None, None)
    market.flush()
    book.journal.batches = snapshot.head().batches
    return market


def _choose_series(rows: dict[str, bytes], held: set[int], keys: set[str]) -> Work[list[SeriesRow]]:
    if not keys:
        return [_decode_series(rows[str(id)]) for id in held]
    chosen = []
    for count, raw in enumerate(rows.values(), 1):
        row = _decode_series(raw)
        # A future's first trade can change the margin of every maturity.
        is_wanted = row.right is None or row.id in held
        if is_wanted or fold(row.symbol) in keys or fold(row.underlying) in keys:
            chosen.append(row)
        if count % _SLICE == 0:
            yield
    return chosen


def _load_tapes(book: Book, pages: dict[str, bytes], keys: set[str]) -> Work[None]:
    """The unsettled trades of the series that the query may trade in."""
    traded = {
        series.id: series
        for series in book.series.values()
        if not series.expired
        and (series.key in keys or (series.is_future and series.underlying.key in keys))
    }
    if not traded:
        return
    first_day = day_of(min(series.product.settled_at for series in traded.values()))
    symbols = [encode(series.key) for series in traded.values()]
    order = []
    for count, key in enumerate(pages, 1):
        day, _, number = key.partition(":")
        if int(day) >= first_day and any(symbol in pages[key] for symbol in symbols):
            order.append((int(day), int(number), key))
        if count % (_SLICE // 10) == 0:
            yield
    arrival = -_EARLIER
    for *_, key in sorted(order):
        for trade in _decode_page(pages[key]):
            series = traded.get(trade.series)
            if series and not trade.cancelled and trade.time >= series.product.settled_at:
                series.tape.add(print_of(trade, arrival))
                series.update_mark()  # keeps the tape's cursor up, a little at a time
                arrival += 1
        yield


def requoted(series: LedgerSeries, required: int) -> LedgerSeries:
    """A twin of a ledger's series, with another figure for the exchange's margin."""
    twin = LedgerSeries(series.terms, series.product)
    twin.set_terms(series.terms, series.product)
    twin.quote(required, series.mark)
    return twin
