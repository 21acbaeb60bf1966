"""An expiry as it will stand at an event's time, which the clock may not have reached yet.

An event is checked against this. Otherwise it could move the clock, and be refused only then.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from processors.market.lifecycle import matching
from processors.market.lifecycle.expiry import Expiry
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import NOTHING, Deliveries
from processors.market.state.model import Series
from processors.market.state.positions import held_in
from processors.market.state.requests import Requests
from schemas.events import Method
from schemas.stored import Delivery, Held, Match


@dataclass
class Forecast:
    clock: MarketClock
    requests: Requests
    deliveries: Deliveries
    outcomes: Outcomes
    expiry: Expiry

    def held_by(self, series: Series, account: str, method: Method, time: int) -> int:
        """The account's contracts that are, or were, to be settled by that method."""
        is_settled = self.deliveries.cash_day_of(series) if method == "cash" else series.expired
        if is_settled:
            return self.deliveries.held(series, method).get(account, NOTHING).quantity
        if method == "cash" or not self._passes_cash_day(series, time):
            return series.held_by(account)
        return self._held(series, time).get(account, NOTHING).quantity

    def delivery(self, series: Series, account: str, time: int) -> tuple[Delivery, list[Match]]:
        """For a time after the series' last settle time. The matches have all the account's."""
        known = self.deliveries.of(series)
        delivery = known or self.expiry.new_delivery(series)
        closed = replace(delivery, delivered_at=time)  # so that every default shows
        if known is not None:
            return delivery, self.outcomes.matches(series, closed, account)
        requests = self.requests.by_account(series)
        return delivery, matching.matches(series, closed, self._held(series, time), requests)

    def _passes_cash_day(self, series: Series, time: int) -> bool:
        if not series.product.terms.cash_day or self.deliveries.cash_day_of(series) is not None:
            return False
        return self.clock.now < self.expiry.new_cash_day(series).settled_at <= time

    def _held(self, series: Series, time: int) -> Mapping[str, Held]:
        held = held_in(series)
        if self._passes_cash_day(series, time):
            cash_day, requests = self.expiry.new_cash_day(series), self.requests.by_account(series)
            for account, contracts in matching.in_cash(series, cash_day, held, requests):
                old = held[account]
                left = old.quantity + (contracts if old.quantity < 0 else -contracts)
                held[account] = Held(left, ((old.lots[-1][0], 0, abs(left)),) if left else ())
        return held
