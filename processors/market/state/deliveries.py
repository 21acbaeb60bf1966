"""Expired series whose obligations are open, and the closes that price a grade's premium."""

from processors.market.state.model import Series
from processors.table import Store, Table
from schemas.stored import Certificate, Delivery
from schemas.text import fold


class Deliveries:
    def __init__(self, store: Store) -> None:
        self._table: Table[Delivery] = Table(store, "deliveries", Delivery)

    def all(self) -> list[Delivery]:
        """In the order in which their series were listed."""
        return [self._table.rows[key] for key in sorted(self._table.rows, key=int)]

    def of(self, series: Series) -> Delivery | None:
        return self._table.rows.get(str(series.id))

    def put(self, delivery: Delivery) -> None:
        self._table.put(str(delivery.series), delivery)

    def remove(self, delivery: Delivery) -> None:
        self._table.delete(str(delivery.series))


def closes_at(delivery: Delivery) -> int:
    return delivery.premium_due or max(delivery.long_due, delivery.short_due)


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
