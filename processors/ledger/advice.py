"""The fewest contracts to close that would cure a call, at the marks and net of fees.

Positions are closed in the order of what each contract frees. Closing a covered call frees its
cover for another, so with cover two more orders are tried, and the best result is given.
"""

from collections.abc import Mapping

from processors.ledger.account_margin import measure, scratch_copy
from processors.ledger.cover import apply_cover
from processors.ledger.model import LedgerAccount, LedgerPosition
from processors.margin import in_the_money
from schemas.limits import LISTED_POSITIONS
from schemas.messages import Advice, Lot
from schemas.numbers import round_half_up


def advise(account: LedgerAccount, prices: Mapping[str, int]) -> Advice:
    """`prices` are the underlyings'."""
    has_cover = any(_has_cover(position) for position in account.positions)
    orders = ["own_margin", "cover", "cheapest"] if has_cover else ["own_margin"]
    plans = [_Plan(account, prices, order) for order in orders]
    best = min(plans, key=_Plan.rank)
    legs = [leg for leg in best.legs if leg.closed]
    lots = [Lot(leg.position.series.symbol, leg.sign * leg.closed) for leg in legs]
    unpriced = sorted([leg.position.series.symbol for leg in best.legs if leg.is_unpriced()])
    return Advice(
        best.contracts(),
        best.surplus() >= 0,
        lots[:LISTED_POSITIONS],
        unpriced[: max(LISTED_POSITIONS - len(lots), 0)] or None,
    )


class _Leg:
    """The closing of one position, on a copy of its account."""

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

    def close(self, contracts: int) -> None:
        """Have this many closed in all, and measure the account."""
        position, account = self.position, self.position.account
        more = self.sign * (contracts - self.closed)
        account.cash += self.proceeds(contracts) - self.proceeds(self.closed)
        if position.series.is_future:
            position.cost -= more * position.series.mark if position.series.mark else position.cost
        position.quantity -= more
        position.charged = position.uncovered()
        self.closed = contracts
        if account.pledges is not None:
            apply_cover(account)
        measure(account)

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


def _stand_in(position: LedgerPosition, prices: Mapping[str, int]) -> int:
    """The price of a series with no mark. A long option is not counted on to fetch anything."""
    terms = position.series.terms
    if position.series.is_future:
        return abs(position.cost // position.quantity)
    spot = prices.get(terms.underlying, 0)
    if position.quantity > 0 or not spot:
        return 0
    return max(in_the_money(terms.kind == "call", strike=terms.strike, spot=spot), 0)


class _Plan:
    def __init__(self, account: LedgerAccount, prices: Mapping[str, int], order: str) -> None:
        self._account = copy = scratch_copy(account)
        measure(copy)
        held = [one for one in copy.positions if one.quantity and not one.series.expired]
        self.legs = [_Leg(position, prices) for position in held]
        self._uncovered = _dearest_uncovered(copy) if order != "own_margin" else {}
        for leg in self.legs:
            leg.order = self._order_of(leg, order)
        self.legs.sort(key=_first_to_close)
        for leg in self.legs:
            if self.surplus() < 0 and not leg.is_unpriced() and self._freed(leg) > 0:
                self._close(leg)
        if self.surplus() >= 0:
            # Where positions bear on each other, a later leg can make an earlier one needless.
            closed = [leg for leg in self.legs if leg.closed]
            is_pooled = self._uncovered or any(leg.position.series.is_pooled for leg in closed)
            for leg in reversed(closed if is_pooled else closed[-1:]):
                leg.trim(surplus=0)

    def _shares_cover(self, leg: _Leg) -> bool:
        terms = leg.position.series.terms
        return leg.sign < 0 and terms.kind == "call" and terms.underlying in self._uncovered

    def _freed(self, leg: _Leg) -> int:
        """What closing one contract does for equity less required margin, at most."""
        position = leg.position
        margin = position.series.required if position.charged else 0
        if not position.charged and self._shares_cover(leg):
            margin = self._uncovered[position.series.terms.underlying]
        return margin + leg.proceeds(1)

    def _order_of(self, leg: _Leg, order: str) -> int:
        if order == "cheapest" and self._shares_cover(leg):
            return -leg.proceeds(1)
        return -self._freed(leg)

    def _close(self, leg: _Leg) -> None:
        if not self._shares_cover(leg):
            leg.close(leg.position.charged or leg.held)
            return
        before = self.surplus()
        leg.close(leg.held)
        leg.trim(required=self._account.required)  # once the rest is covered, more only costs money
        if self.surplus() <= before:
            leg.close(0)

    def surplus(self) -> int:
        return self._account.equity - self._account.required

    def contracts(self) -> int:
        return sum([leg.closed for leg in self.legs])

    def rank(self) -> tuple[int, int]:
        """A cure comes first, or else the nearest to one. Then the fewest contracts."""
        return max(-self.surplus(), 0), self.contracts()


def _dearest_uncovered(account: LedgerAccount) -> dict[str, int]:
    """By underlying that is pledged: the most margin that cover for one more call could free."""
    pledged = {one.series.terms.underlying for one in account.positions if _has_cover(one)}
    dearest: dict[str, int] = {}
    for position in account.positions:
        terms = position.series.terms
        if position.charged and terms.kind == "call" and terms.underlying in pledged:
            known = dearest.get(terms.underlying, 0)
            dearest[terms.underlying] = max(known, position.series.required)
    return dearest


def _has_cover(position: LedgerPosition) -> bool:
    return position.charged < position.uncovered()


def _first_to_close(leg: _Leg) -> tuple[int, str]:
    return leg.order, leg.position.series.symbol
