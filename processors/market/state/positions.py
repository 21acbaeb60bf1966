"""Who holds what and since when, for position limits and for assignment.

The ledgers keep the same positions, with their money. One method changes both.
"""

import sys
from bisect import insort
from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from msgspec import Raw

from processors.market.state.clock import MarketClock
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Lots, NetPosition, Series
from processors.market.state.stored_positions import StoredPositions
from processors.table import BaseTable, Store, Table
from schemas import limits
from schemas.journal import partition_of
from schemas.refusal import Refusal
from schemas.stored import Held, KeyedRow

TABLE: Final = "stakes"  # its name in format v1


class Positions(BaseTable):
    """There are too many to keep a row beside each, so a row is made when it is saved."""

    def __init__(
        self, store: Store, clock: MarketClock, listings: Listings, journal: Journal
    ) -> None:
        super().__init__(store, TABLE, for_queries=False)
        self._clock = clock
        self._listings = listings
        self._journal = journal
        self._changed: list[NetPosition] = []
        self._changed_in: list[Series] = []  # the series of each of those
        self._forgotten: list[str] = []
        self._stored = StoredPositions()
        self._flat: dict[NetPosition, Series] = {}
        self._by_account: dict[str, list[Series]] | None = None  # built for the first statement
        # Each series' known longs, where a position limit can follow them. Only a what-if reads it.
        self._longs: Table[int] = Table(store, "longs", int, for_queries=True)

    def of(self, series: Series, account: str) -> NetPosition:
        """To `fill`. It is a new, flat one if the account has none."""
        position = series.positions.get(account)
        if position is None:
            account = sys.intern(account)
            position = NetPosition(account, partition_of(account, self._journal.partitions))
            series.positions[account] = position
            if self._by_account is not None:
                self._by_account.setdefault(account, []).append(series)
        return position

    def series_of(self, account: str) -> list[Series]:
        """Those in which it has a position, or had one since the horizon."""
        if self._by_account is None:
            self._by_account = {}
            for series in self._listings.all():
                for holder in series.positions:
                    self._by_account.setdefault(holder, []).append(series)
        return sorted(self._by_account.get(account, []), key=_id)

    def restore_for_query(self, account: str, held: Mapping[int, int]) -> None:
        """A query loads no positions, but takes one account's from its ledger."""
        for id, quantity in held.items():
            series = self._listings.by_id[id]
            self._set_quantity(series, self.of(series, account), quantity)
        for series in self._listings.all():
            series.longs = self._longs.rows.get(str(series.id), series.longs)

    def fill(
        self,
        series: Series,
        position: NetPosition,
        *,
        change: int,
        price: int,
        cash: int,
        time: int,
        undoes: int = 0,
    ) -> None:
        """Change a position here and in its ledger, which carries a future's change at `price`.

        `cash` is what the account gets. `undoes` is the time of a cancelled trade, whose own lot
        then closes first.
        """
        self._journal.fill(
            position.account, position.partition, series.id, quantity=change, price=price, cash=cash
        )
        before = position.quantity
        self._set_quantity(series, position, before + change)
        if series.product.keeps_lots and (position.quantity < 0 or series.is_future):
            lots = lots_of(position, before) if before else []
            position.lots = moved_lots(
                lots, before, position.quantity, undoes or time, self._clock.serial, undoes != 0
            )
        else:
            position.lots = None
        if time > position.changed_at:
            position.changed_at = time
        elif position.was_set:
            position.changed_at += 1  # so that the `position`, sent again, cannot erase this change
        position.was_set = False
        self._save(series, position)

    def _save(self, series: Series, position: NetPosition) -> None:
        if not position.to_save:
            position.to_save = True
            self._changed.append(position)
            self._changed_in.append(series)

    def set(
        self, series: Series, position: NetPosition, *, change: int, price: int, time: int
    ) -> None:
        """For a `position` event, which moves no cash."""
        position.was_set = False
        self.fill(series, position, change=change, price=price, cash=0, time=time)
        position.was_set = True

    def keep_in_delivery(self, series: Series, account: str, quantity: int) -> None:
        """Set the contracts of an expired series that hold margin, at its final price."""
        change, time = quantity - series.held_by(account), series.row.expired_at
        if change:
            position, price = self.of(series, account), series.row.daily if series.is_future else 0
            self.fill(series, position, change=change, price=price, cash=0, time=time)

    def keep_known(self, series: Series, account: str) -> None:
        """So that `series_of` has the series, though the account holds none of it now."""
        position = self.of(series, account)
        position.changed_at = max(position.changed_at, series.row.expired_at)
        self._set_quantity(series, position, position.quantity)
        self._save(series, position)

    def restore(self, series: Series, account: str, held: Held) -> None:
        """To what it was at an expiry that is taken back."""
        self.keep_in_delivery(series, account, held.quantity)
        position = self.of(series, account)
        position.lots = list(held.lots) if series.product.keeps_lots and held.lots else None
        self.keep_known(series, account)

    def note_expiry(self, series: Series) -> None:
        """Call when it expires or opens again. An underlying counts its open options' shorts."""
        if not series.is_future:
            series.underlying.shorts += -series.shorts if series.expired else series.shorts

    def _set_quantity(self, series: Series, position: NetPosition, quantity: int) -> None:
        before = position.quantity
        longs, shorts = max(quantity, 0) - max(before, 0), max(-quantity, 0) - max(-before, 0)
        self._count(series, longs=longs, shorts=shorts)
        position.quantity = quantity
        if not quantity:
            self._flat[position] = series

    def _count(self, series: Series, *, longs: int, shorts: int) -> None:
        series.longs += longs
        series.shorts += shorts
        if not series.is_future and not series.expired:
            series.underlying.shorts += shorts

    def forget_old(self) -> None:
        """A flat position is kept only to refuse a `position` older than its last change."""
        for position, series in list(self._flat.items()):
            if position.quantity:
                del self._flat[position]
            elif position.changed_at < self._clock.horizon:
                self._forget(series, position)

    def forget_series(self, series: Series) -> None:
        for position in list(series.positions.values()):
            self._forget(series, position)
        self._longs.delete(str(series.id))

    def _forget(self, series: Series, position: NetPosition) -> None:
        if self._by_account is not None:
            self._by_account[position.account].remove(series)
        del series.positions[position.account]
        self._flat.pop(position, None)
        self._forgotten.append(series.key_prefix + position.account)
        position.to_save = False

    def start_from(self, followed: StoredPositions) -> None:
        """Call before `load`, which then takes only a moment for each series."""
        self._stored = followed

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        stored, self._stored = self._stored, StoredPositions()
        yield from stored.follow(rows, self._journal.partitions)
        for id, held in stored.by_series.items():
            series = self._listings.by_id[id]
            series.positions = held.positions
            self._count(series, longs=held.longs, shorts=held.shorts)
            for position in held.flat:
                self._flat[position] = series

    def take_changes(self) -> dict[str, object]:
        rows: dict[str, object] = dict.fromkeys(self._forgotten)
        for place, position in enumerate(self._changed):
            if position.to_save:
                position.to_save = False
                rows[self._changed_in[place].key_prefix + position.account] = _row(position)
        self.store_longs(set(self._changed_in))
        self._changed, self._changed_in, self._forgotten = [], [], []
        return rows

    def store_longs(self, changed: Iterable[Series]) -> None:
        for series in changed:
            if series.product.lowest_limit and series.id in self._listings.by_id:
                self._longs.put(str(series.id), series.longs)

    def sweep(self) -> Iterator[KeyedRow]:
        for series in self._listings.all():
            for account in list(series.positions):
                position = series.positions.get(account)
                if position is not None:
                    yield self.name, series.key_prefix + account, _row(position)


