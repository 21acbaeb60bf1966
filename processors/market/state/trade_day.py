"""One day's trades, kept as they are stored: in encoded pages.

Only the newest pages are open as objects, so a new trade rewrites one page and takes little
memory. A past day also drops its index, and builds it again only when an event asks about it.
"""

from collections.abc import Iterator
from typing import Final

import msgspec
from msgspec import Raw

from schemas.stored import TradeRow, encode

_PAGE: Final = 64  # trades
_OPEN_PAGES: Final = 3
_OUTDATED: Final = Raw()
decode_page: Final = msgspec.json.Decoder(list[TradeRow]).decode


def _index_key(id: str) -> object:
    """Most ids are running numbers. As ints they take less room, and neighbours stay close."""
    return int(id) if id.isdigit() and id.isascii() and not id.startswith("0") else id


class TradeDay:
    """A trade is known by its `arrival`: its place in the order in which they came."""

    def __init__(self) -> None:
        self._encoded: dict[int, Raw] = {}
        self._changed: set[int] = set()  # pages, since they were last saved
        self._open: dict[int, list[TradeRow]] = {}
        self._index: dict[str, dict[object, int]] | None = None  # by folded symbol, then id
        self._count = 0

    def arrival(self, symbol: str, id: str) -> int:
        """-1 if there is no such trade."""
        ids = self._indexed().get(symbol)
        return -1 if ids is None else ids.get(_index_key(id), -1)

    def trade(self, arrival: int) -> TradeRow:
        return self._opened(arrival // _PAGE)[arrival % _PAGE]

    def trades(self) -> Iterator[TradeRow]:
        for page in range(self.pages()):
            yield from self._open.get(page) or decode_page(self._encoded[page])

    def add(self, symbol: str, id: str, trade: TradeRow) -> int:
        index = self._indexed()
        ids = index.get(symbol)
        if ids is None:
            ids = index[symbol] = {}
        arrival = ids[_index_key(id)] = self._count
        self._count += 1
        self._to_change(arrival // _PAGE).append(trade)
        return arrival

    def replace(self, arrival: int, trade: TradeRow) -> None:
        self._to_change(arrival // _PAGE)[arrival % _PAGE] = trade

    def release_memory(self) -> None:
        for page in list(self._open):
            self._close(page)
        self._index = None

    def pages(self) -> int:
        return len(self._encoded)

    def page(self, page: int) -> Raw:
        if self._encoded[page] is _OUTDATED:
            roomy = memoryview(encode(self._open[page]))
            self._encoded[page] = Raw(roomy).copy()  # without the encoder's spare room
        return self._encoded[page]

    def load_page(self, page: int, raw: Raw) -> None:
        self._encoded[page] = raw.copy()

    def take_changed_pages(self) -> set[int]:
        changed, self._changed = self._changed, set()
        return changed

    def _indexed(self) -> dict[str, dict[object, int]]:
        if self._index is None:
            self._index, self._count = {}, 0
            for trade in self.trades():
                self._index.setdefault(trade.symbol, {})[_index_key(trade.id)] = self._count
                self._count += 1
        return self._index

    def _to_change(self, page: int) -> list[TradeRow]:
        trades = self._opened(page)
        self._changed.add(page)
        self._encoded[page] = _OUTDATED
        return trades

    def _opened(self, page: int) -> list[TradeRow]:
        trades = self._open.get(page)
        if trades is None:
            if len(self._open) >= _OPEN_PAGES:
                self._close(next(iter(self._open)))
            raw = self._encoded.get(page)
            trades = self._open[page] = [] if raw is None else decode_page(raw)
        return trades

    def _close(self, page: int) -> None:
        self.page(page)
        del self._open[page]
