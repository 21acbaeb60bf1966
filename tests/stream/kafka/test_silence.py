"""A broker that takes connections and answers nothing. test_cluster.py freezes a real one."""

import asyncio
import socket

import pytest

from stream.kafka import aiokafka_private
from stream.kafka.clients import Kafka
from stream.kafka.silence import BrokerWatch
from stream.kafka.topics import create_missing
from stream.settings import Settings
from tests.rig import until


class FakeBroker:
    def __init__(self):
        self.answers = asyncio.Event()
        self.answers.set()
        self.asked = 0

    async def connect(self):
        self.asked += 1
        await self.answers.wait()
        return FakeConnection()


class FakeConnection:
    request, closed = None, False

    def is_open(self):
        return not self.closed

    def oldest_request(self):
        return self.request

    def abandon(self):
        self.closed = True


async def test_every_connection_to_a_silent_broker_is_closed_until_it_answers_again():
    broker, watch = FakeBroker(), BrokerWatch("broker")
    waiting, idle = [await watch.connect(broker.connect, 0.2) for _ in range(2)]
    broker.answers.clear()
    waiting.request = object()
    await until(lambda: waiting.closed and idle.closed)
    with pytest.raises(TimeoutError, match="broker is silent"):
        await watch.connect(broker.connect, 3600)
    broker.answers.set()
    await asyncio.sleep(0.01)
    (await watch.connect(broker.connect, 3600)).abandon()


async def test_a_slow_request_is_left_alone_while_its_broker_answers_others():
    broker, watch = FakeBroker(), BrokerWatch("broker")
    slow = await watch.connect(broker.connect, 0.2)
    slow.request = object()
    await until(lambda: broker.asked > 2)
    assert not slow.closed
    slow.abandon()


async def test_clients_start_past_a_silent_address_and_wait_for_it_only_once(site, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        kafka = Kafka(Settings(**site.values)).at(f"{address},{site.values['kafka']}")
        for _ in range(30):  # each client shuffles the addresses
            assert site.topics.journal in await create_missing(kafka, site.topics)
    assert [m for m in caplog.messages if "silent" in m] == [
        f"the Kafka broker at {address} is silent"
    ]


async def test_brokers_that_are_all_slow_to_connect_are_still_used(site, monkeypatch):
    async def slowly(*address, connect=aiokafka_private.create_conn, **options):
        await asyncio.sleep(0.5)
        return await connect(*address, **options)

    monkeypatch.setattr(aiokafka_private, "create_conn", slowly)
    monkeypatch.setattr(aiokafka_private, "patience", lambda _: 0.2)
    assert site.topics.journal in await create_missing(site.kafka, site.topics)
