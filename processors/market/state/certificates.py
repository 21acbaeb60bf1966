"""The closes that price a grade's premium."""

from processors.table import Store, Table
from schemas.stored import Certificate
from schemas.text import fold


class Certificates:
    """The latest close of each deposit certificate on each day."""

    def __init__(self, store: Store) -> None:
        self._table: Table[Certificate] = Table(store, "certificates", Certificate)

    def all(self) -> list[Certificate]:
        return list(self._table.rows.values())

    def put_if_latest(self, symbol: str, close: Certificate) -> None:
        key = f"{fold(symbol)} {close.day}"
        known = self._table.rows.get(key)
        if known is None or known.time <= close.time:
            self._table.put(key, close)

    def forget_before(self, day: int) -> None:
        for key, close in list(self._table.rows.items()):
            if close.day < day:
                self._table.delete(key)
