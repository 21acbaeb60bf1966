"""These fail if a new aiomqtt or paho changes a private part that we use."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from aiomqtt import MqttError
from prometheus_client import Counter

from stream.gateway.mqtt.connection import MqttConnection
from stream.tasks import first_of

CONNACK = bytes([0x20, 3, 0, 0, 0])
SUCCESS, NOT_AUTHORIZED = 0x00, 0x87


@asynccontextmanager
async def connection_to(serve, timeout=30):
    """An unopened connection to a scripted broker. The block ends once that sees it close."""
    closed = asyncio.Event()

    async def handle(reader, writer):
        await serve(reader, writer)
        await reader.read()
        closed.set()
        writer.close()

    async with await asyncio.start_server(handle, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        options = {"hostname": "127.0.0.1", "port": port, "timeout": timeout}
        yield MqttConnection(options, Counter("sent", "", ["topic"], registry=None))
        await asyncio.wait_for(closed.wait(), 10)


async def packet(reader):
    _, length = await reader.readexactly(2)
    return await reader.readexactly(length)


async def test_a_send_ends_on_an_acknowledgement_and_fails_on_a_refusal():
    async def serve(reader, writer):
        await packet(reader)
        writer.write(CONNACK)
        for reason in (SUCCESS, NOT_AUTHORIZED):
            packet_id = (await packet(reader))[3:5]  # after the topic `t` and its length
            writer.write(bytes([0x40, 3, *packet_id, reason]))

    async with connection_to(serve) as connection, connection:
        await first_of("mqtt", connection.send("calls", [("t", b"1")]), connection.failure())
        with pytest.raises(MqttError, match="refused a message: Not authorized"):
            await first_of("mqtt", connection.send("calls", [("t", b"2")]), connection.failure())


async def test_the_socket_is_closed_when_a_broker_never_answers():
    async def serve(reader, writer):
        await packet(reader)

    async with connection_to(serve, timeout=0.2) as connection:
        with pytest.raises(MqttError, match="timed out"):
            await connection.__aenter__()
