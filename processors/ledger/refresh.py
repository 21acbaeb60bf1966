"""Chooses whose `margin` to send after prices move, when there is a budget for only some.

Two queues go round by round, each nearest to a call first. One has the accounts below their
required margin and gets up to half the budget. The other has every holder of a series that moved,
and ends its round before it starts the next, so that none is starved.

A round is ranked a slice at a time, so that a large book makes no long pause. Until all of it is,
the nearest of those ranked so far go first.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from typing import Final

from processors.ledger.model import LedgerAccount, LedgerSeries

_SLICE: Final = 1_000  # accounts or positions
_RANKED: Final = 12  # of those, for each `margin` of the budget


def _is_stale(account: LedgerAccount) -> bool:
    if account.to_send:
        return False
    for position in account.positions:
        if position.charged and position.series.moved_at > account.sent_at:
            return True
    return False


class _Round:
    def __init__(self, slices: Iterator[list[LedgerAccount]] | None = None) -> None:
        self._unranked = slices
        self._by_distance: dict[int, list[LedgerAccount]] = {}
        self._distances: list[int] = []  # a heap of those keys

    def has_ended(self) -> bool:
        return self._unranked is None and not self._distances

    def rank_slice(self) -> bool:
        """False if none was left."""
        accounts = None if self._unranked is None else next(self._unranked, None)
        if accounts is None:
            self._unranked = None
            return False
        for account in accounts:
            distance = (account.equity << 8) // max(account.minimum, 1)
            alike = self._by_distance.get(distance)
            if alike is None:
                self._by_distance[distance] = [account]
                heappush(self._distances, distance)
            else:
                alike.append(account)
        return True

    def take(self, budget: int, chosen: dict[LedgerAccount, None]) -> None:
        while self._distances and len(chosen) < budget:
            nearest = self._by_distance[self._distances[0]]
            account = nearest.pop()
            if not nearest:
                del self._by_distance[heappop(self._distances)]
            account.to_refresh = False
            if _is_stale(account):
                chosen[account] = None


def _in_slices(accounts: list[LedgerAccount]) -> Iterator[list[LedgerAccount]]:
    for start in range(0, len(accounts), _SLICE):
        yield accounts[start : start + _SLICE]


def _holders(moved: list[LedgerSeries], began: int) -> Iterator[list[LedgerAccount]]:
    """Each account once, and none whose `margin` has gone since the round began."""
    found: list[LedgerAccount] = []
    visited = 0
    for series in moved:
        for position in series.holders.copy():
            account = position.account
            if position.charged and not account.to_refresh and account.sent_at <= began:
                account.to_refresh = True
                found.append(account)
            visited += 1
            if visited % _SLICE == 0:
                yield found
                found = []
    yield found


class Refresher:
    def __init__(self) -> None:
        self._tick = 1  # counts flushes; `moved_at` and `sent_at` are in ticks
        self._at_risk: dict[str, LedgerAccount] = {}
        self._moved: list[LedgerSeries] = []
        self._round_began = 0
        self._urgent = _Round()
        self._others = _Round()

    def note_move(self, series: LedgerSeries) -> None:
        if series.moved_at <= self._round_began:
            self._moved.append(series)
        series.moved_at = self._tick

    def note_status(self, account: LedgerAccount) -> None:
        if account.status == "ok":
            self._at_risk.pop(account.name, None)
        else:
            self._at_risk[account.name] = account

    def next_tick(self) -> int:
        """The `sent_at` of the margins that are sent now."""
        self._tick += 1
        return self._tick - 1

    def is_idle(self) -> bool:
        return not self._moved and self._urgent.has_ended() and self._others.has_ended()

    def begin_rounds(self, for_all: bool) -> bool:
        """Start the first queue, or both, if they have ended. Returns whether the second began."""
        if not self._moved:
            return False
        if self._urgent.has_ended():
            self._urgent = _Round(_in_slices(list(self._at_risk.values())))
        if not (for_all and self._others.has_ended()):
            return False
        self._others = _Round(_holders(self._moved, self._tick))
        self._moved = []
        self._round_began = self._tick
        self._tick += 1
        return True

    def rank_slice(self) -> bool:
        """False if both rounds were ranked already."""
        is_urgent_left = self._urgent.rank_slice()
        return self._others.rank_slice() or is_urgent_left

    def choose(self, budget: int) -> list[LedgerAccount]:
        for _ in range(_RANKED * budget // _SLICE + 2):
            self.rank_slice()
        chosen: dict[LedgerAccount, None] = {}
        self._urgent.take(budget // 2, chosen)
        self._others.take(budget, chosen)
        self._urgent.take(budget, chosen)
        return list(chosen)
