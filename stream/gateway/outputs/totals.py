"""The whole book as the output topics show it, in running totals."""

import asyncio
import heapq
from collections import Counter
from collections.abc import Sequence
from typing import Final, get_args

from msgspec import Struct
from msgspec.json import Decoder

from schemas.messages import Rate, Settlement, Status
from stream.gateway.tailing import Published, latest

WORST: Final = 20
_RANK_SLICE: Final = 10_000


class MarginSummary(Struct, gc=False):
    """All that is kept of an account. The decoder skips the rest of its `margin`."""

    equity: int
    required: int
    minimum: int
    status: Status
    estimated: bool


_figures: Final = Decoder(MarginSummary).decode
_rate: Final = Decoder(Rate).decode
_settlement: Final = Decoder(Settlement).decode


class BookTotals:
    def __init__(self) -> None:
        self.rates: dict[bytes, Rate] = {}
        self.products: Counter[str] = Counter()  # how many series each has
        self.settlements: dict[bytes, Settlement] = {}
        self.statuses: dict[str, int] = dict.fromkeys(get_args(Status), 0)
        self.shortfalls: dict[str, int] = {"warning": 0, "call": 0}
        self.equity = self.required = self.estimated = 0
        self.worst: list[tuple[str, MarginSummary]] = []
        self.is_ranked = True
        self.accounts: dict[bytes, MarginSummary] = {}
        self._short: dict[bytes, int] = {}  # accounts below their required margin, and by how much

    def take_margins(self, records: Sequence[Published]) -> None:
        accounts, short, statuses = self.accounts, self._short, self.statuses
        for key, value in latest(records).items():
            old = accounts.get(key)
            new = _figures(value) if value else None
            if old is not None:
                self.equity -= old.equity
                self.required -= old.required
                self.estimated -= old.estimated
                statuses[old.status] -= 1
                if old.status != "ok":
                    self.shortfalls[old.status] -= short.pop(key)
                    self.is_ranked = False
            if new is None:
                accounts.pop(key, None)
                continue
            accounts[key] = new
            self.equity += new.equity
            self.required += new.required
            self.estimated += new.estimated
            statuses[new.status] += 1
            if new.status != "ok":
                short[key] = shortfall = max(new.required - new.equity, 0)
                self.shortfalls[new.status] += shortfall
                self.is_ranked = False

    def take_rates(self, records: Sequence[Published]) -> None:
        for key, value in latest(records).items():
            new = _rate(value) if value else None
            if old := self.rates.get(key):
                self.products[old.product] -= 1
            if new is not None:
                self.rates[key] = new
                self.products[new.product] += 1
            else:
                self.rates.pop(key, None)
                self.settlements.pop(key, None)

    def take_settlements(self, records: Sequence[Published]) -> None:
        for key, value in latest(records).items():
            if value:
                self.settlements[key] = _settlement(value)

    def called(self) -> list[bytes]:
        return [key for key in self._short if self.accounts[key].status == "call"]

    async def rank(self) -> None:
        """Finds the largest shortfalls, a slice at a time. No records may be taken meanwhile."""
        keys, best = list(self._short), list[bytes]()
        for start in range(0, len(keys), _RANK_SLICE):
            candidates = best + keys[start : start + _RANK_SLICE]
            best = heapq.nlargest(WORST, candidates, key=self._short.__getitem__)
            await asyncio.sleep(0)
        self.worst = [(key.decode(errors="replace"), self.accounts[key]) for key in best]
        self.is_ranked = True
