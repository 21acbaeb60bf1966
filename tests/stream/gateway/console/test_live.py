import asyncio
import socket
from types import SimpleNamespace

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from stream.gateway.console import live
from tests.rig import until


async def test_a_reader_that_stalls_is_cut_off_and_the_others_go_on(monkeypatch):
    monkeypatch.setattr(live, "_WRITE_SECONDS", 1)
    console = SimpleNamespace(version=0, overview=lambda: "x" * 1_000_000)
    streams, ended = live.Live(console), []

    async def stream(request):
        response = await streams.stream(request)
        ended.append(request.headers.get("From"))
        return response

    app = web.Application()
    app.router.add_get("/", stream)
    app.on_shutdown.append(streams.close)
    async with TestClient(TestServer(app, host="127.0.0.1")) as client:
        reader = await client.get("/")

        async def read():
            while await reader.content.readany():
                pass

        reading = asyncio.create_task(read())
        with socket.create_connection(("127.0.0.1", client.port)) as stalled:
            stalled.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nFrom: stalled\r\n\r\n")
            assert await until(lambda: ended) == ["stalled"]
        assert reading.cancel()
