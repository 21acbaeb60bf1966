"""Cancels that overtook their trades, and wait for them."""

from processors.market.state.model import Series
from processors.table import Store, Table
from schemas import limits
from schemas.refusal import Refusal
from schemas.stored import WaitingCancel


class WaitingCancels:
    def __init__(self, store: Store) -> None:
        self._table: Table[tuple[WaitingCancel, ...]] = Table(
            store, "cancels", tuple[WaitingCancel, ...]
        )

    def of(self, series: Series, id: str) -> tuple[WaitingCancel, ...]:
        return self._table.rows.get(_key(series, id), ())

    def check_room(self) -> None:
        if len(self._table.rows) >= limits.WAITING_CANCELS:
            message = f"{limits.WAITING_CANCELS:,} cancels are waiting for their trades already"
            raise Refusal("limit_exceeded", message, "id")

    def add(self, series: Series, id: str, cancel: WaitingCancel) -> None:
        # A later cancel with no date means all that an earlier one does.
        others = [one for one in self.of(series, id) if one.trade_date != cancel.trade_date]
        self._table.put(_key(series, id), (*others, cancel))

    def take_for_trade(self, series: Series, id: str, time: int, day: int) -> bool:
        """Whether any were waiting for this trade. Those wait no more."""
        if not self._table.rows:
            return False
        waiting = self.of(series, id)
        others = [
            cancel
            for cancel in waiting
            if (cancel.trade_date != day if cancel.trade_date else cancel.time < time)
        ]
        if len(others) == len(waiting):
            return False
        if others:
            self._table.put(_key(series, id), tuple(others))
        else:
            self._table.delete(_key(series, id))
        return True

    def take_for_series(self, series: list[Series]) -> list[WaitingCancel]:
        ids, taken = {one.id for one in series}, list[WaitingCancel]()
        for key in sorted(self._table.rows):
            waiting = self._table.rows[key]
            if waiting[0].series in ids:
                self._table.delete(key)
                taken += waiting
        return taken


def _key(series: Series, id: str) -> str:
    return f"{series.key} {id}"  # a folded symbol has no space
