"""Serves the console of a book in memory, until a signal stops it."""

import asyncio
import socket
import time
from ipaddress import ip_address
from typing import Final

from schemas.queries import Health
from stream.desk.book import MemoryBook
from stream.gateway.console.console import Console
from stream.gateway.console.routes import ConsoleRoutes
from stream.gateway.http.access import access_on
from stream.gateway.http.routes import Routes
from stream.gateway.http.server import address_of, serving
from stream.retry import GATEWAY, Retry
from stream.settings import Settings
from stream.stopping import Stop
from stream.tasks import first_of
from stream.telemetry import process_registry

_TICK_SECONDS: Final = 0.25
_SHOWN: Final = {
    "simulated": "a simulated market",
    "files": "the files",
    "feeds": "live feeds",
}


class _AlwaysWell:
    """There is no broker to lose, and a bug in the engine ends the process."""

    def liveness(self) -> Health:
        return Health(True, [], {"desk": "running"})

    def readiness(self) -> Health:
        return self.liveness()


async def serve(book: MemoryBook, settings: Settings, listener: socket.socket) -> None:
    stop = Stop("console")
    access = access_on(listener, settings.http_token)
    console = Console(settings, book, book.outputs)
    routes = Routes(access, _AlwaysWell())
    routes.runner = console.runner
    routes.registries.append(process_registry())
    app = routes.app()
    ConsoleRoutes(access, console).add_to(app)
    retry = Retry("console", GATEWAY, "starting over", part="console")
    async with book.connected() as parts, serving(app, listener):
        print(f"The console of {_SHOWN[book.source]} is at {_url_of(listener)}", flush=True)
        print("Actions change only what is in memory. Ctrl-C stops it.", flush=True)
        await first_of(
            "console",
            stop.wait(),
            _keep_ticking(book),
            retry.forever(console.run, quiet=True),
            *(part() for part in parts),
        )


async def _keep_ticking(book: MemoryBook) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        if book.bug is not None:
            raise RuntimeError("the engine failed on an action") from book.bug
        book.tick()
        book.outputs.current_at = time.monotonic()


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    is_everywhere = ip_address(host).is_unspecified  # which a browser cannot open
    return f"http://localhost:{port}/" if is_everywhere else f"http://{address_of(listener)}/"
