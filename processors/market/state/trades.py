"""The trades back to the horizon, and each series' tape.

A tape holds the trades that have not been settled. It is not stored, but built from these.
"""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

import msgspec
from msgspec.structs import replace
from mypy_extensions import i64

from processors.market.state.clock import MarketClock
from processors.market.state.day_log import DayLog, DayLogs
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.table import Store, Table
from processors.tape import Print, Tape
from schemas.stored import TradeRow
from schemas.times import day_of

decode_page: Final = msgspec.json.Decoder(list[TradeRow]).decode


class KnownTrade(NamedTuple):
    row: TradeRow
    day: int
    arrival: int


class _SymbolIds:
    """Each id's first arrival. Most ids are rising numbers, which need no dict."""

    def __init__(self) -> None:
        self._highest = 0
        self._rising = array("q")
        self._arrivals = array("q")  # of those
        self._rest: dict[str, int] = {}

    def first(self, id: str) -> int:
        """-1 if there is none."""
        number = _number(id)
        if number > self._highest:
            return -1
        if number:
            place = bisect_left(self._rising, number)
            if self._rising[place] == number:
                return self._arrivals[place]
        return self._rest.get(id, -1)

    def add(self, id: str, arrival: int) -> int:
        """Returns the first arrival with that id, which may be this one."""
        number = _number(id)
        if number > self._highest:
            self._highest = number
            self._rising.append(number)
            self._arrivals.append(arrival)
            return arrival
        first = self.first(id)
        return first if first >= 0 else self._rest.setdefault(id, arrival)


def _number(id: str) -> int:
    """0 unless the id is a number as `str` writes it, of at most 18 digits."""
    if len(id) > 18 or id.startswith("0"):
        return 0
    number: i64 = 0
    for place in range(len(id)):
        digit: i64 = ord(id[place]) - 48
        if digit < 0 or digit > 9:
            return 0
        number = number * 10 + digit
    return number


class _Ids:
    """One day's rows by folded symbol and id. Nearly every trade has one, so this is kept small."""

    def __init__(self, log: DayLog[TradeRow] | None) -> None:
        self._by_symbol: dict[str, _SymbolIds] = {}
        self._others: dict[int, list[int]] = {}  # by the arrival of the first
        if log is not None:
            for arrival, trade in enumerate(log.rows()):
                self.add(trade.symbol, trade.id, arrival)

    def add(self, key: str, id: str, arrival: int) -> None:
        ids = self._by_symbol.get(key)
        if ids is None:
            ids = self._by_symbol[key] = _SymbolIds()
        first = ids.add(id, arrival)
        if first != arrival:
            self._others.setdefault(first, []).append(arrival)

    def first(self, key: str, id: str) -> int:
        """-1 if there is no such trade."""
        ids = self._by_symbol.get(key)
        return -1 if ids is None else ids.first(id)

    def all(self, key: str, id: str) -> list[int]:
        first = self.first(key, id)
        return [] if first < 0 else [first, *self._others.get(first, [])]


def _sides(trade: TradeRow) -> list[object]:
    return [account for account in (trade.buyer, trade.seller) if account is not None]


