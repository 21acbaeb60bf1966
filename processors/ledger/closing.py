"""The closing of one position at its mark and net of fees, tried on a copy of its account."""

from collections.abc import Mapping

from processors.ledger.account_margin import measure
from processors.ledger.cover import apply_cover
from processors.ledger.model import LedgerAccount, LedgerPosition
from processors.margin import in_the_money
from schemas.numbers import round_half_up


class Leg:
    def __init__(self, position: LedgerPosition, prices: Mapping[str, int]) -> None:
        self.position = position
        self.sign = 1 if position.quantity > 0 else -1
        self.held = abs(position.quantity)
        self.closed = 0
        self.price = position.series.mark or _stand_in(position, prices)
        self.order = 0  # the lowest is closed first

    def is_unpriced(self) -> bool:
        return not self.price and self.sign < 0 and not self.position.series.is_future

    def proceeds(self, contracts: int) -> int:
        series = self.position.series
        value = contracts * self.price * series.size
        numerator, denominator = series.product.terms.fee
        premium = 0 if series.is_future else self.sign * value
        return premium - round_half_up(value * numerator, denominator)

    def book(self, contracts: int) -> None:
        """Have this many closed in all."""
        position = self.position
        more = self.sign * (contracts - self.closed)
        position.account.cash += self.proceeds(contracts) - self.proceeds(self.closed)
        if position.series.is_future:
            position.cost -= more * position.series.mark if position.series.mark else position.cost
        position.quantity -= more
        position.charged = position.uncovered()
        self.closed = contracts

    def close(self, contracts: int) -> None:
        """Have this many closed in all, and measure the account."""
        self.book(contracts)
        surplus_of(self.position.account)

    def trim(self, *, surplus: int | None = None, required: int | None = None) -> None:
        """Close as few as still leave that much above the required margin, or that margin."""
        account = self.position.account
        low, high = 0, self.closed
        while low < high:
            middle = (low + high) // 2
            self.close(middle)
            is_short = surplus is not None and account.equity - account.required < surplus
            if is_short or (required is not None and account.required > required):
                low = middle + 1
            else:
                high = middle
        self.close(high)


def legs_of(copy: LedgerAccount, prices: Mapping[str, int]) -> list[Leg]:
    """`prices` are the underlyings'."""
    return [Leg(one, prices) for one in copy.positions if one.quantity and not one.series.expired]


def surplus_of(copy: LedgerAccount) -> int:
    """Cover and measure it afresh, and return its equity less its required margin."""
    if copy.pledges is not None:
        apply_cover(copy)
    measure(copy)
    return copy.equity - copy.required


def _stand_in(position: LedgerPosition, prices: Mapping[str, int]) -> int:
    """The price of a series with no mark. A long option is not counted on to fetch anything."""
    terms = position.series.terms
    if position.series.is_future:
        return abs(position.cost // position.quantity)
    spot = prices.get(terms.underlying, 0)
    if position.quantity > 0 or not spot:
        return 0
    return max(in_the_money(terms.kind == "call", strike=terms.strike, spot=spot), 0)
