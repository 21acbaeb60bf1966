"""The listed series.

A series from the rulebook is dormant until its first day or its first mention. It is then open
until it expires, and stays known for some days after that.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.state.clock import MarketClock
from processors.market.state.model import Series
from processors.market.state.products import Products
from processors.market.state.rulebook import RulebookInForce
from processors.market.state.underlyings import Underlyings
from processors.table import Store, Table
from schemas.events import Instrument
from schemas.refusal import Refusal
from schemas.stored import Factors, SeriesRow
from schemas.text import fold, quoted
from schemas.times import day_of, jalali


class Listings:
    def __init__(
        self,
        store: Store,
        next_id: int,
        clock: MarketClock,
        calendar: Calendar,
        rulebook: RulebookInForce,
        products: Products,
        underlyings: Underlyings,
    ) -> None:
        self.next_id = next_id
        self._clock = clock
        self._calendar = calendar
        self._rulebook = rulebook
        self._products = products
        self._underlyings = underlyings
        self._by_id: dict[int, Series] = {}
        self._by_key: dict[str, Series] = {}  # the latest listing of each folded symbol
        self.by_id: Mapping[int, Series] = self._by_id
        self._table: Table[SeriesRow] = Table(
            store, "series", SeriesRow, for_queries=True, after_load=self._restore
        )

    def all(self) -> list[Series]:
        return list(self._by_id.values())

    def find(self, symbol: str) -> Series | None:
        """The symbol's latest listing, even if it has expired."""
        return self._by_key.get(fold(symbol))

    def is_latest(self, series: Series) -> bool:
        """False once its symbol has been listed again, or it has been removed."""
        return self._by_key.get(series.key) is series

    def listed(self, symbol: str) -> Series:
        """Like `find`, but refuses a symbol that is not known."""
        series = self.find(symbol)
        if series is not None:
            return series
        for listing in self._rulebook.current.series:
            if fold(listing.symbol) == fold(symbol):
                raise expired(listing.symbol, listing.expiry)
        message = f"{quoted(symbol)} is not listed; send an `instrument` event for it"
        raise Refusal("unknown_symbol", message, "symbol")

    def open_at(self, symbol: str, time: int) -> Series:
        """Like `listed`, but also refuses a series that is not open both then and now."""
        series = self.listed(symbol)
        if series.expired or time >= series.last_settle:
            raise expired(series.symbol, series.row.last_day)
        if time < series.symbol_since:
            raise expired(series.symbol, day_of(series.symbol_since))
        return series

    def at(self, symbol: str, time: int) -> Series:
        """Like `listed`, but gives the series that had the symbol then, if that is still known."""
        series = self.listed(symbol)
        if time >= series.symbol_since:
            return series
        earlier = [one for one in self.all() if one.key == series.key and one.symbol_since <= time]
        if not earlier:
            raise expired(series.symbol, day_of(series.symbol_since))
        return earlier[-1]

    def add(self, listing: Instrument) -> Series:
        """The new series is dormant. It takes its symbol over from an expired one."""
        old = self.find(listing.symbol)
        row = SeriesRow(
            id=self.next_id,
            symbol=listing.symbol,
            product=listing.product,
            underlying=listing.underlying or "",
            right=listing.right,
            strike=listing.strike or 0,
            size=listing.size or 0,
            expiry=listing.expiry,
            last_day=listing.expiry,
            first_day=listing.first_day or 0,
            delivery_due=listing.delivery_due or 0,
            listed_at=listing.time,
            changed_at=listing.time,
            dormant=True,
            symbol_since=old.row.expired_at if old else 0,
            factors=factors_after(listing, None),
        )
        self._table.put(str(row.id), row)
        self.next_id += 1
        return self._attach(row)

    def change(self, series: Series, **fields: object) -> None:
        """Store new values for fields of its row."""
        row = replace(series.row, **fields)
        self._table.put(str(series.id), row)
        series.row = row
        self.refresh(series)

    def remove(self, series: Series) -> None:
        self._table.delete(str(series.id))
        del self._by_id[series.id]
        if self.is_latest(series):
            del self._by_key[series.key]

    def refresh(self, series: Series) -> None:
        """Work out what follows from its row, the terms, the date and its underlying's halt."""
        row, calendar, today = series.row, self._calendar, self._clock.today
        series.dormant = row.dormant
        series.expired = row.expired_at != 0
        series.is_resized = bool(row.resizes)
        series.strike = row.strike
        series.size = row.size or series.product.terms.size
        series.formula = series.product.formula_with(row.factors)
        series.own_official_margin = row.official_margin
        series.last_settle = (
            row.expired_at or calendar.on_or_after(row.product, row.last_day).last_settle
        )
        series.near_expiry = calendar.before(row.product, row.last_day).day <= today
        series.trades_all_session = not (
            series.near_expiry
            or row.awaits_auction
            or row.pause.since
            or series.underlying.row.pause.since
            or (row.first_day and calendar.on_or_after(row.product, row.first_day).day >= today)
        )
        _set_open(series, not series.dormant and not series.expired)

    def _attach(self, row: SeriesRow) -> Series:
        product = self._products.by_name[row.product]
        series = Series(
            row, fold(row.symbol), product, self._underlyings.find_or_add(row.underlying)
        )
        self._by_id[series.id] = self._by_key[series.key] = series
        self.refresh(series)
        return series

    def _restore(self) -> None:
        for id in sorted(self._table.rows, key=int):
            self._attach(self._table.rows[id])


def _set_open(series: Series, is_open: bool) -> None:
    """A product and an underlying list their open series."""
    if is_open == (series.id in series.product.series):
        return
    if is_open:
        series.product.series[series.id] = series
        if not series.is_future:
            series.underlying.options.append(series)
    else:
        del series.product.series[series.id]
        if not series.is_future:
            series.underlying.options.remove(series)


def factors_after(listing: Instrument, old: Factors | None) -> Factors | None:
    """What the listing leaves out stays."""
    a, b, c = listing.margin_a, listing.margin_b, listing.margin_c
    if a is None and b is None and c is None:
        return old
    old = old or Factors()
    return Factors(a or old.a, b or old.b, c or old.c)


def expired(symbol: str, last_day: int) -> Refusal:
    return Refusal("expired_series", f"{symbol} expired on {jalali(last_day)}", "symbol")
