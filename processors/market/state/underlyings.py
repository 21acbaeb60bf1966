"""The underlyings. One exists from its first mention, by a series or by a price."""

from msgspec.structs import replace

from processors.market.state.model import Underlying
from processors.table import Store, Table
from schemas import limits
from schemas.refusal import Refusal
from schemas.stored import UnderlyingRow
from schemas.text import fold


class Underlyings:
    def __init__(self, store: Store) -> None:
        self._by_key: dict[str, Underlying] = {}
        self._table: Table[UnderlyingRow] = Table(
            store, "underlyings", UnderlyingRow, for_queries=True, after_load=self._restore
        )

    def all(self) -> list[Underlying]:
        return list(self._by_key.values())

    def find(self, name: str) -> Underlying | None:
        return self._by_key.get(fold(name))

    def check_room(self, name: str) -> None:
        if len(self._by_key) >= limits.UNDERLYINGS and self.find(name) is None:
            message = f"{limits.UNDERLYINGS:,} underlyings are known already"
            raise Refusal("limit_exceeded", message, "underlying")

    def find_or_add(self, name: str) -> Underlying:
        underlying = self.find(name)
        if underlying is None:
            key, row = fold(name), UnderlyingRow(name)
            self._table.put(key, row)
            underlying = self._by_key[key] = Underlying(key, row)
        return underlying

    def change(self, underlying: Underlying, **fields: object) -> None:
        """Store new values for fields of its row."""
        row = replace(underlying.row, **fields)
        self._table.put(underlying.key, row)
        underlying.row, underlying.price = row, row.price

    def set_old(self, underlying: Underlying, is_old: bool) -> None:
        underlying.is_old = is_old

    def _restore(self) -> None:
        for key, row in self._table.rows.items():
            self._by_key[key] = Underlying(key, row)
