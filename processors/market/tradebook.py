"""The trades of the days whose keys are kept, for repeats, second sides and cancels.

They are kept as they are stored: in encoded pages, of which only the newest are open as objects.
So a new trade rewrites one page, and takes little memory. A past day also drops its index, and
builds it again only when an event asks about that day.
"""

from collections.abc import Iterator
from typing import Final

import msgspec
from msgspec import Raw

from processors.table import Row, Table
from schemas.stored import Changes, Tables, TradeRow, encode

TABLE: Final = "trades"
_PAGE: Final = 64
_OPEN_PAGES: Final = 3
_OUTDATED: Final = Raw()
_decode_page: Final = msgspec.json.Decoder(list[TradeRow]).decode


def _index_key(id: str) -> object:
    """Most ids are running numbers. As ints they take less room, and neighbours stay close."""
    return int(id) if id.isdigit() and id.isascii() and not id.startswith("0") else id


class TradeDay:
    """A trade is known by its place in the order of arrival."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.encoded: dict[int, Raw] = {}
        self.changed: set[int] = set()  # pages, since they were last saved
        self._open: dict[int, list[TradeRow]] = {}
        self._index: dict[str, dict[object, int]] | None = None  # by folded symbol, then id
        self._count = 0

    def index(self) -> dict[str, dict[object, int]]:
        if self._index is None:
            self._index, self._count = {}, 0
            for trade in self.trades():
                self._index.setdefault(trade.symbol, {})[_index_key(trade.id)] = self._count
                self._count += 1
        return self._index

    def arrival(self, symbol: str, id: str) -> int:
        """-1 if there is no such trade."""
        ids = self.index().get(symbol)
        return -1 if ids is None else ids.get(_index_key(id), -1)

    def trades(self) -> Iterator[TradeRow]:
        for page in range(self.pages()):
            yield from self._open.get(page) or _decode_page(self.encoded[page])

    def trade(self, arrival: int) -> TradeRow:
        """To change it, `touch` it too, before asking for another."""
        return self._opened(arrival // _PAGE)[arrival % _PAGE]

    def touch(self, arrival: int) -> None:
        self.changed.add(arrival // _PAGE)
        self.encoded[arrival // _PAGE] = _OUTDATED

    def add(self, symbol: str, id: str, trade: TradeRow) -> int:
        index = self.index()
        if symbol not in index:
            index[symbol] = {}
        arrival = index[symbol][_index_key(id)] = self._count
        self._count += 1
        self._opened(arrival // _PAGE).append(trade)
        self.touch(arrival)
        return arrival

    def _opened(self, page: int) -> list[TradeRow]:
        trades = self._open.get(page)
        if trades is None:
            if len(self._open) >= _OPEN_PAGES:
                self._close(next(iter(self._open)))
            raw = self.encoded.get(page)
            trades = self._open[page] = [] if raw is None else _decode_page(raw)
        return trades

    def _close(self, page: int) -> None:
        self.page(page)
        del self._open[page]

    def rest(self) -> None:
        for page in list(self._open):
            self._close(page)
        self._index = None

    def pages(self) -> int:
        return len(self.encoded)

    def page(self, page: int) -> Raw:
        if self.encoded[page] is _OUTDATED:
            roomy = memoryview(encode(self._open[page]))
            self.encoded[page] = Raw(roomy).copy()  # without the encoder's spare room
        return self.encoded[page]


class TradeBook:
    def __init__(self) -> None:
        self.days: dict[int, TradeDay] = {}
        self._redriven: Table[int] = Table("redriven_days", int)  # day -> when last redriven into
        self._forgotten: list[str] = []

    def open(self, day: int) -> TradeDay:
        found = self.days.get(day)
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
            self.days[int(number)].encoded[int(page)] = raw.copy()

    def sweep(self) -> Iterator[Row]:
        yield from self._redriven.sweep()
        for day in list(self.days.values()):
            for page in range(day.pages()):
                if self.days.get(day.number) is day:
                    yield TABLE, f"{day.number}:{page}", day.page(page)
