"""A market and a ledger of a query's own, with only the rows that can change its answer."""

from collections.abc import Callable, Collection, Mapping
from itertools import count
from typing import Final

import msgspec
from msgspec import Raw

from processors.ledger.ledger import Ledger
from processors.ledger.model import LedgerAccount, LedgerSeries
from processors.market.market import Market
from processors.market.state.state import NO_RULES, State
from processors.market.state.trades import is_on_tape, print_of
from processors.queries.snapshot import Rows, Snapshot, Work
from processors.queries.tapes import read_trades
from schemas.stored import AccountRow, QuoteRow, SeriesRow, Tables, TradeRow, decode, encode
from schemas.text import fold

_SLICE: Final = 500  # rows
_EARLIER: Final = 2**62  # stored trades arrived before any that a query makes
_decode_series: Final = msgspec.json.Decoder(SeriesRow).decode


def _tables(rows: Rows, only: Mapping[str, Collection[str]]) -> Tables:
    """Every table whole, but for those of which `only` has the keys to take."""
    return {
        name: {key: Raw(table[key]) for key in only.get(name, table) if key in table}
        for name, table in rows.items()
    }


def load_ledger(
    snapshot: Snapshot, accounts: Collection[str], series: Collection[int] | None = None
) -> Work[Ledger]:
    ledger, only = Ledger(), {"accounts": accounts}
    if series is not None:
        only["series"] = [str(id) for id in series]
    yield from ledger.load(_tables(snapshot.ledger, only))
    return ledger


def load_account(snapshot: Snapshot, name: str) -> Work[LedgerAccount]:
    held = decode(snapshot.ledger["accounts"][name], AccountRow).positions[::3]
    ledger = yield from load_ledger(snapshot, [name], held)
    return ledger.accounts.by_name[name]


def load_market(
    snapshot: Snapshot, account: str | None, names: Collection[str] = (), with_tapes: bool = True
) -> Work[Market]:
    """With the account's series, and all that a trade in or a shock to one of `names` can move.

    Only a trade needs the tapes, since a shock's mark outweighs any.
    """
    rows, keys = snapshot.market, {fold(name) for name in names}
    holder = AccountRow(cash=0, positions=[])
    if account is not None:
        holder = decode(snapshot.ledger["accounts"][account], AccountRow)
    chosen = yield from _choose_series(rows, set(holder.positions[::3]), keys)
    quotes = snapshot.ledger["series"]  # their marks spare reading a tape only for its price
    # In mid-snapshot, the market may have opened a series that the ledgers have yet to hear of.
    ids = [str(row.id) for row in chosen if row.dormant or str(row.id) in quotes]
    underlyings = keys | {fold(row.underlying) for row in chosen} | set(holder.pledges or ())
    market = Market(NO_RULES, 1)
    only: dict[str, Collection[str]] = dict.fromkeys(["series", "marks", "longs"], ids)
    only |= dict.fromkeys(["trades", "feeds", "redriven"], ())
    only |= {"underlyings": underlyings, "profiles": [account or ""]}
    yield from market.load(_tables(rows, only))
    yield
    if with_tapes:
        yield from _load_tapes(market.state, rows["trades"], keys)
    marks = {int(id): decode(quotes[id], QuoteRow).mark for id in ids if id in quotes}
    market.join_ledger(marks, snapshot.head().batches)
    return market


def series_rows(market: Rows, is_wanted: Callable[[SeriesRow], bool]) -> Work[list[SeriesRow]]:
    chosen = []
    for number, raw in enumerate(market["series"].values(), 1):
        row = _decode_series(raw)
        if is_wanted(row):
            chosen.append(row)
        if number % _SLICE == 0:
            yield
    return chosen


def _choose_series(market: Rows, held: set[int], keys: set[str]) -> Work[list[SeriesRow]]:
    if not keys:
        return [_decode_series(market["series"][str(id)]) for id in held]
    rows = yield from series_rows(market, lambda _: True)
    # Options can be on a future, which moves with its own underlying.
    moved = keys | {fold(r.symbol) for r in rows if r.right is None and fold(r.underlying) in keys}
    chosen = []
    for number, row in enumerate(rows, 1):
        # A future's first trade can change the margin of every maturity.
        is_wanted = row.right is None or row.id in held
        if is_wanted or fold(row.symbol) in keys or fold(row.underlying) in moved:
            chosen.append(row)
        if number % _SLICE == 0:
            yield
    return chosen


def _load_tapes(state: State, pages: dict[str, bytes], keys: set[str]) -> Work[None]:
    """The unsettled trades of the series that the query may trade in."""
    traded = {one.id: one for one in state.listings.all() if not one.expired and one.key in keys}
    arrivals = count(-_EARLIER)

    def take(trade: TradeRow) -> None:
        series = traded.get(trade.series)
        if series and is_on_tape(series, trade):
            state.trades.add_to_tape(series, print_of(trade, next(arrivals)))
            series.tape.mean(series.product.live_window)  # moves its cursor, a little at a time

    if traded:
        since = min(series.product.settled_at for series in traded.values())
        yield from read_trades(pages, since, [encode(one.key) for one in traded.values()], take)


def requoted(series: LedgerSeries, *, required: int, mark: int) -> LedgerSeries:
    """A twin of a ledger's series, with other figures for the exchange's margin and the mark."""
    twin = LedgerSeries(series.terms, series.product)
    twin.spot = series.spot
    twin.quote(required=required, mark=mark)
    return twin
