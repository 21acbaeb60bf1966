"""The fewest contracts to close that would cure a call, at the marks and net of fees."""

from processors.ledger.account_margin import apply_cover, measure, scratch_copy
from processors.ledger.model import LedgerAccount, LedgerPosition
from schemas.limits import LISTED_POSITIONS
from schemas.messages import Advice, Lot
from schemas.numbers import round_half_up


def advise(account: LedgerAccount) -> Advice:
    """Takes the positions that free the most per contract first."""
    copy = scratch_copy(account)
    measure(copy)
    useful = [position for position in copy.positions if _freed(position) > 0]
    useful.sort(key=_best_first)
    legs: list[_Leg] = []
    for position in useful:
        if copy.equity >= copy.required:
            break
        legs.append(_Leg(position))
        legs[-1].close(position.charged or position.quantity)
    cures = copy.equity >= copy.required
    if cures:
        # Where positions offset each other, a later leg can make part of an earlier one needless.
        pooled = any(leg.position.series.is_pooled for leg in legs)
        for leg in reversed(legs if pooled else legs[-1:]):
            leg.trim()
    lots = [Lot(leg.position.series.symbol, leg.sign * leg.closed) for leg in legs if leg.closed]
    return Advice(sum(leg.closed for leg in legs), cures, lots[:LISTED_POSITIONS])


def _proceeds(position: LedgerPosition, sign: int, contracts: int) -> int:
    series = position.series
    value = contracts * series.mark * series.size
    numerator, denominator = series.product.terms.fee
    premium = 0 if series.is_future else sign * value
    return premium - round_half_up(value * numerator, denominator)


def _freed(position: LedgerPosition) -> int:
    """What closing one contract does for equity less required margin."""
    if not position.quantity or position.series.expired:
        return 0
    margin = position.series.required if position.charged else 0
    return margin + _proceeds(position, 1 if position.quantity > 0 else -1, 1)


def _best_first(position: LedgerPosition) -> tuple[int, str]:
    return -_freed(position), position.series.symbol


class _Leg:
    def __init__(self, position: LedgerPosition) -> None:
        self.position = position
        self.sign = 1 if position.quantity > 0 else -1
        self.closed = 0

    def close(self, contracts: int) -> None:
        """Have this many closed in all, and measure the account."""
        position, account = self.position, self.position.account
        more = self.sign * (contracts - self.closed)
        account.cash -= _proceeds(position, self.sign, self.closed)
        account.cash += _proceeds(position, self.sign, contracts)
        if position.series.is_future:
            position.cost -= more * position.series.mark if position.series.mark else position.cost
        position.quantity -= more
        position.charged = position.uncovered()
        self.closed = contracts
        if account.pledges:
            apply_cover(account)
        measure(account)

    def trim(self) -> None:
        account = self.position.account
        low, high = 0, self.closed
        while low < high:
            middle = (low + high) // 2
            self.close(middle)
            if account.equity >= account.required:
                high = middle
            else:
                low = middle + 1
        self.close(high)
