"""What a process runs beside the engine. Whatever fails here starts again, and stops nothing."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from stream.bugs import Component
from stream.gateway.console.console import Console
from stream.gateway.console.daemon_book import DaemonBook
from stream.gateway.console.routes import ConsoleRoutes
from stream.gateway.health import HealthMonitor
from stream.gateway.http.access import access_on
from stream.gateway.http.routes import Routes
from stream.gateway.http.server import bind, serving
from stream.gateway.metrics.book import BookMetrics
from stream.gateway.mqtt.bridge import MqttBridge
from stream.gateway.output_reader import OutputReader
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.queries.view import BookView
from stream.kafka.context import DaemonContext
from stream.retry import GATEWAY, Retry
from stream.tasks import Part, first_of


class Gateway:
    """Every role has the health routes and its own metrics. `all` and `gateway` see the book."""

    def __init__(self, context: DaemonContext, stop: asyncio.Event) -> None:
        settings = context.kafka.settings
        self._stop = stop
        self._listener = bind(settings.http)
        self._access = access_on(self._listener, settings.http_token)
        self._console: Console | None = None
        self._closing = AsyncExitStack()
        monitor = HealthMonitor(context, stop)
        self._routes = Routes(self._access, monitor)
        self._routes.registries.append(context.telemetry)
        self._routes.before_scrape = context.telemetry.refresh
        self._parts: list[Part] = [_quietly_retried("health", monitor.run)]
        if settings.role in ("all", "gateway"):
            self._add_book_parts(context, monitor)

    def _add_book_parts(self, context: DaemonContext, monitor: HealthMonitor) -> None:
        view, outputs, settings = BookView(context), Outputs(), context.kafka.settings
        book, metrics = DaemonBook(context, view, outputs), BookMetrics(outputs)
        self._console = Console(settings, book, outputs)
        self._closing.push_async_callback(book.close)
        self._routes.runner = self._console.runner
        self._routes.registries.append(metrics.registry)
        self._routes.account_registries.append(metrics.account_registry)
        self._parts.append(_quietly_retried("queries", view.run))
        self._parts.append(OutputReader(context, outputs, metrics).run)
        self._parts.append(_quietly_retried("console", self._console.run))
        if settings.mqtt:
            bridge = MqttBridge(context, settings.mqtt)
            monitor.warnings = bridge.warnings
            self._parts.append(bridge.run)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        app = self._routes.app()
        ConsoleRoutes(self._access, self._console).add_to(app)
        async with self._closing, serving(app, self._listener):
            yield

    async def run(self) -> None:
        """Call once the broker has answered. Returns soon after `stop` is set."""
        await first_of("daemon", self._stop.wait(), *(part() for part in self._parts))


def _quietly_retried(component: Component, part: Part) -> Part:
    retry = Retry(component, GATEWAY, "starting over", part=component)
    return lambda: retry.forever(part, quiet=True)
