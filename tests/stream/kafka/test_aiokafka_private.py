"""These fail if a new aiokafka changes a private part that we use."""

import asyncio
import time

import pytest
from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest

from stream.kafka.aiokafka_private import connections_of
from stream.kafka.topics import create_missing
from stream.loop import run


async def test_a_fetched_record_is_not_copied_and_has_all_that_we_read(site):
    await create_missing(site.kafka, site.topics)
    topic = site.topics.outputs["alerts"]
    ms = int(time.time() - 60) * 1000
    async with site.kafka.producer() as producer:
        await producer.send_and_wait(
            topic, b"value", b"key", timestamp_ms=ms, headers=[("name", b"text")]
        )
    (record,) = await site.records([topic])
    assert not isinstance(record, ConsumerRecord)
    assert (record.offset, record.timestamp, record.key, record.value) == (0, ms, b"key", b"value")
    assert list(record.headers) == [("name", b"text")]


@pytest.mark.parametrize("kind", ["admin", "producer", "consumer"])
async def test_every_kind_of_client_gives_up_its_connections(site, kind):
    async with getattr(site.kafka, kind)() as client:
        connections = connections_of(client)
        connection = await connections._get_conn(connections.get_random_node())
        assert connection.connected()
        await connections.close()
        assert not connection.connected()


def test_a_request_on_a_socket_just_lost_is_a_connection_error_under_uvloop(site):
    async def send_on_a_lost_socket():
        async with site.kafka.admin() as admin:
            connection = await connections_of(admin)._get_conn(await admin.live_node())
            connection._writer.transport.abort()
            while not connection._closed_fut.done():
                await asyncio.sleep(0)
            with pytest.raises(KafkaConnectionError):
                connection.send(MetadataRequest([]))

    run(send_on_a_lost_socket())
