"""The exchange's marks, and every price taken back to the horizon, so that a repeat is known."""

from processors.market.state.clock import MarketClock
from processors.market.state.day_log import DayLogs
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.table import Store, Table
from schemas.stored import MarkRow, TakenPrice


def _hash(price: TakenPrice) -> list[object]:
    return [hash(price)]


class TakenPrices:
    """Only a price that is not the newest of its kind is looked up, so most days need no index."""

    def __init__(self, store: Store, clock: MarketClock) -> None:
        self._clock = clock
        self._logs: DayLogs[TakenPrice] = DayLogs(store, "prices", clock, list[TakenPrice], _hash)

    def has(self, price: TakenPrice) -> bool:
        return price in self._logs.find(self._clock.day(price.time), hash(price))

    def add(self, price: TakenPrice) -> None:
        self._logs.add(self._clock.day(price.time), price)

    def of_underlying(self, key: str, day: int) -> list[TakenPrice]:
        """It reads all of that day's prices, so it is for rare corrections."""
        log = self._logs.by_day.get(day)
        found = [] if log is None else [price for price in log.rows() if price.key == key]
        return [price for price in found if price.kind in ("price", "close")]

    def forget_old(self) -> None:
        self._logs.forget_old()


class Marks:
    """A series has one from a `mark` event until its next settle time."""

    def __init__(self, store: Store, listings: Listings) -> None:
        self._listings = listings
        self._table: Table[MarkRow] = Table(
            store, "marks", MarkRow, for_queries=True, after_load=self._restore
        )

    def marked(self) -> list[Series]:
        return [self._listings.by_id[id] for id in sorted([int(id) for id in self._table.rows])]

    def put(self, series: Series, mark: MarkRow) -> None:
        self._table.put(str(series.id), mark)
        series.exchange_mark = mark

    def remove(self, series: Series) -> None:
        self._table.delete(str(series.id))
        series.exchange_mark = None

    def _restore(self) -> None:
        for id, mark in self._table.rows.items():
            series = self._listings.by_id.get(int(id))  # a query loads only some
            if series is not None:
                series.exchange_mark = mark
