"""Runs queries beside the engine, on the same event loop, without holding it up."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TypeVar

from processors.queries.answers import answer_explain, answer_what_if
from processors.queries.snapshot import Work
from schemas.queries import QUERY_SECONDS, Explanation, Outcome, WhatIf
from stream.gateway.errors import RequestError
from stream.gateway.queries.view import BookView

T = TypeVar("T")

ACCOUNT_QUERIES = 32  # at one time
BOOK_QUERIES = 2
_SLICE_SECONDS = 0.005


class QueryRunner:
    def __init__(self, view: BookView) -> None:
        self._view = view
        self._turn = asyncio.Lock()
        self._free = {"one account": ACCOUNT_QUERIES, "the whole book": BOOK_QUERIES}

    async def explain(self, account: str) -> Explanation:
        async with self._slot(account):
            stale, snapshots = self._view.is_stale(), await self._view.snapshots(account)
            answer = await self.run(answer_explain(snapshots, account))
        answer.stale = stale
        return answer

    async def what_if(self, question: WhatIf) -> Outcome:
        async with self._slot(question.account):
            stale, snapshots = self._view.is_stale(), await self._view.snapshots(question.account)
            answer = await self.run(answer_what_if(snapshots, question))
        answer.stale = stale
        return answer

    @asynccontextmanager
    async def _slot(self, account: str | None) -> AsyncIterator[None]:
        about = "the whole book" if account is None else "one account"
        if not self._free[about]:
            raise RequestError(
                429, "busy", f"too many queries about {about} are running; try again"
            )
        self._free[about] -= 1
        try:
            async with asyncio.timeout(QUERY_SECONDS):
                yield
        except TimeoutError:
            message = f"no answer within {QUERY_SECONDS} s; ask a process with --role gateway"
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
