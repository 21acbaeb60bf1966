"""Who holds what and since when, for position limits and for assignment.

The ledgers keep the same positions, with their money. One method changes both.
"""

from bisect import insort
from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from msgspec import Raw

from processors.market.state.clock import MarketClock
from processors.market.state.holders import Lots, NetPosition
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.stored_positions import StoredPositions
from processors.table import BaseTable, Store, Table
from schemas import limits
from schemas.refusal import Refusal
from schemas.stored import Held, KeyedRow

TABLE: Final = "stakes"  # its name in format v1
_SHORTEST_ROW: Final = len('"1:1":[0,1700000000000000,true,null],')


class Positions(BaseTable):
    """There are too many to keep a row beside each, so a row is made when it is saved."""

    def __init__(
        self, store: Store, clock: MarketClock, listings: Listings, journal: Journal
    ) -> None:
        super().__init__(store, TABLE, for_queries=False)
        self._clock = clock
        self._listings = listings
        self._journal = journal
        self._changed: dict[str, object] = {}
        self._changed_in: dict[int, Series] = {}
        self._stored = StoredPositions()
        self._by_account: dict[str, list[Series]] | None = None  # built for the first statement
        # Each series' known longs, where a position limit can follow them. Only a what-if reads it.
        self._longs: Table[int] = Table(store, "longs", int, for_queries=True)

    def series_of(self, account: str) -> list[Series]:
        """Those in which it has a position, or had one since the horizon."""
        if self._by_account is None:
            self._by_account = {}
            for series in self._listings.all():
                for position in series.positions.all():
                    self._by_account.setdefault(position.account, []).append(series)
        return sorted(self._by_account.get(account, []), key=_id)

    def restore_for_query(self, account: str, held: Mapping[int, int]) -> None:
        """A query loads no positions, but takes one account's from its ledger."""
        for id, quantity in held.items():
            series = self._listings.by_id[id]
            position = series.positions.of(account)
            self._set_quantity(series, position, quantity)
            self._put(series, position)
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
        is_set: bool = False,
    ) -> None:
        """Change a position here and in its ledger, which carries a future's change at `price`.

        `cash` is what the account gets. `undoes` is the time of a cancelled trade, whose own lot
        then closes first. `is_set` is for a `position` event.
        """
        self._journal.fill(position.account, series.id, quantity=change, price=price, cash=cash)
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
        elif position.was_set and not is_set:
            position.changed_at += 1  # so that the `position`, sent again, cannot erase this change
        position.was_set = is_set
        self._save(series, position)

    def _save(self, series: Series, position: NetPosition) -> None:
        self._put(series, position)
        self._changed[series.key_prefix + position.account] = _row(position)
        self._changed_in[series.id] = series

    def _put(self, series: Series, position: NetPosition) -> None:
        if self._by_account is not None and series.positions.find(position.account) is None:
            self._by_account.setdefault(position.account, []).append(series)
        series.positions.put(position)

    def keep_in_delivery(self, series: Series, account: str, quantity: int) -> None:
        """Set the contracts of an expired series that hold margin, at its final price."""
        change, time = quantity - series.held_by(account), series.row.expired_at
        if change:
            position = series.positions.of(account)
            price = series.row.daily if series.is_future else 0
            self.fill(series, position, change=change, price=price, cash=0, time=time)

    def keep_known(self, series: Series, account: str) -> None:
        """So that `series_of` has the series, though the account holds none of it now."""
        position = series.positions.of(account)
        position.changed_at = max(position.changed_at, series.row.expired_at)
        self._save(series, position)

    def restore(self, series: Series, account: str, held: Held) -> None:
        """To what it was at an expiry that is taken back."""
        self.keep_in_delivery(series, account, held.quantity)
        position = series.positions.of(account)
        position.lots = list(held.lots) if series.product.keeps_lots and held.lots else None
        self._put(series, position)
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

    def _count(self, series: Series, *, longs: int, shorts: int) -> None:
        series.longs += longs
        series.shorts += shorts
        if not series.is_future and not series.expired:
            series.underlying.shorts += shorts

    def forget_old(self) -> None:
        """A flat position is kept only to refuse a `position` older than its last change."""
        for series in self._listings.all():
            for account in list(series.positions.were_flat):
                position = series.positions.of(account)
                if position.quantity:
                    series.positions.were_flat.remove(account)
                elif position.changed_at < self._clock.horizon:
                    self._forget(series, account)

    def forget_series(self, series: Series) -> None:
        for account in series.positions.accounts():
            self._forget(series, account)
        self._longs.delete(str(series.id))

    def _forget(self, series: Series, account: str) -> None:
        if self._by_account is not None:
            self._by_account[account].remove(series)
        series.positions.remove(account)
        self._changed[series.key_prefix + account] = None

    def start_from(self, followed: StoredPositions) -> None:
        """Call before `load`, which then takes only a moment for each series."""
        self._stored = followed

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        stored, self._stored = self._stored, StoredPositions()
        yield from stored.follow(rows)
        for id, held in stored.by_series.items():
            series = self._listings.by_id[id]
            series.positions = held.holders
            self._count(series, longs=held.longs, shorts=held.shorts)

    def take_changes(self) -> dict[str, object]:
        self.store_longs(self._changed_in.values())
        rows, self._changed, self._changed_in = self._changed, {}, {}
        return rows

    def store_longs(self, changed: Iterable[Series]) -> None:
        for series in changed:
            if series.product.lowest_limit and series.id in self._listings.by_id:
                self._longs.put(str(series.id), series.longs)

    def least_bytes(self) -> int:
        return _SHORTEST_ROW * sum([series.positions.count() for series in self._listings.all()])

    def sweep(self) -> Iterator[KeyedRow]:
        for series in self._listings.all():
            for position in series.positions.all():
                yield self.name, series.key_prefix + position.account, _row(position)


def check_value(*, price: int, quantity: int, size: int) -> None:
    if price * abs(quantity) * size > limits.AMOUNT:
        message = f"price x quantity x size is more than {limits.AMOUNT:,} rials"
        raise Refusal("out_of_range", message, "quantity")


def _id(series: Series) -> int:
    return series.id


def _row(position: NetPosition) -> object:
    return position.quantity, position.changed_at, position.was_set, position.lots


def held_in(series: Series) -> dict[str, Held]:
    held = {
        position.account: Held(position.quantity, tuple(lots_of(position, position.quantity)))
        for position in series.positions.all()
        if position.quantity
    }
    return {account: held[account] for account in sorted(held)}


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
