"""A daemon's book: read from the gateway's copy of the state, and changed only through Kafka."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from processors.queries.snapshot import Rows, Snapshot
from schemas.console import EngineState, Source
from schemas.events import Exchange
from schemas.stored import MarketHead, decode
from stream.gateway.console.book import Clocks, real_clocks
from stream.gateway.errors import RequestError
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.queries.view import BookView
from stream.gateway.statements import uploads
from stream.kafka.context import DaemonContext
from stream.kafka.publishing import Publisher
from stream.retry import kind_of


class DaemonBook:
    source: Source = "daemon"

    def __init__(self, context: DaemonContext, view: BookView, outputs: Outputs) -> None:
        self.feeds: list[Exchange] = []
        self._settings = context.kafka.settings
        self._states = context.telemetry.states
        self._view = view
        self._outputs = outputs
        self._publisher = Publisher(context.kafka, context.topics)
        self._sending = asyncio.Lock()

    @property
    def version(self) -> int:
        return self._view.version

    @property
    def market(self) -> Rows:
        return self._view.market.rows

    def is_stale(self) -> bool:
        return self._view.is_stale()

    async def snapshots(self, account: str | None) -> list[Snapshot]:
        return await self._view.snapshots(account)

    def engine_state(self) -> EngineState:
        if self._view.is_starting() or not self._outputs.is_whole:
            return "unreachable" if "kafka" in self._states else "starting"
        if self._view.is_stale() or self._outputs.is_stale():
            return "unreachable"
        return "behind" if self._view.is_engine_behind() else "current"

    def clocks(self) -> Clocks:
        head = self.market["head"].get("market")
        clock = decode(head, MarketHead).clock if head else 0
        return real_clocks(clock, self._view.market.progress, self._settings.quiet_clock)

    def copy(self) -> uploads.Book:
        return uploads.stored_book(self._settings)

    async def send(self, events: list[bytes]) -> None:
        async with self._publishing():
            await self._publisher.send(events)

    async def redrive(self, event: bytes, reject_id: str) -> None:
        async with self._publishing():
            await self._publisher.redrive(event, reject_id)

    @asynccontextmanager
    async def _publishing(self) -> AsyncIterator[None]:
        try:
            async with self._sending:
                yield
        except Exception as error:
            if kind_of(error) == "bug":
                raise
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            message = f"Kafka did not confirm it ({cause}). It is safe to send it again"
            raise RequestError(503, "not_sent", message) from None

    async def close(self) -> None:
        await self._publisher.close()
