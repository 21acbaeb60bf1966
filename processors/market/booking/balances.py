"""An account's cash, worked out from its last statement and all that is timed after that."""

from dataclasses import dataclass, field

from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import NOTHING, Deliveries
from processors.market.state.entries import Entries
from processors.market.state.journal import Journal
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.statements import Statements
from schemas.stored import Entry


@dataclass
class Balances:
    clock: MarketClock
    positions: Positions
    entries: Entries
    statements: Statements
    deliveries: Deliveries
    journal: Journal
    waiting: set[str] = field(default_factory=set)  # for the end of the event in hand

    def work_out_later(self, account: str) -> None:
        self.waiting.add(account)

    def work_out(self) -> None:
        for account in sorted(self.waiting):
            self._work_out(account)
        self.waiting = set()

    def contracts_of(self, series: Series, account: str) -> int:
        """What it holds now, or held when the series expired."""
        if series.expired:
            return self.deliveries.held(series, "physical").get(account, NOTHING).quantity
        return series.held_by(account)

    def _work_out(self, account: str) -> None:
        stated = self.statements.of(account)
        time = stated.cash_at
        if time < self.clock.horizon:
            return  # only a redriven event is this old, and the entries since are gone
        futures = [series for series in self.positions.series_of(account) if series.is_future]
        entries = self.entries.of(account, min([time, *[one.daily_at(time)[1] for one in futures]]))
        cash = stated.cash + sum([entry.cash for entry in entries if entry.time > time])
        costs = {}
        for series in futures:
            own = [entry for entry in entries if entry.series == series.id]
            gain, costs[series.id] = self._carry(series, account, own, time)
            cash += gain
        self.journal.balance(account, cash=cash, costs=costs)

    def _carry(
        self, series: Series, account: str, entries: list[Entry], time: int
    ) -> tuple[int, int]:
        """A future's gain that has moved to cash since the statement, and its cost now.

        The statement's cash has all that was settled by its time, at the daily price as of then.
        If a settled trade was cancelled by then, its gain is out of that cash too.
        """
        price, settled_at = series.daily_at(time)
        is_over = series.expired and series.row.expired_at <= time
        start = time + 1 if is_over else settled_at
        entries = [one for one in entries if one.time > time or (one.undoes or one.time) >= start]
        quantity = self.contracts_of(series, account) - sum([one.quantity for one in entries])
        gain, cost = 0, quantity * (price or series.row.opening_price or series.row.first_trade)
        # At one instant a settlement comes first.
        moves = [(one.time, 1, one.quantity, one.price) for one in entries]
        later = [one for one in series.row.dailies if one.is_settlement and one.time > time]
        moves += [(one.time, 0, order, one.price) for order, one in enumerate(later)]
        for _, is_entry, change, at_price in sorted(moves):
            if is_entry:
                quantity, cost = quantity + change, cost + change * at_price
            else:
                gain, cost = gain + quantity * at_price - cost, quantity * at_price
        if series.expired:
            gain += quantity * series.row.daily - cost
            cost = series.held_by(account) * series.row.daily
        return gain * series.size, cost
