"""All of the market's state. The rules are functions over it, in the modules beside this one.

Every event's handler has the same shape: check everything, call `reach`, then apply. A refusal is
raised only before `reach`, so it neither changes the book nor moves the clock.
"""

from typing import Any

from processors.calendar import Calendar
from processors.market.journaling import Journal
from processors.market.model import Product, Series, Stake, Underlying
from processors.market.register import Register
from processors.market.tradebook import TradeBook
from processors.outbox import Outbox
from processors.table import Table
from schemas import stored
from schemas.journal import Fill
from schemas.refusal import Refusal
from schemas.terms import Rulebook
from schemas.text import fold, quoted
from schemas.times import Stamp, at, day_of, iso, jalali


class Behind(Exception):
    """Something is scheduled before this event. Run it, then offer the event again."""


class Book:
    def __init__(self, rulebook: Rulebook, partitions: int) -> None:
        self.rulebook = rulebook
        self.clock = 0  # until the first event
        self.next_instant = 0
        self.today = 0
        self.day_start = 0
        self.day_end = 0
        self.horizon_day = 0  # keys are kept from this day on
        self.horizon = 0
        self.serial = 0  # counts accepted events
        self.next_series = 1
        self.stamp = Stamp()
        self.outbox = Outbox()
        self.journal = Journal(partitions)
        self.rates_due: list[Series] = []

        self.products: dict[str, Product] = {}
        self.underlyings: dict[str, Underlying] = {}
        self.series: dict[int, Series] = {}
        self.by_symbol: dict[str, Series] = {}  # the latest listing of each folded symbol
        self.register = Register(partitions)
        self.trades = TradeBook()

        self.rules: Table[Rulebook] = Table("rules", Rulebook)
        self.dates: Table[bool] = Table("dates", bool)
        self.product_rows: Table[stored.ProductRow] = Table("products", stored.ProductRow)
        self.underlying_rows: Table[stored.UnderlyingRow] = Table(
            "underlyings", stored.UnderlyingRow
        )
        self.series_rows: Table[stored.SeriesRow] = Table("series", stored.SeriesRow)
        self.profiles: Table[stored.Profile] = Table("profiles", stored.Profile)
        self.keys: Table[int] = Table("keys", int)
        self.last_changes: Table[int] = Table("last_changes", int)
        self.alerted: Table[bool] = Table("alerted", bool)
        self.redriven: Table[int] = Table("redriven", int)
        self.cancels: Table[list[stored.WaitingCancel]] = Table(
            "cancels", list[stored.WaitingCancel]
        )
        self.requests: Table[list[stored.Request]] = Table("requests", list[stored.Request])
        self.deliveries: Table[stored.Delivery] = Table("deliveries", stored.Delivery)
        self.certificates: Table[stored.Certificate] = Table("certificates", stored.Certificate)
        self.calendar = Calendar(rulebook, self.dates.rows)

    def tables(self) -> list[Table[Any]]:
        return [
            self.rules,
            self.dates,
            self.product_rows,
            self.underlying_rows,
            self.series_rows,
            self.profiles,
            self.keys,
            self.last_changes,
            self.alerted,
            self.redriven,
            self.cancels,
            self.requests,
            self.deliveries,
            self.certificates,
        ]

    def rebuild_calendar(self) -> None:
        self.calendar = Calendar(self.rulebook, self.dates.rows)

    def reach(self, time: int) -> None:
        """Accept an event: from here on it cannot be refused."""
        if time >= self.next_instant:
            raise Behind
        if time > self.clock:
            self.clock = time
        self.serial += 1

    def now(self) -> str:
        return self.stamp.write(self.clock)

    def day(self, time: int) -> int:
        return self.today if self.day_start <= time < self.day_end else day_of(time)

    def set_today(self, day: int) -> None:
        self.today, self.day_start, self.day_end = day, at(day), at(day + 1)
        self.horizon_day = self.horizon_on(day)
        self.horizon = at(self.horizon_day)

    def horizon_on(self, day: int) -> int:
        """It never moves back, whatever the calendar does: forgotten keys would let repeats in."""
        kept = self.calendar.business_days_before(day, self.rulebook.clearing.key_days)
        return max(kept, self.horizon_day)

    def listed(self, symbol: str) -> Series:
        """The symbol's latest listing, even if it has expired."""
        series = self.by_symbol.get(fold(symbol))
        if series is not None:
            return series
        for listing in self.rulebook.series:
            if fold(listing.symbol) == fold(symbol):
                raise expired(listing.symbol, listing.expiry)
        message = f"{quoted(symbol)} is not listed; send an `instrument` event for it"
        raise Refusal("unknown_symbol", message, "symbol")

    def open_series(self, symbol: str, time: int) -> Series:
        series = self.listed(symbol)
        if series.expired or time >= series.last_settle:
            raise expired(series.symbol, series.row.last_day)
        if time < series.row.symbol_since:
            raise expired(series.symbol, day_of(series.row.symbol_since))
        return series

    def underlying(self, name: str) -> Underlying:
        key = fold(name)
        found = self.underlyings.get(key)
        if found is None:
            found = self.underlyings[key] = Underlying(key, stored.UnderlyingRow(name))
            self.save_underlying(found)
        return found

    def save_series(self, series: Series) -> None:
        self.series_rows.put(str(series.id), series.row)

    def save_product(self, product: Product) -> None:
        self.product_rows.put(product.name, product.row)

    def save_underlying(self, underlying: Underlying) -> None:
        self.underlying_rows.put(underlying.key, underlying.row)

    def fill(
        self,
        series: Series,
        stake: Stake,
        change: int,
        price: int,
        cash: int,
        time: int,
        undoes: int = 0,
    ) -> None:
        """Change a position, in the register and in its ledger alike."""
        self.register.move(series, stake, change, time, self.serial, undoes)
        fill = Fill(self.journal.step, stake.account, series.id, change, price, cash)
        self.journal.post(fill, stake.partition)


def expired(symbol: str, last_day: int) -> Refusal:
    return Refusal("expired_series", f"{symbol} expired on {jalali(last_day)}", "symbol")


def check_not_stale(time: int, changed_at: int, what: str) -> None:
    """A resent file must not erase what happened since."""
    if time < changed_at:
        message = f"{iso(time)} is before the last change to {what}, at {iso(changed_at)}"
        raise Refusal("stale_update", message, "time")
