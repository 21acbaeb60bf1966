"""What the console shows, from the output messages and the stored state."""

import asyncio
import time
from collections.abc import Collection
from datetime import datetime
from typing import Final

from processors.queries.answers import answer_curve, answer_market, answer_tape
from processors.queries.snapshot import Rows
from schemas.console import (
    PAGE,
    Curve,
    ListedReject,
    MarketPage,
    Overview,
    RejectList,
    Search,
    TapeView,
    Totals,
)
from schemas.messages import Reject
from stream.gateway.console import accounts
from stream.gateway.console.actions import Actions
from stream.gateway.console.book import Book
from stream.gateway.console.call_list import CallList
from stream.gateway.console.freshness import FreshnessCheck
from stream.gateway.console.operators import Operators
from stream.gateway.errors import RequestError
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.queries.runner import QueryRunner
from stream.settings import Settings
from stream.tasks import first_of

_NEWEST: Final = 5
_ALERTS: Final = 30
_RANK_SECONDS: Final = 1
_RANK_SHARE: Final = 200  # ranking takes at most one part in this many of the time
_SLICE_PAUSE_SECONDS: Final = 0.02  # so that no one call waits for the whole of a ranking


class Console:
    def __init__(self, settings: Settings, book: Book, outputs: Outputs) -> None:
        self.outputs = outputs
        self.runner = QueryRunner(book)
        self.calls = CallList(book, outputs)
        self.operators = Operators(settings.operators, is_in_memory=book.source != "daemon")
        self.actions = Actions(book, outputs, self.runner)
        self._book = book
        self._freshness = FreshnessCheck(book, outputs, settings.feed_silent_seconds)
        self._nearest: list[bytes] | None = None
        self._rankings = 0
        self._is_watched = asyncio.Event()

    @property
    def version(self) -> int:
        return self.outputs.version + self._book.version + self._rankings

    def overview(self) -> Overview:
        """It has no figures until the book has been read."""
        self._is_watched.set()
        overview = Overview(
            version=self.version,
            source=self._book.source,
            acting=self.operators.acting,
            freshness=self._freshness.now(),
        )
        if not self.outputs.is_whole:
            return overview
        totals, calls = self.outputs.totals, self.outputs.calls
        overview.totals = Totals(
            accounts=len(totals.accounts),
            calls=len(calls.by_account),
            overdue=calls.overdue,
            amount=totals.shortfalls["call"],
            warnings=totals.statuses["warning"],
            rejects=self.outputs.reject_count,
        )
        overview.calls = self.calls.page(None, PAGE)
        overview.newest = self.calls.newest(_NEWEST)
        overview.alerts = list(self.outputs.critical_alerts)[: -_ALERTS - 1 : -1]
        if self._nearest is not None:
            overview.nearest = accounts.near_calls(totals.accounts, self._nearest)
        return overview

    async def run(self) -> None:
        await first_of("console", self._keep_ranking(), self._look_up_old_calls())

    async def _keep_ranking(self) -> None:
        """Finds the accounts nearest to a call, but only while someone looks."""
        ranked = -1
        while True:
            await self._is_watched.wait()
            self._is_watched.clear()
            spent = 0.0
            if self.outputs.is_whole and self.outputs.version != ranked:
                ranked, work = self.outputs.version, accounts.nearest(self.outputs.totals.accounts)
                try:
                    while True:
                        began = time.thread_time()
                        next(work)
                        spent += time.thread_time() - began
                        await asyncio.sleep(0 if self._nearest is None else _SLICE_PAUSE_SECONDS)
                except StopIteration as end:
                    self._rankings += end.value != self._nearest
                    self._nearest = end.value
            await asyncio.sleep(max(_RANK_SHARE * spent, _RANK_SECONDS if spent else 0.1))

    async def _look_up_old_calls(self) -> None:
        """Once for each time that the topics are read afresh."""
        done = None
        while True:
            calls = self.outputs.calls
            if self.outputs.is_whole and calls is not done:
                try:
                    await self.calls.look_up_old()
                    done = calls
                except RequestError:
                    pass  # the state is still being read
            await asyncio.sleep(1)

    async def search(self, text: str) -> Search:
        async with self.runner.slot("one account"):
            return Search(
                await self.runner.run(accounts.search(self.outputs.totals.accounts, text))
            )

    async def curve(self, account: str, underlying: str, reprice: bool) -> Curve:
        return await self.runner.ask(
            account, lambda snapshots: answer_curve(snapshots, account, underlying, reprice)
        )

    async def market(self, search: str, offset: int, limit: int) -> MarketPage:
        totals = self.outputs.totals
        async with self.runner.slot("the market"):
            rates = {rate.symbol: rate for rate in totals.rates.values()}
            live = {one.symbol: one for one in totals.settlements.values()}
            work = answer_market(self._market_rows(), rates, live, search, offset, limit)
            return await self.runner.run(work)

    async def tape(self, symbol: str) -> TapeView:
        async with self.runner.slot("the market"):
            return await self.runner.run(answer_tape(self._market_rows(), symbol))

    def _market_rows(self) -> Rows:
        return {name: dict(table) for name, table in self._book.market.items()}

    def rejects(self, limit: int) -> RejectList:
        """Prices that wait to be confirmed come first."""
        redriven = self._book.market["redriven"]
        newest = [*reversed(self.outputs.refused_prices), *reversed(self.outputs.rejects)]
        listed = [_listed(reject, redriven) for reject in newest]
        listed.sort(key=_urgency)
        return RejectList(listed[:limit], self.outputs.reject_count)


def _urgency(reject: ListedReject) -> tuple[bool, float]:
    needs_nothing = reject.redriven or not reject.confirmable
    return needs_nothing, -datetime.fromisoformat(reject.time).timestamp()


def _listed(reject: Reject, redriven: Collection[str]) -> ListedReject:
    return ListedReject(
        id=reject.id,
        time=reject.time,
        reason=reject.reason,
        message=reject.message,
        original=reject.original,
        confirmable=bool(reject.original_base64),
        redriven=reject.id in redriven,
    )
