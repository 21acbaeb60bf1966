"""When each exchange's feed was last heard."""

from processors.table import Store, Table


class Feeds:
    def __init__(self, store: Store) -> None:
        self._table: Table[int] = Table(store, "feeds", int, for_queries=True)

    def heard_at(self, exchange: str) -> int:
        """0 if it never was."""
        return self._table.rows.get(exchange, 0)

    def hear(self, exchange: str, time: int) -> None:
        self._table.put(exchange, time)
