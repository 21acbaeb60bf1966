"""Rows that go only with their whole day, kept as they are stored: in encoded pages.

Only the newest pages are open as objects, so a new row rewrites one page and takes little memory.
An index is built when an event first needs it, and dropped again at midnight.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Final, Generic, TypeVar

import msgspec
from msgspec import Raw

from processors.market.state.clock import MarketClock
from processors.table import BaseTable, Store
from schemas.stored import KeyedRow, encode

T = TypeVar("T")
Keys = Callable[[Any], list[object]]  # under which a row is to be found

_PAGE: Final = 64  # rows
_OPEN_PAGES: Final = 3
_OUTDATED: Final = Raw()


class DayLog(Generic[T]):
    """A row is known by its `arrival`: its place in the order in which they came."""

    def __init__(self, decode_page: Callable[[Raw], list[T]], keys_of: Keys) -> None:
        self._decode_page = decode_page
        self._keys_of = keys_of
        self._encoded: dict[int, Raw | bytes] = {}  # bytes if compressed
        self._sizes: dict[int, int] = {}  # of each page, when it was last encoded
        self.size = 0  # their sum
        self._changed: set[int] = set()  # pages, since they were last saved
        self._open: dict[int, list[T]] = {}
        self._count = -1  # not known until the last page has been read
        self._index: dict[object, list[int]] = {}
        self._indexed = 0  # rows

    def count(self) -> int:
        if self._count < 0:
            last = self.pages() - 1
            self._count = 0 if last < 0 else last * _PAGE + len(self._opened(last))
        return self._count

    def row(self, arrival: int) -> T:
        return self._opened(arrival // _PAGE)[arrival % _PAGE]

    def rows(self, start: int = 0) -> Iterator[T]:
        for page in range(start // _PAGE, self.pages()):
            rows = self._open.get(page) or self._decode_page(self.page(page))
            yield from rows[max(start - page * _PAGE, 0) :]

    def find(self, key: object) -> list[int]:
        """The arrivals of the rows that have this key."""
        if self._indexed < self.count():
            for row in self.rows(self._indexed):
                self._add_to_index(self._indexed, row)
                self._indexed += 1
        return self._index.get(key, [])

    def _add_to_index(self, arrival: int, row: T) -> None:
        for key in self._keys_of(row):
            arrivals = self._index.get(key)
            if arrivals is None:
                self._index[key] = [arrival]
            elif arrival > arrivals[-1] or arrival not in arrivals:
                arrivals.append(arrival)

    def add(self, row: T) -> int:
        arrival = self.count()
        self._count = arrival + 1
        self._to_change(arrival // _PAGE).append(row)
        return arrival

    def replace(self, arrival: int, row: T) -> None:
        """The new row may have more keys, but no fewer."""
        self._to_change(arrival // _PAGE)[arrival % _PAGE] = row
        if arrival < self._indexed:
            self._add_to_index(arrival, row)

    def release_memory(self) -> None:
        for page in list(self._open):
            self._close(page)
        self._index, self._indexed = {}, 0

    def pages(self) -> int:
        return len(self._encoded)

    def page(self, page: int) -> Raw:
        encoded = self._encoded[page]
        if isinstance(encoded, bytes):
            return Raw(zlib.decompress(encoded))
        if encoded is _OUTDATED:
            roomy = memoryview(encode(self._open[page]))
            return self.keep_page(page, Raw(roomy))
        return encoded

    def compress(self, page: int) -> None:
        """Unless it is the last, which is still being filled."""
        if 0 <= page < self.pages() - 1 and not isinstance(self._encoded[page], bytes):
            self._encoded[page] = zlib.compress(self.page(page), level=1)

    def keep_page(self, page: int, raw: Raw) -> Raw:
        """Keeps and returns a copy, which holds on to none of the memory around `raw`."""
        copy = self._encoded[page] = raw.copy()
        self.size += len(copy) - self._sizes.get(page, 0)
        self._sizes[page] = len(copy)
        return copy

    def take_changed_pages(self) -> set[int]:
        changed, self._changed = self._changed, set()
        return changed

    def _to_change(self, page: int) -> list[T]:
        rows = self._opened(page)
        self._changed.add(page)
        self._encoded[page] = _OUTDATED
        return rows

    def _opened(self, page: int) -> list[T]:
        rows = self._open.get(page)
        if rows is None:
            if len(self._open) >= _OPEN_PAGES:
                self._close(next(iter(self._open)))
            rows = self._decode_page(self.page(page)) if page in self._encoded else []
            self._open[page] = rows
        return rows

    def _close(self, page: int) -> None:
        if self._encoded[page] is _OUTDATED:
            self.page(page)
        del self._open[page]


class DayLogs(BaseTable, Generic[T]):
    """A table of them, whose keys are "<day>:<page>"."""

    def __init__(
        self,
        store: Store,
        name: str,
        clock: MarketClock,
        page_type: Any,
        keys_of: Keys,
        *,
        for_queries: bool = False,
        compressed: bool = False,
    ) -> None:
        super().__init__(store, name, for_queries)
        self._clock = clock
        self._decode_page = msgspec.json.Decoder(page_type).decode
        self._keys_of = keys_of
        self._compressed = compressed  # in memory, once a page has been stored
        self._forgotten: list[str] = []
        self.by_day: dict[int, DayLog[T]] = {}

    def days(self, since: int = 0) -> list[int]:
        """Those that have rows, from the day of that time on."""
        first = self._clock.day(since) if since else 0
        return sorted([day for day in self.by_day if day >= first])

    def add(self, day: int, row: T) -> int:
        self._store.check_unlocked()
        return self._day(day).add(row)

    def find(self, day: int, key: object) -> list[T]:
        log = self.by_day.get(day)
        return [] if log is None else [log.row(arrival) for arrival in log.find(key)]

    def forget_old(self, but: Callable[[int], bool] | None = None) -> None:
        """Forget the days before the horizon, but for those that are still needed."""
        for day, log in list(self.by_day.items()):
            if day >= self._clock.horizon_day or (but is not None and but(day)):
                log.release_memory()
            else:
                self._forgotten += [f"{day}:{page}" for page in range(log.pages())]
                del self.by_day[day]

    def _day(self, day: int) -> DayLog[T]:
        log = self.by_day.get(day)
        if log is None:
            log = self.by_day[day] = DayLog(self._decode_page, self._keys_of)
        return log

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for key, raw in rows.items():
            day, page = key.split(":")
            self._day(int(day)).keep_page(int(page), raw)
        yield

    def take_changes(self) -> dict[str, object]:
        rows: dict[str, object] = dict.fromkeys(self._forgotten)
        self._forgotten = []
        for day, log in self.by_day.items():
            for page in log.take_changed_pages():
                rows[f"{day}:{page}"] = self._to_store(log, page)
        return rows

    def sweep(self) -> Iterator[KeyedRow]:
        for day, log in list(self.by_day.items()):
            for page in range(log.pages()):
                if self.by_day.get(day) is log:
                    yield self.name, f"{day}:{page}", self._to_store(log, page)

    def least_bytes(self) -> int:
        return sum([log.size for log in self.by_day.values()])

    def _to_store(self, log: DayLog[T], page: int) -> Raw:
        raw = log.page(page)
        if self._compressed:
            log.compress(page - 1)  # which may have been the last when it was stored
            log.compress(page)
        return raw
