"""The fewest contracts to close that would cure a call, at the marks and net of fees.

Positions are closed in the order of what each contract frees. Closing a covered call frees its
cover for another, so with cover two more orders are tried, and the best result is given. An
account with offsets is for pair_advice.py. Closing never brings about a first offset.
"""

from collections.abc import Mapping

from processors.ledger.account_margin import measure, scratch_copy
from processors.ledger.closing import Leg, legs_of
from processors.ledger.model import LedgerAccount, LedgerPosition
from processors.ledger.pair_advice import PairPlan
from schemas.limits import LISTED_POSITIONS
from schemas.messages import Advice, Lot


def advise(account: LedgerAccount, prices: Mapping[str, int]) -> Advice:
    """The account must be measured. `prices` are the underlyings'."""
    if account.pairs is not None:
        plan = PairPlan(account, prices)
        return _advice(plan.legs, cures=plan.surplus >= 0)
    has_cover = any(_has_cover(position) for position in account.positions)
    orders = ["own_margin", "cover", "cheapest"] if has_cover else ["own_margin"]
    plans = [_Plan(account, prices, order) for order in orders]
    best = min(plans, key=_Plan.rank)
    return _advice(best.legs, cures=best.surplus() >= 0)


def _advice(legs: list[Leg], *, cures: bool) -> Advice:
    lots = [Lot(leg.position.series.symbol, leg.sign * leg.closed) for leg in legs if leg.closed]
    unpriced = sorted([leg.position.series.symbol for leg in legs if leg.is_unpriced()])
    return Advice(
        sum([leg.closed for leg in legs]),
        cures,
        lots[:LISTED_POSITIONS],
        unpriced[: max(LISTED_POSITIONS - len(lots), 0)] or None,
    )


class _Plan:
    def __init__(self, account: LedgerAccount, prices: Mapping[str, int], order: str) -> None:
        self._account = copy = scratch_copy(account)
        measure(copy)
        self.legs = legs_of(copy, prices)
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

    def _shares_cover(self, leg: Leg) -> bool:
        terms = leg.position.series.terms
        return leg.sign < 0 and terms.kind == "call" and terms.underlying in self._uncovered

    def _freed(self, leg: Leg) -> int:
        """What closing one contract does for equity less required margin, at most."""
        position = leg.position
        margin = position.series.required if position.charged else 0
        if not position.charged and self._shares_cover(leg):
            margin = self._uncovered[position.series.terms.underlying]
        return margin + leg.proceeds(1)

    def _order_of(self, leg: Leg, order: str) -> int:
        if order == "cheapest" and self._shares_cover(leg):
            return -leg.proceeds(1)
        return -self._freed(leg)

    def _close(self, leg: Leg) -> None:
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


def _first_to_close(leg: Leg) -> tuple[int, str]:
    return leg.order, leg.position.series.symbol
