"""When statements last gave each account's cash, positions and holdings."""

from typing import Final

from processors.table import Store, Table
from schemas.stored import StatementRow

_NONE: Final = StatementRow()


class Statements:
    def __init__(self, store: Store) -> None:
        self.latest = 0  # of any account. An event timed after it cannot be in a statement.
        self._table: Table[StatementRow] = Table(
            store, "statements", StatementRow, after_load=self._restore
        )

    def of(self, account: str) -> StatementRow:
        return self._table.rows.get(account, _NONE)

    def with_positions_since(self, time: int) -> list[str]:
        rows = self._table.rows if self.latest >= time else {}
        return sorted([name for name, row in rows.items() if max(row.positions_at or [0]) >= time])

    def put(self, account: str, row: StatementRow) -> None:
        self._table.put(account, row)
        self.latest = max(self.latest, row.time)

    def _restore(self) -> None:
        self.latest = max([row.time for row in self._table.rows.values()] or [0])
