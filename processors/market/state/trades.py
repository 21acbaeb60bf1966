"""The trades back to the horizon, for repeats, second sides and cancels, and each series' tape.

A tape holds the trades that have not been settled. It is not stored, but built from these.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from msgspec import Raw
from msgspec.structs import replace

from processors.market.state.clock import MarketClock
from processors.market.state.listings import Listings, expired
from processors.market.state.model import Series
from processors.market.state.trade_day import TradeDay
from processors.table import BaseTable, Store, Table
from processors.tape import Print, Tape
from schemas.stored import KeyedRow, TradeRow
from schemas.times import day_of


class KnownTrade(NamedTuple):
    row: TradeRow
    day: int
    arrival: int


class Trades(BaseTable):
    def __init__(self, store: Store, clock: MarketClock, listings: Listings) -> None:
        super().__init__(store, "trades", for_queries=True)
        self._clock = clock
        self._listings = listings
        self._days: dict[int, TradeDay] = {}
        self._forgotten: list[str] = []
        # A day past the horizon that a redriven trade joined, and the day on which it did.
        self._redriven: Table[int] = Table(store, "redriven_days", int)

    def days(self) -> list[int]:
        return sorted(self._days)

    def find(self, day: int, key: str, id: str) -> KnownTrade | None:
        """`key` is the folded symbol."""
        trades = self._days.get(day)
        if trades is None:
            return None
        arrival = trades.arrival(key, id)
        return None if arrival < 0 else KnownTrade(trades.trade(arrival), day, arrival)

    def open_series_of(self, trade: TradeRow, symbol: str, time: int) -> Series:
        """Refuses a trade whose series has expired, even if its symbol has been listed again."""
        series = self._listings.open_at(symbol, time)
        if series.id != trade.series:
            old = self._listings.by_id.get(trade.series)
            raise expired(series.symbol, old.row.last_day if old else self._clock.day(trade.time))
        return series

    def add(self, day: int, key: str, id: str, trade: TradeRow) -> int:
        """Returns its place in the day's order of arrival."""
        self._store.check_unlocked()
        if day < self._clock.horizon_day:
            self._redriven.put(str(day), self._clock.today)  # keeps that day as long as today
        return self._day(day).add(key, id, trade)

    def change(self, known: KnownTrade, **fields: object) -> TradeRow:
        """Store new values for fields of its row."""
        self._store.check_unlocked()
        trade = replace(known.row, **fields)
        self._days[known.day].replace(known.arrival, trade)
        return trade

    def add_to_tape(self, series: Series, trade: Print) -> None:
        series.tape.add(trade)

    def remove_from_tape(self, series: Series, known: KnownTrade) -> None:
        series.tape.remove(print_of(known.row, known.arrival))

    def clear_tape(self, series: Series) -> None:
        series.tape = Tape()

    def adjust_tape(self, series: Series, until: int, adjusted: Callable[[int], int]) -> None:
        """Change the price on the tape of each trade timed no later than `until`."""
        prints, series.tape = series.tape.prints, Tape()
        for old in prints:
            day = self._clock.day(old.time)
            trade = self._days[day].trade(old.arrival)
            if old.time <= until:
                known = KnownTrade(trade, day, old.arrival)
                trade = self.change(known, adjusted_price=adjusted(old.price))
            series.tape.add(print_of(trade, old.arrival))

    def forget_old(self) -> None:
        """A tape can outlast the horizon while its exchange is closed, and keeps its trades."""
        tapes = [series.tape for series in self._listings.all() if series.tape.volume]
        starts = [tape.prints[0].time for tape in tapes]
        unsettled = day_of(min(starts)) if starts else self._clock.today
        for day, trades in list(self._days.items()):
            redriven = self._redriven.rows.get(str(day), 0)
            if max(day, redriven) >= self._clock.horizon_day or day >= unsettled:
                trades.release_memory()
                continue
            self._forgotten += [f"{day}:{page}" for page in range(trades.pages())]
            self._redriven.delete(str(day))
            del self._days[day]

    def _day(self, day: int) -> TradeDay:
        trades = self._days.get(day)
        if trades is None:
            trades = self._days[day] = TradeDay()
        return trades

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for key, raw in rows.items():
            day, page = key.split(":")
            self._day(int(day)).load_page(int(page), raw)
        yield from self._restore_tapes()

    def _restore_tapes(self) -> Iterator[None]:
        listed = self._listings.all()
        open_series = {one.id: one for one in listed if not one.dormant and not one.expired}
        starts = [series.product.settled_at for series in open_series.values()]
        for day in self.days():
            if not starts or day < day_of(min(starts)):
                continue
            for arrival, trade in enumerate(self._days[day].trades()):
                series = open_series.get(trade.series)
                if series is not None and is_on_tape(series, trade):
                    series.tape.add(print_of(trade, arrival))
                if arrival % 50_000 == 0:
                    yield

    def take_changes(self) -> dict[str, object]:
        rows: dict[str, object] = dict.fromkeys(self._forgotten)
        self._forgotten = []
        for day, trades in self._days.items():
            for page in trades.take_changed_pages():
                rows[f"{day}:{page}"] = trades.page(page)
        return rows

    def sweep(self) -> Iterator[KeyedRow]:
        for day, trades in list(self._days.items()):
            for page in range(trades.pages()):
                if self._days.get(day) is trades:
                    yield self.name, f"{day}:{page}", trades.page(page)


def is_on_tape(series: Series, trade: TradeRow) -> bool:
    return not trade.cancelled and trade.time >= series.product.settled_at


def print_of(trade: TradeRow, arrival: int) -> Print:
    return Print(
        time=trade.time,
        sequence=trade.sequence,
        arrival=arrival,
        price=trade.adjusted_price or trade.price,
        quantity=trade.quantity,
    )
