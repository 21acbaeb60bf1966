"""The whole book as the output topics show it, in running totals."""

import asyncio
import heapq
from collections.abc import Sequence
from datetime import datetime
from typing import Final, get_args

from aiokafka import ConsumerRecord
from msgspec import Struct
from msgspec.json import Decoder

from schemas.messages import Action, Rate, Status
from stream.gateway.tailing import latest

WORST: Final = 20
_RANK_SLICE: Final = 10_000


class MarginSummary(Struct, gc=False):
    """All that is kept of an account. The decoder skips the rest of its `margin`."""

    equity: int
    required: int
    status: Status
    estimated: bool


class _Volume(Struct, gc=False):
    volume: int


class CallStep(Struct, gc=False):
    time: datetime
    account: str
    action: Action
    due: datetime


_figures: Final = Decoder(MarginSummary).decode
_rate: Final = Decoder(Rate).decode
_volume: Final = Decoder(_Volume).decode


class BookTotals:
    def __init__(self) -> None:
        self.rates: dict[bytes, Rate] = {}
        self.volumes: dict[bytes, int] = {}
        self.statuses: dict[str, int] = dict.fromkeys(get_args(Status), 0)
        self.shortfalls: dict[str, int] = {"warning": 0, "call": 0}
        self.equity = self.required = self.estimated = 0
        self.overdue: set[str] = set()
        self.worst: list[tuple[str, MarginSummary]] = []
        self.is_ranked = True
        self._accounts: dict[bytes, MarginSummary] = {}
        self._short: dict[bytes, int] = {}  # accounts below their required margin, and by how much

    def take_margins(self, records: Sequence[ConsumerRecord]) -> None:
        accounts, short, statuses = self._accounts, self._short, self.statuses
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

    def take_rates(self, records: Sequence[ConsumerRecord]) -> None:
        for key, value in latest(records).items():
            if value:
                self.rates[key] = _rate(value)
            else:
                self.rates.pop(key, None)
                self.volumes.pop(key, None)

    def take_settlements(self, records: Sequence[ConsumerRecord]) -> None:
        for key, value in latest(records).items():
            if value:
                self.volumes[key] = _volume(value).volume

    def take_call(self, call: CallStep) -> None:
        # A call's `overdue` may have left the topic, but it is restated every day.
        if call.action == "overdue" or (call.action == "restated" and call.due < call.time):
            self.overdue.add(call.account)
        elif call.action != "restated" or call.due > call.time:  # its deadline may have moved
            self.overdue.discard(call.account)

    async def rank(self) -> None:
        """Finds the largest shortfalls, a slice at a time. No records may be taken meanwhile."""
        keys, best = list(self._short), list[bytes]()
        for start in range(0, len(keys), _RANK_SLICE):
            candidates = best + keys[start : start + _RANK_SLICE]
            best = heapq.nlargest(WORST, candidates, key=self._short.__getitem__)
            await asyncio.sleep(0)
        self.worst = [(key.decode(errors="replace"), self._accounts[key]) for key in best]
        self.is_ranked = True
