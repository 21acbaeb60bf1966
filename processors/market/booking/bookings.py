"""Posts an entry to its account, but for the part that a statement has in it already."""

from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from processors.market.alerts.alerts import Alerts
from processors.market.booking.balances import Balances
from processors.market.booking.overtaking import Overtaking
from processors.market.state.deliveries import Deliveries
from processors.market.state.entries import Entries
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings, expired
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.statements import Statements
from schemas.events import Method
from schemas.stored import Entry
from schemas.times import iso


class LateChange(NamedTuple):
    """To a position that an expiry or a cash day was settled on. `Expiry` takes these up."""

    series: Series
    method: Method
    entry: Entry


@dataclass
class Bookings:
    listings: Listings
    positions: Positions
    entries: Entries
    statements: Statements
    deliveries: Deliveries
    journal: Journal
    balances: Balances
    overtaking: Overtaking
    alerts: Alerts
    late_changes: list[LateChange] = field(default_factory=list)  # of the event in hand

    def series_at(self, symbol: str, time: int) -> Series:
        """The series that was open under this symbol then. It may have expired since."""
        series = self.listings.at(symbol, time)
        if time >= series.last_settle:
            raise expired(series.symbol, series.row.last_day)
        if series.expired:
            self.check_can_change(series)
        return series

    def check_can_change(self, series: Series) -> None:
        delivery = self.deliveries.of(series)
        if series.expired and (delivery is None or delivery.is_fixed):
            raise expired(series.symbol, series.row.last_day)

    def is_on_time(self, time: int) -> bool:
        """True, as for nearly every trade, if no statement, expiry or kept event is later."""
        latest = max(self.statements.latest, self.overtaking.early_events.latest)
        return time > latest and time >= self.deliveries.latest_settle

    def stated_after(self, account: str, series: Series, time: int) -> int:
        """The time of the first statement that has a position of that time in it, or 0."""
        for stated_at in self.statements.of(account).positions_at:
            if time < stated_at < series.last_settle:
                return stated_at
        return 0

    def book(
        self,
        entry: Entry,
        *,
        is_trade: bool = False,
        is_outcome: bool = False,
        reverses: str | None = None,
    ) -> None:
        """A trade is its own entry, and an outcome is what an expiry or a cash day moves."""
        account, time = entry.account, entry.time
        stated = self.statements.of(account)
        self._record(entry, is_trade, is_tie=time in (stated.time, stated.cash_at))
        is_in_cash = time < stated.cash_at
        if not entry.series:
            if is_in_cash and entry.cash:
                self.report_in_statement(account, time)
            self.journal.deposit(account, amount=0 if is_in_cash else entry.cash, reverses=reverses)
            return
        series = self.listings.by_id[entry.series]
        self.overtaking.note(series, entry)
        stated_at = self.stated_after(account, series, time) if entry.quantity else 0
        if stated_at or is_in_cash:
            self.report_in_statement(account, time)
        if not is_outcome:
            self._change_cash_day(series, entry, stated_at)
        if stated_at:
            entry = self._without_contracts(series, entry, stated_at)
        if is_in_cash and series.is_future and (not stated_at or stated.cash_at < stated_at):
            self.balances.work_out_later(account)  # some of its gain is in the statement's cash
        self._post(series, entry, moves_cash=not is_in_cash)

    def correct(self, series: Series, entry: Entry, settled_price: int = 0) -> None:
        """For a statement's own change. With a price, a future's gain up to it goes to cash."""
        self.entries.add(entry)
        self.overtaking.note(series, entry)
        self._change_cash_day(series, entry, 0)
        if settled_price:
            gain = entry.quantity * (settled_price - entry.price) * series.size
            entry = replace(entry, price=settled_price, cash=gain)
        self._post(series, entry, moves_cash=True)

    def follow_daily_price(self, series: Series, old: int, since: int) -> None:
        """A statement of that time or later has its cash and its changes at the new price."""
        for account in series.positions.accounts() if self.statements.latest >= since else []:
            stated = self.statements.of(account)
            if stated.cash_at >= since:
                self.balances.work_out_later(account)
            for time in [time for time in stated.positions_at if time >= since]:
                own = self._entries_at(account, series, time)
                quantity = sum([one.quantity for one in own if one.price == old])
                if quantity and old != series.row.daily:
                    entry = replace(own[0], quantity=quantity, price=old, cash=0, is_position=False)
                    self.correct(series, undone(entry, time))
                    self.correct(series, replace(entry, price=series.row.daily))

    def follow_holding(self, account: str, underlying: str, time: int) -> None:
        """Call before it is posted. Shares that had left by an expiry were no cover at it."""
        for delivery in self.deliveries.open() if time < self.deliveries.latest_settle else []:
            series = self.listings.by_id[delivery.series]
            is_its_short = series.underlying.key == underlying and series.held_by(account) < 0
            if is_its_short and time < series.row.expired_at:
                self.journal.uncover(account, series.id)

    def _entries_at(self, account: str, series: Series, time: int) -> list[Entry]:
        found = self.entries.without_trades(account, time)
        return [one for one in found if one.series == series.id and one.time == time]

    def report_in_statement(self, account: str, time: int) -> None:
        message = (
            f"An event of {iso(time)} for {account} came after a later statement, and counts as "
            "being in it. If it was not, send a corrected statement"
        )
        self.alerts.send("already_in_statement", account, message, account=account)

    def _record(self, entry: Entry, is_trade: bool, is_tie: bool) -> None:
        """What has a statement's very time and comes after it stays on top of it."""
        if is_tie and is_trade:
            self.entries.add(undone(entry, entry.time))
        if is_tie or not is_trade:
            self.entries.add(replace(entry, time=entry.time + 1) if is_tie else entry)

    def _without_contracts(self, series: Series, entry: Entry, stated_at: int) -> Entry:
        """The statement brought these contracts, so only a future's gain until then is left."""
        carried = self._carried_at(series, entry, stated_at) if series.is_future else entry.price
        self.entries.add(replace(undone(entry, stated_at), price=carried, cash=0, undoes=0))
        gain = entry.quantity * (carried - entry.price) * series.size
        return replace(entry, quantity=0, cash=entry.cash + gain)

    def _carried_at(self, series: Series, entry: Entry, stated_at: int) -> int:
        daily, settled_at = series.daily_at(stated_at)
        if stated_at <= self.statements.of(entry.account).cash_at:  # nothing may move
            return daily if (entry.undoes or entry.time) < settled_at else entry.price
        own = self._entries_at(entry.account, series, stated_at)
        return own[-1].price if own else daily or entry.price

    def _change_cash_day(self, series: Series, entry: Entry, stated_at: int) -> None:
        cash_day = self.deliveries.cash_day_of(series)
        if cash_day is None or not entry.quantity:
            return
        settled_at = cash_day.settled_at
        if (entry.undoes or entry.time) < settled_at and not 0 < stated_at < settled_at:
            self.late_changes.append(LateChange(series, "cash", entry))

    def _post(self, series: Series, entry: Entry, moves_cash: bool) -> None:
        account, quantity, price, cash = entry.account, entry.quantity, entry.price, entry.cash
        if series.expired and quantity:
            self.late_changes.append(LateChange(series, "physical", entry))
            if series.is_future:  # no settlement follows the last
                cash += quantity * (series.row.daily - price) * series.size
        cash = cash if moves_cash else 0
        if series.expired or not (quantity or entry.is_position):
            self.journal.deposit(account, amount=cash)
            return
        self.positions.fill(
            series,
            series.positions.of(account),
            change=quantity,
            price=price,
            cash=cash,
            time=entry.time,
            undoes=entry.undoes,
            is_set=entry.is_position,
        )


def undone(entry: Entry, time: int) -> Entry:
    """The entry that takes this one back at that time."""
    return replace(entry, time=time, quantity=-entry.quantity, cash=-entry.cash)
