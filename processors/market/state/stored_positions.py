"""The positions as they are read from storage, before the series that they belong to exist."""

from collections.abc import Iterator, Mapping
from typing import Final

import msgspec
from msgspec import Raw

from processors.market.state.holders import Holders
from processors.table import LOAD_SLICE
from schemas.stored import DELETED, PositionRow

_decode: Final = msgspec.json.Decoder(PositionRow).decode


class StoredSeries:
    def __init__(self) -> None:
        self.holders = Holders()
        self.longs = 0
        self.shorts = 0

    def follow(self, account: str, raw: Raw) -> None:
        position = self.holders.of(account)
        before, quantity = position.quantity, 0
        if raw == DELETED:
            self.holders.remove(account)
        else:
            quantity, position.changed_at, position.was_set, position.lots = _decode(raw)
            position.quantity = quantity
            self.holders.put(position)
        self.longs += max(quantity, 0) - max(before, 0)
        self.shorts += max(-quantity, 0) - max(-before, 0)


class StoredPositions:
    def __init__(self) -> None:
        self.by_series: dict[int, StoredSeries] = {}

    def follow(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for count, (key, raw) in enumerate(rows.items(), 1):
            series, _, account = key.partition(":")
            id = int(series)
            stored = self.by_series.get(id)
            if stored is None:
                stored = self.by_series[id] = StoredSeries()
            stored.follow(account, raw)
            if not stored.holders.count():
                del self.by_series[id]
            if count % LOAD_SLICE == 0:
                yield