def check_value(*, price: int, quantity: int, size: int) -> None:
    if price * abs(quantity) * size > limits.AMOUNT:
        message = f"price x quantity x size is more than {limits.AMOUNT:,} rials"
        raise Refusal("out_of_range", message, "quantity")


def _id(series: Series) -> int:
    return series.id


def _row(position: NetPosition) -> object:
    return position.quantity, position.changed_at, position.was_set, position.lots


def held_in(series: Series) -> dict[str, Held]:
    return {
        account: Held(position.quantity, tuple(lots_of(position, position.quantity)))
        for account, position in sorted(series.positions.items())
        if position.quantity
    }


def lots_of(position: NetPosition, quantity: int) -> Lots:
    """Where the terms kept no lots, the position counts from its last change."""
    lots = position.lots
    return lots if lots is not None else [(position.changed_at, 0, abs(quantity))]


def moved_lots(
    lots: Lots, before: int, after: int, time: int, serial: int, undo: bool
) -> Lots | None:
    """Contracts close oldest first. It may change `lots` in place."""
    if not after or not before or (before < 0) != (after < 0):
        return [(time, serial, abs(after))] if after else None
    closed = abs(before) - abs(after)
    if closed < 0:
        insort(lots, (time, serial, -closed))
    index = 0
    if undo:
        own = [i for i, lot in enumerate(lots) if lot[0] == time]
        index = own[-1] if own else 0
    while closed > 0:
        opened, order, contracts = lots[index]
        if contracts > closed:
            lots[index] = (opened, order, contracts - closed)
        else:
            del lots[index]
        closed -= contracts
        index = 0
    return lots
