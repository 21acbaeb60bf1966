"""Chooses whose `margin` to send after prices move, when there is a budget for only some.

Two lanes go round by round, each nearest to a call first. One has the accounts below their
required margin and gets up to half the budget. The other has every holder of a series that moved,
and ends its round before it starts the next, so that none is starved.
"""

from processors.ledger.model import Account, Series


def _nearness(account: Account) -> int:
    """Higher when equity is a smaller multiple of the minimum margin."""
    return -((account.equity << 8) // max(account.minimum, 1))


def _is_stale(account: Account) -> bool:
    if account.to_send:
        return False
    for position in account.positions:
        if position.charged and position.series.moved_at > account.sent_at:
            return True
    return False


class Refresher:
    def __init__(self) -> None:
        self.tick = 1  # counts flushes; `moved_at` and `sent_at` are in ticks
        self.at_risk: dict[str, Account] = {}
        self._moved: list[Series] = []
        self._round_began = 0
        self._urgent: list[Account] = []
        self._others: list[Account] = []

    def note_move(self, series: Series) -> None:
        if series.moved_at <= self._round_began:
            self._moved.append(series)
        series.moved_at = self.tick

    def is_idle(self) -> bool:
        return not (self._moved or self._urgent or self._others)

    def begin_rounds(self) -> None:
        """Start each lane that has ended."""
        if not self._moved:
            return
        if not self._urgent:
            self._urgent = sorted(self.at_risk.values(), key=_nearness)
        if not self._others:
            holders: dict[Account, None] = {}
            for series in self._moved:
                for position in series.holders:
                    if position.charged:
                        holders[position.account] = None
            self._others = sorted(holders, key=_nearness)
            self._moved = []
            self._round_began = self.tick
            self.tick += 1

    def choose(self, budget: int) -> list[Account]:
        chosen: dict[int, Account] = {}
        _take(self._urgent, budget // 2, chosen)
        _take(self._others, budget, chosen)
        _take(self._urgent, budget, chosen)
        return list(chosen.values())


def _take(lane: list[Account], budget: int, chosen: dict[int, Account]) -> None:
    while lane and len(chosen) < budget:
        account = lane.pop()
        if _is_stale(account):
            chosen[account.index] = account
