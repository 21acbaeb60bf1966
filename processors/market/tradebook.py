"""The trades of the days whose keys are kept, for repeats, second sides and cancels.

They are stored in pages, so that a new trade rewrites only the last one. Past days rest as encoded
pages, and are opened only when an event asks about them.
"""

from collections.abc import Iterator
from typing import Final

import msgspec
from msgspec import Raw

from processors.table import Row, Table
from schemas.stored import Changes, Tables, TradeRow, encode

TABLE: Final = "trades"
_PAGE: Final = 64
_decode_page: Final = msgspec.json.Decoder(list[TradeRow]).decode


def trade_key(symbol: str, id: str) -> str:
    return symbol + " " + id  # a folded symbol has no space


class TradeDay:
    def __init__(self, number: int) -> None:
        self.number = number
        self.trades: list[TradeRow] = []  # in order of arrival
        self.index: dict[str, int] = {}
        self.resting: dict[int, Raw] = {}
        self.changed: set[int] = set()

    def wake(self) -> None:
        for page in sorted(self.resting):
            for trade in _decode_page(self.resting[page]):
                self.index[trade_key(trade.symbol, trade.id)] = len(self.trades)
                self.trades.append(trade)
        self.resting = {}

    def rest(self) -> None:
        if self.trades:
            self.resting = {page: Raw(encode(self.page(page))) for page in range(self.pages())}
            self.trades, self.index = [], {}

    def pages(self) -> int:
        return len(self.resting) or (len(self.trades) + _PAGE - 1) // _PAGE

    def page(self, page: int) -> object:
        if self.resting:
            return self.resting[page]
        return self.trades[page * _PAGE : (page + 1) * _PAGE]

    def add(self, key: str, trade: TradeRow) -> int:
        arrival = len(self.trades)
        self.index[key] = arrival
        self.trades.append(trade)
        self.touch(arrival)
        return arrival

    def touch(self, arrival: int) -> None:
        self.changed.add(arrival // _PAGE)


class TradeBook:
    def __init__(self) -> None:
        self.days: dict[int, TradeDay] = {}
        self._redriven: Table[int] = Table("redriven_days", int)  # day -> when last redriven into
        self._forgotten: list[str] = []

    def find(self, day: int) -> TradeDay | None:
        found = self.days.get(day)
        if found is not None and found.resting:
            found.wake()
        return found

    def open(self, day: int) -> TradeDay:
        found = self.find(day)
        if found is None:
            found = self.days[day] = TradeDay(day)
        return found

    def keep(self, day: int, today: int) -> None:
        """Keep an old day's keys as long as today's, since a redriven trade joined it."""
        self._redriven.put(str(day), today)

    def start_day(self, horizon: int, unsettled: int) -> None:
        for day in list(self.days.values()):
            redriven = self._redriven.rows.get(str(day.number), 0)
            if max(day.number, redriven) >= horizon or day.number >= unsettled:
                day.rest()
                continue
            self._forgotten += [f"{day.number}:{page}" for page in range(day.pages())]
            self._redriven.delete(str(day.number))
            del self.days[day.number]

    def save(self, changes: Changes) -> None:
        rows: dict[str, object] = dict.fromkeys(self._forgotten)
        self._forgotten = []
        for day in self.days.values():
            for page in day.changed:
                rows[f"{day.number}:{page}"] = day.page(page)
            day.changed.clear()
        changes[TABLE] = rows
        self._redriven.save(changes)

    def load(self, tables: Tables) -> None:
        self._redriven.load(tables)
        for key, raw in tables.get(TABLE, {}).items():
            number, page = key.split(":")
            if int(number) not in self.days:
                self.days[int(number)] = TradeDay(int(number))
            self.days[int(number)].resting[int(page)] = raw.copy()

    def sweep(self) -> Iterator[Row]:
        yield from self._redriven.sweep()
        for day in list(self.days.values()):
            for page in range(day.pages()):
                if self.days.get(day.number) is day:
                    yield TABLE, f"{day.number}:{page}", day.page(page)
