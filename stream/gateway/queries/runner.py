"""Runs queries in slices, so that they hold up nothing else on the event loop."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Literal, Protocol, TypeVar

from processors.queries.answers import answer_explain, answer_what_if
from processors.queries.snapshot import Snapshot, Work
from schemas.queries import QUERY_SECONDS, Explanation, Outcome, WhatIf
from stream.gateway.errors import RequestError

T = TypeVar("T")
About = Literal["one account", "the market", "the whole book"]

ACCOUNT_QUERIES = 32  # at one time
MARKET_QUERIES = 32
BOOK_QUERIES = 2
_SLICE_SECONDS = 0.005


class View(Protocol):
    def is_stale(self) -> bool:
        """Whether it may have missed events."""

    async def snapshots(self, account: str | None) -> list[Snapshot]:
        """Of the account's partition, or of all. There are none before the first event."""


class QueryRunner:
    def __init__(self, view: View) -> None:
        self._view = view
        self._turn = asyncio.Lock()
        self._free: dict[About, int] = {
            "one account": ACCOUNT_QUERIES,
            "the market": MARKET_QUERIES,
            "the whole book": BOOK_QUERIES,
        }

    async def explain(self, account: str) -> Explanation:
        stale = self._view.is_stale()
        answer = await self.ask(account, lambda snapshots: answer_explain(snapshots, account))
        answer.stale = stale
        return answer

    async def what_if(self, question: WhatIf) -> Outcome:
        stale = self._view.is_stale()
        answer = await self.ask(question.account, lambda rows: answer_what_if(rows, question))
        answer.stale = stale
        return answer

    async def ask(self, account: str | None, query: Callable[[list[Snapshot]], Work[T]]) -> T:
        """About one account, or with None about the whole book."""
        async with self.slot("the whole book" if account is None else "one account"):
            return await self.run(query(await self._view.snapshots(account)))

    @asynccontextmanager
    async def slot(self, about: About) -> AsyncIterator[None]:
        if not self._free[about]:
            raise RequestError(
                429, "busy", f"too many queries about {about} are running; try again"
            )
        self._free[about] -= 1
        try:
            async with asyncio.timeout(QUERY_SECONDS):
                yield
        except TimeoutError:
            message = f"no answer within {QUERY_SECONDS} s; ask a gateway on a less busy machine"
            raise RequestError(503, "too_slow", message) from None
        finally:
            self._free[about] += 1

    async def run(self, work: Work[T]) -> T:
        """Queries take turns, and rest as long as they work: together they get half the time."""
        while True:
            async with self._turn:
                began = time.monotonic()
                try:
                    while time.monotonic() - began < _SLICE_SECONDS:
                        next(work)
                except StopIteration as end:
                    answer: T = end.value
                    return answer
                finally:
                    await asyncio.sleep(time.monotonic() - began)
