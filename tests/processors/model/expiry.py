from dataclasses import dataclass, field

from tests.processors.model.prices import Series
from tests.processors.model.terms import (
    DEFAULTS,
    DELIVERY_FEE,
    FUTURE,
    TSE,
    delivery_closes,
    previous_day,
    rounded,
    settles,
)


@dataclass
class Expiry:
    """One account's part in a series' expiry, or in its cash settlement of the day before."""

    series: Series
    method: str
    held: int | None = None  # at the settle time
    requests: list = field(default_factory=list)
    paid: int = 0  # the cash and the contracts that have been booked for it
    closed_out: int = 0
    delivered: int = 0  # units of cover that have left the holding

    @property
    def day(self):
        series = self.series
        return previous_day(TSE, series.expiry) if self.method == "cash" else series.expiry

    @property
    def closes(self):
        if self.method == "cash":
            return settles(TSE, self.day)
        return delivery_closes(self.series.product, self.day)

    def asked(self, type, **having):
        """In all. An exercise of 0 withdraws those before it."""
        total = 0
        for one in self.requests:
            if one["type"] == type == "exercise" and one["quantity"] == 0:
                total = 0
            elif one["type"] == type and all(one.get(k, False) == v for k, v in having.items()):
                total += abs(self.held) if one["quantity"] == "all" else one["quantity"]
        return min(total, abs(self.held))

    def contracts(self, spot):
        series = self.series
        if series.product == FUTURE:
            return abs(self.held)
        if self.held < 0 or self.method == "cash":
            return self.asked("assignment")
        if series.product == TSE and series.in_the_money(spot) <= 0:
            return self.asked("exercise", accept_out_of_money=True)
        return self.asked("exercise")

    def keeps_margin(self, spot, now):
        """The position that does. A short does until it hears how much was assigned."""
        if now >= self.closes or (self.held > 0 and self.series.product != FUTURE):
            return 0
        is_assigned = any(one["type"] == "assignment" for one in self.requests)
        return -self.contracts(spot) if is_assigned else self.held

    def obligation(self, spot, now):
        contracts = self.contracts(spot)
        if not contracts:
            return None
        series, sign = self.series, 1 if self.held > 0 else -1
        failed = contracts - self.asked("delivery_notice") if series.product == FUTURE else 0
        is_closed, other_failed = now >= self.closes, 0
        if is_closed:
            failed += self.asked("default", counterparty=False)
            other_failed = self.asked("default", counterparty=True)
        status = (
            "defaulted" if failed else "counterparty_defaulted" if other_failed else "performed"
        )
        if self.method == "cash":
            units, fee = 0, 0
            rials = sign * max(series.in_the_money(spot), 0) * contracts * series.size
        else:
            units, rials, fee = self._delivery(spot, contracts, failed, other_failed)
        return {
            "status": status if is_closed else "open",
            "quantity": contracts,
            "units": units,
            "rials": rials,
            "fee": rounded(fee),
        }

    def _delivery(self, spot, contracts, failed, other_failed):
        """The units and rials that it gets, and its fee."""
        series, is_long = self.series, self.held > 0
        is_future, size, sign = series.product == FUTURE, series.size, 1 if is_long else -1
        price = series.daily if is_future else series.strike
        value = spot - price if is_future else max(series.in_the_money(spot), 0)
        fee_base = (price if is_future else spot) * size
        units = (
            (contracts - failed - other_failed) * size * (-sign if series.right == "put" else sign)
        )
        rials, fee = -units * price, DELIVERY_FEE[series.product] * fee_base * contracts
        for count, long_fails, gets in ((failed, is_long, -1), (other_failed, not is_long, 1)):
            is_paid, penalty, on_spot, fee_rate = DEFAULTS[series.product, long_fails]
            rials += sign * value * count * size * is_paid
            rials += gets * rounded(penalty * (spot if on_spot else price) * count * size)
            fee -= gets * fee_rate * fee_base * count
        return units, rials, fee
