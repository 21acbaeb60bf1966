"""What a process runs beside the engine. Whatever fails here starts again, and stops nothing."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

from stream.bugs import Component
from stream.gateway.health import HealthMonitor
from stream.gateway.http.access import Access, is_loopback
from stream.gateway.http.routes import Routes
from stream.gateway.http.server import bind, serving
from stream.gateway.metrics.reader import BookMetrics, run_book_metrics
from stream.gateway.mqtt.bridge import MqttBridge
from stream.gateway.queries.runner import QueryRunner
from stream.gateway.queries.view import BookView
from stream.kafka.context import DaemonContext
from stream.logs import log
from stream.retry import GATEWAY, Retry
from stream.tasks import first_of

Part = Callable[[], Coroutine[Any, Any, None]]  # it runs until it is cancelled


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
        self._parts: list[Part] = [_quietly_retried("health", monitor.run)]
        if settings.role in ("all", "gateway"):
            self._add_book_parts(context)

    def _add_book_parts(self, context: DaemonContext) -> None:
        view, book, settings = BookView(context), BookMetrics(), context.kafka.settings
        self._routes.runner = QueryRunner(view)
        self._routes.registries.append(book.registry)
        self._routes.account_registries.append(book.account_registry)
        self._parts.append(_quietly_retried("queries", view.run))
        self._parts.append(lambda: run_book_metrics(context, book))
        if settings.mqtt:
            self._parts.append(MqttBridge(context, settings.mqtt).run)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        async with serving(self._routes.app(), self._listener):
            yield

    async def run(self) -> None:
        """Call once the broker has answered. Returns soon after `stop` is set."""
        await first_of("daemon", self._stop.wait(), *(part() for part in self._parts))


def _quietly_retried(component: Component, part: Part) -> Part:
    retry = Retry(component, GATEWAY, "starting over", part=component)
    return lambda: retry.forever(part, quiet=True)
