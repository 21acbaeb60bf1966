"""What to close in an account that has offsets.

One leg of a strangle frees little, the long leg of a spread costs margin, and what is left pairs
anew. So no order of the positions is right, and each way is tried on a copy:

1. Close whatever gains the most for each contract, be it one leg or both legs of a pair.
2. If that is no cure, start from everything closed, where that is nearer to one.
3. Exchange what is closed for what is not, for as long as that improves on it.
4. If there are few enough ways to close the account, try them all.
"""

from collections.abc import Mapping
from typing import Final

from processors.ledger.account_margin import scratch_copy
from processors.ledger.closing import Leg, legs_of, surplus_of
from processors.ledger.model import LedgerAccount, LedgerPosition

_BUDGET: Final = 100_000  # positions measured, in the first stage and again in the third
_FEW_WAYS: Final = 1_000

Move = list[tuple[Leg, int]]  # contracts to close, or to leave open after all if negative
Rank = tuple[int, int, int]


class _Part:
    """Positions whose margin depends on no others, so that they can be measured alone."""

    def __init__(self, copy: LedgerAccount, prices: Mapping[str, int]) -> None:
        self.copy = copy
        self.surplus = surplus_of(copy)
        self.legs = legs_of(copy, prices)
        self.closable = [leg for leg in self.legs if not leg.is_unpriced()]
        self.best: Move = []  # the next to close
        self.gain = 0  # of making that move once

    def moves(self) -> list[Move]:
        """Each leg, and each two that are a pair now."""
        legs = {leg.position: leg for leg in self.closable}
        moves = [[(leg, 1)] for leg in self.closable]
        for pair in self.copy.pairs or []:
            if pair.low in legs and pair.high in legs:
                moves.append([(legs[pair.low], 1), (legs[pair.high], 1)])
        return moves


