"""Books a trade to its buyer and its seller."""

from dataclasses import dataclass

from processors.market.alerts.surveillance import Surveillance
from processors.market.booking.bookings import Bookings
from processors.market.state.entries import entries_of
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from schemas.stored import Entry, TradeRow


@dataclass
class Sides:
    positions: Positions
    bookings: Bookings
    surveillance: Surveillance

    def book(self, series: Series, trade: TradeRow) -> None:
        time = trade.time
        if not self.bookings.is_on_time(time):
            self.book_entries(series, entries_of(trade, series.is_future))
            self.check_ids(trade)
            return
        # The same as `book_entries` does, without the making of entries.
        positions, surveillance = self.positions, self.surveillance
        buyer, seller, quantity, price = trade.buyer, trade.seller, trade.quantity, trade.price
        premium, fee = 0 if series.is_future else price * quantity * trade.size, trade.fee
        bought = sold = None
        has_new_holder = False
        if buyer is not None:
            bought, cash = series.positions.of(buyer), -premium - fee
            has_new_holder = not bought.changed_at
            surveillance.check_not_before_position(series, bought, time)
            positions.fill(series, bought, change=quantity, price=price, cash=cash, time=time)
        if seller is not None:
            sold, cash = series.positions.of(seller), premium - fee
            has_new_holder = has_new_holder or not sold.changed_at
            surveillance.check_not_before_position(series, sold, time)
            positions.fill(series, sold, change=-quantity, price=price, cash=cash, time=time)
        if bought is not None and buyer != seller:
            surveillance.check_position(series, bought, quantity)
        if sold is not None and buyer != seller:
            surveillance.check_position(series, sold, -quantity)
        if has_new_holder:  # any other was checked when it came to hold the series
            self.check_ids(trade)

    def check_ids(self, trade: TradeRow) -> None:
        self.surveillance.check_account_id(trade.buyer)
        self.surveillance.check_account_id(trade.seller)

    def book_entries(self, series: Series, entries: list[Entry]) -> None:
        """A trade's own, and those that undo it."""
        before = {entry.account: series.held_by(entry.account) for entry in entries}
        for entry in entries:
            position = series.positions.find(entry.account)
            is_stated = self.bookings.stated_after(entry.account, series, entry.time)
            if position is not None and not is_stated:
                self.surveillance.check_not_before_position(series, position, entry.time)
            self.bookings.book(entry, is_trade=not entry.undoes)
        for account, held in before.items():
            if series.held_by(account) != held:
                position = series.positions.of(account)
                self.surveillance.check_position(series, position, position.quantity - held)
