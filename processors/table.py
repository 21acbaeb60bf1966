"""Tables of stored state, which remember what changed, and the store that holds them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, Final, Generic, TypeVar

from msgspec import Raw

from schemas.stored import DELETED, Changes, KeyedRow, Tables, decode

T = TypeVar("T")
LOAD_SLICE: Final = 5_000  # rows of a large table, between two yields


class BaseTable(ABC):
    """Making one adds it to its store, so no table can be left out of a save or a sweep."""

    def __init__(self, store: "Store", name: str, for_queries: bool) -> None:
        self.name = name
        self.for_queries = for_queries  # `explain` and `what-if` need it, so gateways keep a copy
        self._store = store
        store.tables.append(self)

    @abstractmethod
    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        """Take the encoded rows. It yields now and then on long work."""

    @abstractmethod
    def take_changes(self) -> dict[str, object]:
        """The rows that changed since the last call, with None for a deleted one."""

    @abstractmethod
    def sweep(self) -> Iterator[KeyedRow]:
        """Every row as it is when its turn comes. The table may change in between."""

    def least_bytes(self) -> int:
        """What its rows take at least, when stored. Only the tables that grow large need say."""
        return 0


class Table(BaseTable, Generic[T]):
    """`rows` is read-only and each row is immutable, so every change passes through `put`.

    `after_load` lets the owner work out again whatever it derives from the rows.
    """

    def __init__(
        self,
        store: "Store",
        name: str,
        row_type: Any,
        *,
        for_queries: bool = False,
        after_load: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(store, name, for_queries)
        self.row_type = row_type
        self._after_load = after_load
        self._rows: dict[str, T] = {}
        self._changed: dict[str, object] = {}
        self.rows: Mapping[str, T] = MappingProxyType(self._rows)

    def get(self, key: str) -> T | None:
        return self._rows.get(key)

    def put(self, key: str, row: T) -> None:
        self._store.check_unlocked()
        self._rows[key] = row
        self._changed[key] = row

    def delete(self, key: str) -> None:
        self._store.check_unlocked()
        if key in self._rows:
            del self._rows[key]
            self._changed[key] = None

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for key, raw in rows.items():
            self._rows[key] = decode(raw, self.row_type)
        if self._after_load is not None:
            self._after_load()
        yield

    def follow(self, rows: Mapping[str, Raw]) -> list[str]:
        """Take rows that another process stored. Returns the keys that they change."""
        changed = []
        for key, raw in rows.items():
            before = self._rows.pop(key, None)
            if raw != DELETED:
                self._rows[key] = decode(raw, self.row_type)
            if self._rows.get(key) != before:
                changed.append(key)
        return changed

    def take_changes(self) -> dict[str, object]:
        changed, self._changed = self._changed, {}
        return changed

    def sweep(self) -> Iterator[KeyedRow]:
        for key in list(self._rows):
            if key in self._rows:
                yield self.name, key, self._rows[key]


class Store:
    """One processor's tables. It is locked while an event is checked, until that is accepted."""

    def __init__(self) -> None:
        self.tables: list[BaseTable] = []
        self.is_locked = False

    def lock(self) -> None:
        self.is_locked = True

    def unlock(self) -> None:
        self.is_locked = False

    def check_unlocked(self) -> None:
        if self.is_locked:
            raise RuntimeError("a rule changed the state before it called `clock.accept`")

    def least_bytes(self) -> int:
        return sum([table.least_bytes() for table in self.tables])

    def query_tables(self) -> tuple[str, ...]:
        return ("head", *[table.name for table in self.tables if table.for_queries])

    def load(self, tables: Tables) -> Iterator[None]:
        """In the order in which the tables were made."""
        for table in self.tables:
            yield from table.load(tables.get(table.name, {}))

    def take_changes(self) -> Changes:
        changes: Changes = {}
        for table in self.tables:
            rows = table.take_changes()
            if rows:
                changes[table.name] = rows
        return changes

    def sweep(self) -> Iterator[KeyedRow]:
        for table in self.tables:
            yield from table.sweep()
