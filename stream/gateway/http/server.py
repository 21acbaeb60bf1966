"""Where HTTP listens."""

import errno
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from schemas.queries import DEFAULT_ADDRESS
from schemas.refusal import SetupError
from stream.logs import log
from stream.settings import split_address

_CLOSE_SECONDS = 1


def bind(asked: str | None, default: str = DEFAULT_ADDRESS) -> socket.socket:
    """A second process on one machine starts with no flag, but an address asked for is kept."""
    host, port = split_address(asked or default, "http")
    try:
        return _listen(host, port)
    except OSError as error:
        if asked or error.errno != errno.EADDRINUSE:
            why = "it is taken" if error.errno == errno.EADDRINUSE else _cause(error)
            raise SetupError(
                f"http: cannot listen on {asked or default}: {why}. Name another address with "
                "--http HOST:PORT; port 0 picks a free one"
            ) from None
    log.warning(f"{default} is taken, so HTTP gets a free port. Choose one with --http HOST:PORT")
    return _listen(host, 0)


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).partition(" (")[0]


def _listen(host: str, port: int) -> socket.socket:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
    return socket.create_server(address, family=family)


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@asynccontextmanager
async def serving(app: web.Application, listener: socket.socket) -> AsyncIterator[None]:
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL + 1)  # it quotes malformed headers
    # No access log, since paths name accounts. A query ends when its client goes away.
    runner = web.AppRunner(
        app, access_log=None, shutdown_timeout=_CLOSE_SECONDS, handler_cancellation=True
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        log.info("listening", http=address_of(listener))
        yield
    finally:
        await runner.cleanup()
