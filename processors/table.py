"""A table of stored state that remembers which of its rows changed."""

from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from schemas.stored import Changes, Tables, decode

T = TypeVar("T")
Row = tuple[str, str, object]  # table, key, value


class Table(Generic[T]):
    """Read `rows` freely. After changing a row in place, `put` it again."""

    def __init__(self, name: str, kind: Any) -> None:
        self.name = name
        self.rows: dict[str, T] = {}
        self._kind = kind
        self._changed: dict[str, object] = {}

    def put(self, key: str, row: T) -> None:
        self.rows[key] = row
        self._changed[key] = row

    def delete(self, key: str) -> None:
        if key in self.rows:
            del self.rows[key]
            self._changed[key] = None

    def save(self, changes: Changes) -> None:
        if self._changed:
            changes[self.name] = self._changed
            self._changed = {}

    def load(self, tables: Tables) -> None:
        for key, raw in tables.get(self.name, {}).items():
            self.rows[key] = decode(raw, self._kind)

    def sweep(self) -> Iterator[Row]:
        """Every row as it is when its turn comes; the table may change in between."""
        for key in list(self.rows):
            if key in self.rows:
                yield self.name, key, self.rows[key]
