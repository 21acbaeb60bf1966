"""What an expiry's outcome is worked out from, apart from the requests.

A series is settled twice at most: in cash on its cash day, and by delivery at its expiry. Each
time, its positions and the underlying's price are kept, so that late input can still change them.
"""

from collections.abc import Mapping
from typing import Final

from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.table import Store, Table
from schemas.events import Method
from schemas.stored import CashDay, Delivery, Held

NOTHING: Final = Held(0)


class Deliveries:
    def __init__(self, store: Store, listings: Listings) -> None:
        self.latest_settle = 0  # a price timed after it changes no outcome, unless it is a close
        self._listings = listings
        self._table: Table[Delivery] = Table(store, "deliveries", Delivery)
        self._cash_days: Table[CashDay] = Table(store, "cash_days", CashDay)
        self._by_series: dict[str, dict[str, Held]] = {}  # by "<series>:<method>", then account
        self._held: Table[Held] = Table(store, "held", Held, after_load=self._restore)
        self._revisions: Table[int] = Table(store, "revisions", int)

    def all(self) -> list[Delivery]:
        """In the order in which their series were listed."""
        return [self._table.rows[key] for key in sorted(self._table.rows, key=int)]

    def open(self) -> list[Delivery]:
        return [delivery for delivery in self.all() if not delivery.ended_at]

    def of(self, series: Series) -> Delivery | None:
        return self._table.rows.get(str(series.id))

    def put(self, delivery: Delivery) -> None:
        self._table.put(str(delivery.series), delivery)
        expired_at = self._listings.by_id[delivery.series].row.expired_at
        self.latest_settle = max(self.latest_settle, expired_at)

    def cash_days(self) -> list[CashDay]:
        return [self._cash_days.rows[key] for key in sorted(self._cash_days.rows, key=int)]

    def cash_day_of(self, series: Series) -> CashDay | None:
        return self._cash_days.rows.get(str(series.id))

    def put_cash_day(self, cash_day: CashDay) -> None:
        self._cash_days.put(str(cash_day.series), cash_day)
        self.latest_settle = max(self.latest_settle, cash_day.settled_at)

    def held(self, series: Series, method: Method) -> Mapping[str, Held]:
        """By account, at the settle time for that method."""
        return self._by_series.get(series.key_prefix + method, {})

    def put_held(self, series: Series, method: Method, account: str, held: Held) -> None:
        prefix = series.key_prefix + method
        self._held.put(f"{prefix}:{account}", held)
        self._by_series.setdefault(prefix, {})[account] = held

    def remove(self, series: Series, method: Method) -> None:
        prefix = series.key_prefix + method
        for account in self._by_series.pop(prefix, {}):
            self._held.delete(f"{prefix}:{account}")
        if method == "cash":
            self._cash_days.delete(str(series.id))
        else:
            self._table.delete(str(series.id))

    def revision(self, series: Series, obligation: str) -> int:
        return self._revisions.rows.get(series.key_prefix + obligation, 0)

    def count_revision(self, series: Series, obligation: str) -> None:
        self._revisions.put(series.key_prefix + obligation, self.revision(series, obligation) + 1)

    def forget_series(self, series: Series) -> None:
        self.remove(series, "cash")
        self.remove(series, "physical")
        for key in [key for key in self._revisions.rows if key.startswith(series.key_prefix)]:
            self._revisions.delete(key)

    def _restore(self) -> None:
        for key, held in self._held.rows.items():
            series, method, account = key.split(":", 2)
            self._by_series.setdefault(f"{series}:{method}", {})[account] = held
        settles = [self._listings.by_id[one.series].row.expired_at for one in self.all()]
        self.latest_settle = max([0, *settles, *[one.settled_at for one in self.cash_days()]])


def closes_at(delivery: Delivery) -> int:
    """When its obligations that are open now close."""
    return delivery.premium_due or max(delivery.long_due, delivery.short_due)