class Trades:
    def __init__(self, store: Store, clock: MarketClock, listings: Listings) -> None:
        self._store = store
        self._clock = clock
        self._listings = listings
        self._logs: DayLogs[TradeRow] = DayLogs(
            store, "trades", clock, list[TradeRow], _sides, for_queries=True
        )
        self._ids: dict[int, _Ids] = {}
        # Days that are kept as long as a later one. Format v1 names them after the first use.
        self._kept: Table[int] = Table(store, "redriven_days", int)

    def days(self, since: int = 0) -> list[int]:
        return self._logs.days(since)

    def is_known(self, day: int, key: str, id: str) -> bool:
        """`key` is the folded symbol."""
        return day in self._logs.by_day and self._ids_of(day).first(key, id) >= 0

    def find(self, day: int, key: str, id: str) -> list[KnownTrade]:
        """Every row with that symbol, date and id, in the order of their arrival."""
        log = self._logs.by_day.get(day)
        if log is None:
            return []
        return [KnownTrade(log.row(one), day, one) for one in self._ids_of(day).all(key, id)]

    def of_account(self, account: str, since: int) -> list[TradeRow]:
        found = [one for day in self.days(since) for one in self._logs.find(day, account)]
        return [trade for trade in found if trade.time >= since and not trade.is_copy]

    def of_series(self, ids: set[int], since: int = 0) -> list[KnownTrade]:
        """By day and arrival. It reads every trade since then, so it is for rare corrections."""
        return [
            KnownTrade(trade, day, arrival)
            for day in self.days(since)
            for arrival, trade in enumerate(self._logs.by_day[day].rows())
            if trade.series in ids and trade.time >= since and not trade.is_copy
        ]

    def add(self, day: int, key: str, id: str, trade: TradeRow) -> int:
        """Returns its place in the day's order of arrival."""
        if day < self._clock.horizon_day:
            self.keep(day)  # only a redriven trade is this old
        ids = self._ids_of(day)
        arrival = self._logs.add(day, trade)
        ids.add(key, id, arrival)
        return arrival

    def keep(self, day: int) -> None:
        """For as long as today's trades."""
        self._kept.put(str(day), self._clock.today)

    def is_kept(self, day: int, horizon_day: int) -> bool:
        return max(day, self._kept.rows.get(str(day), 0)) >= horizon_day

    def change(self, known: KnownTrade, **fields: object) -> TradeRow:
        """Store new values for fields of its row."""
        self._store.check_unlocked()
        log = self._logs.by_day[known.day]
        trade = replace(log.row(known.arrival), **fields)
        log.replace(known.arrival, trade)
        return trade

    def _ids_of(self, day: int) -> _Ids:
        ids = self._ids.get(day)
        if ids is None:
            ids = self._ids[day] = _Ids(self._logs.by_day.get(day))
        return ids

    def forget_old(self) -> None:
        """A tape can outlast the horizon while its exchange is closed, and keeps its trades."""
        tapes = [series.tape for series in self._listings.all() if series.tape.volume]
        starts = [tape.prints[0].time for tape in tapes]
        unsettled = day_of(min(starts)) if starts else self._clock.today
        horizon_day = self._clock.horizon_day
        self._logs.forget_old(but=lambda day: day >= unsettled or self.is_kept(day, horizon_day))
        for day in [day for day in self._kept.rows if int(day) not in self._logs.by_day]:
            self._kept.delete(day)
        self._ids = {}

    # Tapes.

    def add_to_tape(self, series: Series, trade: Print) -> None:
        series.tape.add(trade)

    def remove_from_tape(self, series: Series, trade: Print) -> None:
        series.tape.remove(trade)

    def clear_tape(self, series: Series) -> None:
        series.tape = Tape()

    def adjust_tape(self, series: Series, until: int, adjusted: Callable[[int], int]) -> None:
        """Change the price on the tape of each trade timed no later than `until`."""
        prints, series.tape = series.tape.prints, Tape()
        for old in prints:
            day = self._clock.day(old.time)
            trade = self._logs.by_day[day].row(old.arrival)
            if old.time <= until:
                known = KnownTrade(trade, day, old.arrival)
                trade = self.change(known, adjusted_price=adjusted(old.price))
            series.tape.add(print_of(trade, old.arrival))

    def build_tapes(self, listed: list[Series]) -> Iterator[None]:
        """For series whose tapes are empty: after a restore, or when they open again."""
        open_series = {one.id: one for one in listed if not one.dormant and not one.expired}
        if not open_series:
            return
        start = min([series.product.settled_at for series in open_series.values()])
        for day in self.days(start):
            for arrival, trade in enumerate(self._logs.by_day[day].rows()):
                series = open_series.get(trade.series)
                if series is not None and is_on_tape(series, trade):
                    series.tape.add(print_of(trade, arrival))
                if arrival % 50_000 == 0:
                    yield


def is_on_tape(series: Series, trade: TradeRow) -> bool:
    stands = not trade.cancelled and not trade.is_copy
    return stands and not series.expired and trade.time >= series.product.settled_at


def print_of(trade: TradeRow, arrival: int) -> Print:
    return Print(
        time=trade.time,
        sequence=trade.sequence,
        arrival=arrival,
        price=trade.adjusted_price or trade.price,
        quantity=trade.quantity,
    )
