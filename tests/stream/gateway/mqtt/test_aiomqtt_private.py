"""These fail if a new aiomqtt or paho changes a private part that we use."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from aiomqtt import MqttError

from stream.gateway.mqtt.connection import MqttConnection
from stream.tasks import first_of

CONNACK = bytes([0x20, 3, 0, 0, 0])
SUCCESS, NOT_AUTHORIZED, BANNED, SHUTTING_DOWN, MOVED = 0x00, 0x87, 0x8A, 0x8B, 0x9D
REASON_STRING, SERVER_REFERENCE = 0x1F, 0x1C


def saying(kind, start, text, name=REASON_STRING):
    """A packet whose one property is a text. Mosquitto sends none."""
    rest = bytes([*start, len(text) + 3, name, 0, len(text)]) + text
    return bytes([kind, len(rest)]) + rest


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
        yield MqttConnection(options)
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
            writer.write(saying(0x40, [*packet_id, reason], b"rule 7"))

    async with connection_to(serve) as connection, connection:
        assert await connection.send("calls", [("t", b"1")]) is None
        assert await connection.send("calls", [("t", b"2")]) == (
            "the broker refused a message: Not authorized (rule 7), from `calls`"
        )


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (saying(0x20, [0, BANNED], b"see\x1b[2J"), "refused the connection: Banned (see\\x1b[2J)"),
        (saying(0x20, [0, MOVED], b"b:1", SERVER_REFERENCE), "Server moved; it points to b:1"),
        (bytes([0x20, 2, 0, 1]), "Unsupported protocol version"),  # as MQTT 3.1.1 says it
        (CONNACK + saying(0xE0, [SHUTTING_DOWN], b"at 9"), "Server shutting down (at 9)"),
        (CONNACK + bytes([0xE0, 1, SHUTTING_DOWN]), "ended the connection: Server shutting down"),
        (CONNACK, "the broker gave no reason"),
        (b"", "the broker gave no reason"),
    ],
)
async def test_the_brokers_reason_for_ending_a_connection_is_kept(answer, reason):
    async def serve(reader, writer):
        await packet(reader)
        writer.write(answer)
        writer.write_eof()

    async with connection_to(serve) as connection:
        with pytest.raises(MqttError) as raised:
            async with connection:
                await connection.failure()
    assert str(raised.value).endswith(reason)


async def test_an_error_inside_paho_ends_the_connection(monkeypatch):
    async def serve(reader, writer):
        await packet(reader)
        writer.write(CONNACK)

    async with connection_to(serve) as connection, connection:
        monkeypatch.setattr("paho.mqtt.client.Client.loop_write", lambda _: 1 / 0)
        with pytest.raises(MqttError, match="division by zero"):
            await first_of("mqtt", connection.send("calls", [("t", b"1")]), connection.failure())


@pytest.mark.parametrize(
    ("limit", "packets"),
    [([0x21, 0, 2], 2), ([0x24, 0], 6)],  # Receive Maximum 2; QoS 0, and so an UNSUBSCRIBE too
)
async def test_a_broker_that_answers_nothing_gets_no_more_than_it_allows(limit, packets):
    got = []

    async def serve(reader, writer):
        await packet(reader)
        writer.write(bytes([0x20, 3 + len(limit), 0, 0, len(limit), *limit]))
        while len(body := await packet(reader)) > 1:  # until the client's DISCONNECT
            got.append(body)

    async with connection_to(serve) as connection, connection:
        connection.timeout = 0.5
        with pytest.raises(MqttError, match="not acknowledged"):
            await first_of(
                "mqtt", connection.send("calls", [("t", b"1")] * 5), connection.failure()
            )
    assert len(got) == packets


async def test_the_socket_is_closed_when_a_broker_never_answers():
    async def serve(reader, writer):
        await packet(reader)

    async with connection_to(serve, timeout=0.2) as connection:
        with pytest.raises(MqttError, match="timed out"):
            await connection.__aenter__()
