"""What to close in an account that has offsets.

One leg of a strangle frees little, the long leg of a spread costs margin, and what is left pairs
anew. So no order of the positions is right, and each way is tried on a copy:

1. Close whatever gains the most for each contract, be it one leg or both legs of a pair.
2. If that is no cure, close whole positions, where that comes nearer to one.
3. Exchange what is closed for what is not, for as long as that improves on it.
4. If there are few enough ways to close the account, try them all.
"""

from collections.abc import Mapping
from typing import Final

from processors.ledger.account_margin import scratch_copy
from processors.ledger.closing import Leg, legs_of, surplus_of
from processors.ledger.model import LedgerAccount, LedgerPosition

_BUDGET: Final = 400_000  # positions measured in the first stage, and a quarter of it in the third
_FEW_LEGS: Final = 12
_CUTS: Final = 32  # places at which the second stage may stop
_FEW_WAYS: Final = 1_000

Move = list[tuple[Leg, int]]  # contracts to close, or to leave open after all if negative
Rank = tuple[int, int, int]


class _Offer:
    def __init__(self, move: Move, gain: int) -> None:
        self.move = move
        self.gain = gain  # of making it once, when last tried


class _Part:
    """Positions whose margin depends on no others, so that they can be measured alone."""

    def __init__(self, copy: LedgerAccount, prices: Mapping[str, int]) -> None:
        self.copy = copy
        self.surplus = surplus_of(copy)
        self.legs = legs_of(copy, prices)
        self.closable = [leg for leg in self.legs if not leg.is_unpriced()]
        self.offers: list[_Offer] = []  # the best last

    def moves(self) -> list[Move]:
        """Each leg, and each two that are a pair now."""
        surplus_of(self.copy)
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
        self._budget = _BUDGET // 4
        self._exchange(at_first)
        self._try_every_way()

    def _rank(self, gain: int = 0, more: int = 0) -> Rank:
        """A cure comes first, or else the nearest to one. Then the fewest contracts."""
        surplus = self.surplus + gain
        return max(-surplus, 0), self.contracts + more, -surplus

    def _book(self, move: Move, times: int) -> list[_Part]:
        touched: list[_Part] = []
        for leg, contracts in move:
            leg.book(leg.closed + times * contracts)
            part = self._parts[leg.position.account]
            if part not in touched:
                touched.append(part)
        return touched

    def _gain(self, move: Move, times: int) -> int:
        """What the move would do for equity less required margin."""
        gain = 0
        for part in self._book(move, times):
            gain += surplus_of(part.copy) - part.surplus
            self._budget -= len(part.copy.positions)
        self._book(move, -times)
        return gain

    def _make(self, move: Move, times: int) -> None:
        self.contracts += times * _contracts(move)
        for part in self._book(move, times):
            self.surplus -= part.surplus
            part.surplus = surplus_of(part.copy)
            self.surplus += part.surplus

    def _make_if_better(self, move: Move, times: int) -> bool:
        is_better = self._rank(self._gain(move, times), times * _contracts(move)) < self._rank()
        if is_better:
            self._make(move, times)
        return is_better

    def _close_best_first(self, parts: list[_Part]) -> None:
        for part in parts:
            self._weigh(part)
        while self.surplus < 0 and self._budget > 0:
            part = max(parts, key=_best_worth)
            if not part.offers:
                return
            offer = part.offers.pop()
            gain = self._gain(offer.move, 1) if _room(offer.move) else 0
            if gain >= offer.gain:
                self._make(offer.move, self._steady(offer.move, gain))
            elif gain > 0:
                part.offers.append(_Offer(offer.move, gain))
                part.offers.sort(key=_worth)
            if len(part.legs) <= _FEW_LEGS or not part.offers:
                self._weigh(part)

    def _weigh(self, part: _Part) -> None:
        """In a large part, an offer is then tried again only when its turn comes."""
        moves = [move for move in part.moves() if _room(move)]
        offers = [_Offer(move, self._gain(move, 1)) for move in moves if self._budget > 0]
        part.offers = sorted([offer for offer in reversed(offers) if offer.gain > 0], key=_worth)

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
        """Whole positions, the dearest shorts first and the longs last, as far as is best."""
        for part in parts:
            if self.surplus >= 0:
                return
            legs = sorted([leg for leg in part.closable if leg.closed < leg.held], key=_dearest)
            rest = [(leg, leg.held - leg.closed) for leg in legs]
            best, best_rank = 0, self._rank()
            for count in range(len(rest), 0, -(len(rest) // _CUTS + 1)):
                rank = self._rank(self._gain(rest[:count], 1), _contracts(rest[:count]))
                if rank < best_rank:
                    best, best_rank = count, rank
            self._make(rest[:best], 1)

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
            is_better = times <= _room(move) and self._make_if_better(move, times)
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
                self._make_if_better(move, 1)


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


def _contracts(move: Move) -> int:
    return sum([contracts for _, contracts in move])


def _worth(offer: _Offer) -> int:
    """Its gain for two contracts, so that moves of one leg and of two compare in whole rials."""
    return 2 * offer.gain // len(offer.move)


def _best_worth(part: _Part) -> int:
    return _worth(part.offers[-1]) if part.offers else 0


def _dearest(leg: Leg) -> tuple[int, int]:
    return leg.sign, -leg.position.series.required - leg.proceeds(1)


def _by_symbol(position: LedgerPosition) -> tuple[str, int]:
    return position.series.symbol, position.series.id


def _shorts_first(leg: Leg) -> tuple[int, str]:
    """A long that is sold before its short is bought back leaves that short uncovered."""
    return leg.sign, leg.position.series.symbol
