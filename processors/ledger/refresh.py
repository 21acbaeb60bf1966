"""Chooses whose `margin` to send after prices move, when there is a budget for only some.

Two queues go round by round, each nearest to a call first. One has the accounts below their
required margin and gets up to half the budget. The other has every holder of a series that moved,
and ends its round before it starts the next, so that none is starved.
"""

from processors.ledger.model import LedgerAccount, LedgerSeries


def _nearness(account: LedgerAccount) -> int:
    """Higher when equity is a smaller multiple of the minimum margin."""
    return -((account.equity << 8) // max(account.minimum, 1))


def _is_stale(account: LedgerAccount) -> bool:
    if account.to_send:
        return False
    for position in account.positions:
        if position.charged and position.series.moved_at > account.sent_at:
            return True
    return False


class Refresher:
    def __init__(self) -> None:
        self._tick = 1  # counts flushes; `moved_at` and `sent_at` are in ticks
        self._at_risk: dict[str, LedgerAccount] = {}
        self._moved: list[LedgerSeries] = []
        self._round_began = 0
        self._urgent: list[LedgerAccount] = []
        self._others: list[LedgerAccount] = []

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
        return not (self._moved or self._urgent or self._others)

    def begin_rounds(self) -> None:
        """Start each queue that has ended."""
        if not self._moved:
            return
        if not self._urgent:
            self._urgent = sorted(self._at_risk.values(), key=_nearness)
        if not self._others:
            holders: dict[LedgerAccount, None] = {}
            for series in self._moved:
                for position in series.holders:
                    if position.charged:
                        holders[position.account] = None
            self._others = sorted(holders, key=_nearness)
            self._moved = []
            self._round_began = self._tick
            self._tick += 1

    def choose(self, budget: int) -> list[LedgerAccount]:
        chosen: dict[LedgerAccount, None] = {}
        _take(self._urgent, budget // 2, chosen)
        _take(self._others, budget, chosen)
        _take(self._urgent, budget, chosen)
        return list(chosen)


def _take(queue: list[LedgerAccount], budget: int, chosen: dict[LedgerAccount, None]) -> None:
    while queue and len(chosen) < budget:
        account = queue.pop()
        if _is_stale(account):
            chosen[account] = None
