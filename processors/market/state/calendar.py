"""The calendar, with the dates that `calendar` events have closed or opened."""

from processors.calendar import Calendar
from processors.table import Store, Table
from schemas.terms import Rulebook


class MarketCalendar(Calendar):
    def __init__(self, store: Store, rulebook: Rulebook) -> None:
        dates: Table[bool] = Table(store, "dates", bool, for_queries=True)
        super().__init__(rulebook, dates.rows)
        self._dates = dates

    def set_date(self, day: int, exchange: str | None, is_open: bool) -> None:
        """A word on both exchanges replaces an earlier one on either."""
        if exchange is None:
            self._dates.delete(f"{day}:IME")
            self._dates.delete(f"{day}:TSE")
        self._dates.put(f"{day}:{exchange or ''}", is_open)
        self._sessions.clear()

    def follow(self, rulebook: Rulebook) -> None:
        self._rulebook = rulebook
        self._sessions.clear()