class PairPlan:
    """`legs` says how much of each position to close, shorts first."""

    def __init__(self, account: LedgerAccount, prices: Mapping[str, int]) -> None:
        self._parts: dict[LedgerAccount, _Part] = {}
        for positions in _independent(account):
            copy = scratch_copy(account, positions)
            copy.cash = 0
            self._parts[copy] = _Part(copy, prices)
        parts = list(self._parts.values())
        self.legs = sorted([leg for part in parts for leg in part.legs], key=_shorts_first)
        self._closable = [leg for leg in self.legs if not leg.is_unpriced()]
        self.surplus = account.cash + sum([part.surplus for part in parts])
        self.contracts = 0
        self._budget = _BUDGET
        at_first = [move for part in parts for move in part.moves()]
        self._close_best_first(parts)
        if self.surplus < 0:
            self._close_whole(parts)
        self._budget = _BUDGET
        self._exchange(at_first)
        self._try_every_way()

    def _rank(self) -> Rank:
        """A cure comes first, or else the nearest to one. Then the fewest contracts."""
        return max(-self.surplus, 0), self.contracts, -self.surplus

    def _make(self, move: Move, times: int) -> None:
        touched: list[_Part] = []
        for leg, contracts in move:
            leg.book(leg.closed + times * contracts)
            self.contracts += times * contracts
            part = self._parts[leg.position.account]
            if part not in touched:
                touched.append(part)
        for part in touched:
            self.surplus -= part.surplus
            part.surplus = surplus_of(part.copy)
            self.surplus += part.surplus
            self._budget -= len(part.copy.positions)

    def _gain(self, move: Move, times: int) -> int:
        before = self.surplus
        self._make(move, times)
        gain = self.surplus - before
        self._make(move, -times)
        return gain

    def _keep_if_better(self, move: Move, times: int) -> bool:
        before = self._rank()
        self._make(move, times)
        if self._rank() < before:
            return True
        self._make(move, -times)
        return False

    def _close_best_first(self, parts: list[_Part]) -> None:
        for part in parts:
            self._choose(part)
        while self.surplus < 0 and self._budget > 0:
            part = max(parts, key=_gain_for_two)
            if not part.best:
                return
            self._make(part.best, self._steady(part.best, part.gain))
            self._choose(part)

    def _choose(self, part: _Part) -> None:
        part.best, part.gain = [], 0
        for move in part.moves():
            if self._budget > 0 and _room(move):
                gain = self._gain(move, 1)
                if 2 * gain // len(move) > _gain_for_two(part):
                    part.best, part.gain = move, gain

    def _steady(self, move: Move, gain: int) -> int:
        """How often the move is needed and still gains as much, but for the rounding of fees."""
        low, high = 1, min(_room(move), (gain - self.surplus - 1) // gain)
        times = high
        while low < high:
            if self._gain(move, times) >= times * (gain - len(move)):
                low = times
            else:
                high = times - 1
            times = (low + high + 1) // 2
        return low

    def _close_whole(self, parts: list[_Part]) -> None:
        for part in parts:
            for signs in ([-1], [-1, 1]):
                rest = [(leg, leg.held - leg.closed) for leg in part.closable if leg.sign in signs]
                if self.surplus < 0:
                    self._keep_if_better(rest, 1)

    def _exchange(self, at_first: list[Move]) -> None:
        """Leaving open comes first, since the budget may end before the rest is tried."""
        before: Rank | None = None
        while before != self._rank() and self._budget > 0:
            before = self._rank()
            now = [move for part in self._parts.values() for move in part.moves()]
            moves = at_first + [move for move in now if len(move) > 1 and move not in at_first]
            undoings = [[(leg, -1) for leg, _ in move] for move in moves]
            for move in undoings + moves:
                self._repeat(move)
            for undoing in undoings:
                for move in moves if _room(undoing) and self._budget > 0 else []:
                    if all((leg, -1) not in undoing for leg, _ in move):
                        self._repeat(undoing + move)

    def _repeat(self, move: Move) -> None:
        """For as long as it is an improvement, in strides that double."""
        times = 1
        while times and self._budget > 0:
            is_better = times <= _room(move) and self._keep_if_better(move, times)
            times = 2 * times if is_better else times // 2

    def _try_every_way(self) -> None:
        legs, ways = self._closable, 1
        for leg in legs:
            ways *= leg.held + 1
            if ways > _FEW_WAYS:
                return
        for way in range(ways):
            move, contracts = [], 0
            for leg in legs:
                way, closed = divmod(way, leg.held + 1)
                contracts += closed
                if closed != leg.closed:
                    move.append((leg, closed - leg.closed))
            if self.surplus < 0 or contracts < self.contracts:
                self._keep_if_better(move, 1)


def _independent(account: LedgerAccount) -> list[list[LedgerPosition]]:
    """IME's cap joins all that it caps, cover joins an underlying, and offsets join an expiry."""
    capped = {one.series.terms.underlying for one in account.positions if one.series.is_capped}
    parts: dict[tuple[str, str, int], list[LedgerPosition]] = {}
    for position in sorted(account.positions, key=_by_symbol):
        terms = position.series.terms
        if position.series.is_future:
            key = ("futures", terms.product, 0)
        elif terms.underlying in capped:
            key = ("capped", "", 0)
        else:
            is_pledged = terms.underlying in (account.pledges or {})
            key = ("options", terms.underlying, 0 if is_pledged else terms.expiry)
        parts.setdefault(key, []).append(position)
    return list(parts.values())


def _room(move: Move) -> int:
    """How often it can be made."""
    return min([leg.held - leg.closed if contracts > 0 else leg.closed for leg, contracts in move])


def _gain_for_two(part: _Part) -> int:
    """For two contracts, so that moves of one leg and of two compare in whole rials."""
    return 2 * part.gain // max(len(part.best), 1)


def _by_symbol(position: LedgerPosition) -> tuple[str, int]:
    return position.series.symbol, position.series.id


def _shorts_first(leg: Leg) -> tuple[int, str]:
    """A long that is sold before its short is bought back leaves that short uncovered."""
    return leg.sign, leg.position.series.symbol
