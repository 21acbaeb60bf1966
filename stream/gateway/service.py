"""What a process runs beside the engine. Whatever fails here starts again, and stops nothing."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

from schemas.refusal import SetupError
from stream.gateway.health import HealthMonitor
from stream.gateway.http.access import Access, is_loopback
from stream.gateway.http.routes import Routes
from stream.gateway.http.server import bind, serving
from stream.gateway.metrics.reader import BookMetrics, run_book_metrics
from stream.gateway.mqtt.bridge import run_mqtt
from stream.gateway.mqtt.connection import client_options
from stream.gateway.mqtt.topics import MqttTopics
from stream.gateway.queries.runner import QueryRunner
from stream.gateway.queries.view import BookView
from stream.kafka.clients import BROKER_ERRORS
from stream.kafka.context import DaemonContext
from stream.logs import log

_RETRY_SECONDS = 1
_LONGEST_RETRY_SECONDS = 30
_STOP_SECONDS = 5

Part = Callable[[], Awaitable[None]]


class Gateway:
    """Every role has the health routes and its own metrics. `all` and `gateway` see the book."""

    def __init__(self, context: DaemonContext, stop: asyncio.Event) -> None:
        settings = context.kafka.settings
        self._stop = stop
        self._listener = bind(settings.http)
        on_loopback = is_loopback(self._listener.getsockname()[0])
        if not on_loopback and not settings.http_token:
            log.warning("HTTP listens beyond loopback with no http_token, so it hides all accounts")
        monitor = HealthMonitor(context, stop)
        self._routes = Routes(Access(settings.http_token, on_loopback), monitor)
        self._routes.registries.append(context.telemetry.registry)
        self._endless: dict[str, Part] = {"health": monitor.run}  # these are cancelled
        self._stoppable: dict[str, Part] = {}  # and these return once `stop` is set
        if settings.role in ("all", "gateway"):
            self._add_book_parts(context)

    def _add_book_parts(self, context: DaemonContext) -> None:
        view, book, settings = BookView(context), BookMetrics(), context.kafka.settings
        self._routes.runner = QueryRunner(view)
        self._routes.registries.append(book.registry)
        self._routes.account_registries.append(book.account_registry)
        self._endless["queries"] = view.run
        self._stoppable["metrics"] = lambda: run_book_metrics(context, book, self._stop)
        if settings.mqtt:
            # Wrong settings stop the start, while there is no engine yet to stop.
            client_options(settings, settings.mqtt)
            MqttTopics(settings)
            self._stoppable["mqtt"] = lambda: run_mqtt(context, self._stop)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        async with serving(self._routes.app(), self._listener):
            yield

    async def run(self) -> None:
        """Call once the broker has answered. Returns soon after `stop` is set."""
        endless = [asyncio.create_task(self._keep(*part)) for part in self._endless.items()]
        stoppable = [asyncio.create_task(self._keep(*part)) for part in self._stoppable.items()]
        try:
            await self._stop.wait()
            for task in endless:
                task.cancel()
            await asyncio.wait(endless + stoppable, timeout=_STOP_SECONDS)
        finally:
            for task in endless + stoppable:
                task.cancel()

    async def _keep(self, name: str, part: Part) -> None:
        pause = _RETRY_SECONDS
        while not self._stop.is_set():
            try:
                await part()
            except BROKER_ERRORS as error:
                log.debug("starting over", part=name, error=repr(error))
                pause = _RETRY_SECONDS
            except SetupError as error:
                log.error("cannot run", part=name, error=str(error))
                pause = _LONGEST_RETRY_SECONDS
            except Exception:
                log.exception("bug: starting over", part=name)
                pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), pause)
