"""The register of positions: who holds what and since when, for limits and for assignment."""

import sys
from bisect import insort
from collections.abc import Iterator
from typing import Final

import msgspec

from processors.market.model import Series, Stake
from processors.table import Row
from schemas.journal import partition_of
from schemas.stored import Changes, StakeRow, Tables

TABLE: Final = "stakes"
_decode: Final = msgspec.json.Decoder(StakeRow).decode


class Register:
    def __init__(self, partitions: int) -> None:
        self._partitions = partitions
        self._changed: list[Stake] = []
        self._changed_in: list[Series] = []  # of each of those
        self._forgotten: list[str] = []
        self._flat: dict[Stake, Series] = {}

    def stake(self, series: Series, account: str) -> Stake:
        stake = series.stakes.get(account)
        if stake is None:
            account = sys.intern(account)
            stake = Stake(account, partition_of(account, self._partitions))
            series.stakes[account] = stake
        return stake

    def move(
        self, series: Series, stake: Stake, change: int, time: int, serial: int, undoes: int
    ) -> None:
        """`undoes` is the time of a cancelled trade, whose own lot goes first."""
        before = stake.quantity
        self._set(series, stake, before + change)
        if series.product.keeps_lots and (stake.quantity < 0 or series.is_future):
            _move_lots(stake, before, undoes or time, serial, undoes != 0)
        else:
            stake.lots = None
        if time > stake.changed_at:
            stake.changed_at = time
        elif stake.was_set:
            stake.changed_at += 1  # so that the `position`, sent again, cannot erase this change
        stake.was_set = False
        if not stake.to_save:
            stake.to_save = True
            self._changed.append(stake)
            self._changed_in.append(series)

    def _set(self, series: Series, stake: Stake, quantity: int) -> None:
        before = stake.quantity
        shorts = max(-quantity, 0) - max(-before, 0)
        series.longs += max(quantity, 0) - max(before, 0)
        series.shorts += shorts
        if not series.is_future and not series.expired:
            series.underlying.shorts += shorts
        stake.quantity = quantity
        if not quantity:
            self._flat[stake] = series

    def forget_flat(self, before: int) -> None:
        """A flat stake is kept only to refuse a `position` older than its last change."""
        for stake, series in list(self._flat.items()):
            if stake.quantity:
                del self._flat[stake]
            elif stake.changed_at < before:
                self.forget(series, stake)

    def forget(self, series: Series, stake: Stake) -> None:
        del series.stakes[stake.account]
        self._flat.pop(stake, None)
        self._forgotten.append(series.stake_prefix + stake.account)
        stake.to_save = False

    def save(self, changes: Changes) -> None:
        rows: dict[str, object] = dict.fromkeys(self._forgotten)
        for place, stake in enumerate(self._changed):
            if stake.to_save:
                stake.to_save = False
                rows[self._changed_in[place].stake_prefix + stake.account] = _row(stake)
        self._changed, self._changed_in, self._forgotten = [], [], []
        changes[TABLE] = rows

    def load(self, tables: Tables, series: dict[int, Series]) -> Iterator[None]:
        for count, (key, raw) in enumerate(tables.get(TABLE, {}).items(), 1):
            id, _, account = key.partition(":")
            one = series[int(id)]
            stake = self.stake(one, account)
            quantity, stake.changed_at, stake.was_set, stake.lots = _decode(raw)
            self._set(one, stake, quantity)
            if count % 20_000 == 0:
                yield

    def sweep(self, series: list[Series]) -> Iterator[Row]:
        for one in series:
            for account in list(one.stakes):
                stake = one.stakes.get(account)
                if stake is not None:
                    yield TABLE, one.stake_prefix + account, _row(stake)


def _row(stake: Stake) -> object:
    return stake.quantity, stake.changed_at, stake.was_set, stake.lots


def lots_of(stake: Stake, quantity: int) -> list[tuple[int, int, int]]:
    """Where the terms kept no lots, the position counts from its last change."""
    return stake.lots if stake.lots is not None else [(stake.changed_at, 0, abs(quantity))]


def _move_lots(stake: Stake, before: int, time: int, serial: int, undo: bool) -> None:
    """Contracts close oldest first."""
    after = stake.quantity
    if not after or not before or (before < 0) != (after < 0):
        stake.lots = [(time, serial, abs(after))] if after else None
        return
    lots = stake.lots = lots_of(stake, before)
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
