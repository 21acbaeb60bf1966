"""A `position` sets what an account holds, with no fee or premium."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.market.alerts.surveillance import Surveillance
from processors.market.booking.bookings import Bookings, undone
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.entries import Entries
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.positions import check_value
from schemas.events import Position
from schemas.refusal import Refusal
from schemas.stored import Entry


@dataclass
class OpeningPositions:
    clock: MarketClock
    listings: Listings
    entries: Entries
    bookings: Bookings
    rates: Rates
    futures_margin: FuturesMargin
    surveillance: Surveillance

    def on_position(self, event: Position) -> None:
        account, time, quantity = event.account, event.time, event.quantity
        series = self.listings.open_at(event.symbol, time)
        if self.bookings.stated_after(account, series, time):
            self.clock.accept(time)
            self.bookings.report_in_statement(account, time)
            return
        known = series.positions.find(account)
        if known is not None:
            check_not_stale(time, known.changed_at, f"{account}'s position in {series.symbol}")
        change = quantity - series.held_by(account)
        price = event.price or series.row.daily or series.mark
        self.check(series, time, quantity=quantity, change=change, price=price)
        self.clock.accept(time)
        self.rates.activate(series)
        self.note_price(series, account, quantity=quantity, price=price, stated=event.price)
        if not change:
            self.mend_carry(series, account, time, event.price)
        entry = Entry(
            account=account,
            time=time,
            series=series.id,
            quantity=change,
            price=price,
            is_position=True,
        )
        self.bookings.book(entry)
        self.surveillance.check_position(series, series.positions.of(account), change)

    def check(self, series: Series, time: int, *, quantity: int, change: int, price: int) -> None:
        official = series.row.official if time >= series.next_settle(self.clock.now) else 0
        if series.is_future and change and not price and not official:
            raise Refusal("no_price", f"is needed, since {series.symbol} has no price yet", "price")
        unit_value = price if series.is_future else series.strike
        check_value(price=unit_value, quantity=quantity, size=series.size)

    def note_price(
        self, series: Series, account: str, *, quantity: int, price: int, stated: int | None
    ) -> None:
        """A future's first opening price stays until the account that gave it gives another."""
        row = series.row
        if not series.is_future or series.expired or not price:
            return
        if row.opening_price and (row.opening_account != account or (quantity and not stated)):
            return
        if row.opening_price and not quantity:
            others = series.longs + series.shorts - abs(series.held_by(account))
            price = row.opening_price if others else 0
        if price != row.opening_price:
            self.listings.change(series, opening_price=price, opening_account=account)
            # Where a trade had the same price, the margin rests on the trade.
            if not row.first_trade or row.first_trade != row.opening_price:
                self.futures_margin.follow_first_price(series, old=row.opening_price, new=price)

    def mend_carry(self, series: Series, account: str, time: int, price: int | None) -> None:
        """Until a future has a daily price, a position sent again may mend its own price."""
        if not series.is_future or series.row.daily or not price:
            return
        own = [one for one in self.entries.without_trades(account, 0) if one.series == series.id]
        held, cost = series.held_by(account), sum([one.quantity * one.price for one in own])
        if not held or sum([one.quantity for one in own]) != held or cost % held:
            return
        if cost != held * price:
            entry = Entry(account=account, time=time, series=series.id, quantity=held, price=price)
            self.bookings.correct(series, replace(undone(entry, time), price=cost // held))
            self.bookings.correct(series, entry)
