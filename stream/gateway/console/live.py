"""The overview as a stream of server-sent events.

All streams share one encoded overview, and each is sent only the latest. So a browser costs one
write for each change, and a slow one falls behind alone until it is cut off.
"""

import asyncio
import socket
import time
from contextlib import suppress
from typing import Final

import msgspec
from aiohttp import web

from schemas.console import STREAMS
from stream.gateway.console.console import Console
from stream.gateway.errors import RequestError
from stream.gateway.http.responses import PRIVATE

_CHECK_SECONDS: Final = 0.25
_HEARTBEAT_SECONDS: Final = 1  # the clock moves though the book does not
_WRITE_SECONDS: Final = 10
_BUFFER_BYTES: Final = 64 * 1024  # the kernel would keep minutes of old figures for a slow reader
_HEADERS: Final = PRIVATE | {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}


class Live:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._streams = 0
        self._is_closing = False
        self._event = b""
        self._version = -1
        self._made_at = 0.0

    async def stream(self, request: web.Request) -> web.StreamResponse:
        if self._streams >= STREAMS:
            raise RequestError(429, "busy", f"{STREAMS} consoles are open already; try again")
        response, transport = web.StreamResponse(headers=_HEADERS), request.transport
        self._streams += 1
        try:
            self._latest()  # a failure can still be answered as one
            with suppress(OSError):  # which takes in a time-out and a closed connection
                await response.prepare(request)
                if transport and (connection := transport.get_extra_info("socket")):
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
                await self._follow(response)
        finally:
            self._streams -= 1
            if transport and response.prepared:
                transport.abort()
        return response

    async def _follow(self, response: web.StreamResponse) -> None:
        sent = None
        while not self._is_closing:
            if (event := self._latest()) is not sent:
                async with asyncio.timeout(_WRITE_SECONDS):
                    await response.write(event)
                sent = event
            await asyncio.sleep(_CHECK_SECONDS - time.monotonic() % _CHECK_SECONDS)

    def _latest(self) -> bytes:
        age, version = time.monotonic() - self._made_at, self._console.version
        if age >= (_HEARTBEAT_SECONDS if version == self._version else _CHECK_SECONDS / 2):
            self._event = b"data: %b\n\n" % msgspec.json.encode(self._console.overview())
            self._version, self._made_at = version, time.monotonic()
        return self._event

    async def close(self, _app: web.Application) -> None:
        self._is_closing = True
