"""The positions as they are read from storage, before the series that they belong to exist."""

import sys
from collections.abc import Iterator, Mapping
from typing import Final

import msgspec
from msgspec import Raw

from processors.market.state.model import NetPosition
from schemas.journal import partition_of
from schemas.stored import DELETED, PositionRow

_decode: Final = msgspec.json.Decoder(PositionRow).decode
_SLICE: Final = 5_000  # rows


class Holders:
    """Of one series."""

    def __init__(self) -> None:
        self.positions: dict[str, NetPosition] = {}
        self.flat: dict[NetPosition, None] = {}
        self.longs = 0
        self.shorts = 0

    def set_quantity(self, position: NetPosition, quantity: int) -> None:
        self.longs += max(quantity, 0) - max(position.quantity, 0)
        self.shorts += max(-quantity, 0) - max(-position.quantity, 0)
        position.quantity = quantity
        if not quantity:
            self.flat[position] = None

    def remove(self, account: str) -> None:
        position = self.positions.pop(account, None)
        if position is not None:
            self.set_quantity(position, 0)
            del self.flat[position]


class StoredPositions:
    def __init__(self) -> None:
        self.by_series: dict[int, Holders] = {}

    def follow(self, rows: Mapping[str, Raw], partitions: int) -> Iterator[None]:
        for count, (key, raw) in enumerate(rows.items(), 1):
            series, _, account = key.partition(":")
            id = int(series)
            holders = self.by_series.get(id)
            if holders is None:
                holders = self.by_series[id] = Holders()
            if raw == DELETED:
                holders.remove(account)
                if not holders.positions:
                    del self.by_series[id]
                continue
            position = holders.positions.get(account)
            if position is None:
                account = sys.intern(account)
                position = NetPosition(account, partition_of(account, partitions))
                holders.positions[account] = position
            quantity, position.changed_at, position.was_set, position.lots = _decode(raw)
            holders.set_quantity(position, quantity)
            if count % _SLICE == 0:
                yield
