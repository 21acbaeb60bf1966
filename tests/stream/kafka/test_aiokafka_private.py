"""These fail if a new aiokafka changes a private part that we use."""

import asyncio
import time

import pytest
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.conn import AIOKafkaConnection
from aiokafka.errors import KafkaConnectionError
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest_v7
from aiokafka.protocol.types import Schema
from aiokafka.record.default_records import DefaultRecordBatch

from stream.kafka import aiokafka_private
from stream.kafka.aiokafka_private import connections_of
from stream.kafka.groups import RebalanceListener
from stream.kafka.outgoing import Batches
from stream.kafka.topics import create_missing
from stream.loop import run
from tests.rig import until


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


async def test_a_fetch_waits_long_when_all_is_quiet_and_gathers_after_records(site, monkeypatch):
    await site.create()
    partition, asked = TopicPartition(site.topics.backoffice, 0), []
    send = AIOKafkaConnection.send

    def noted(connection, request, *rest, **options):
        if isinstance(request, FetchRequest):
            asked.append((request._max_wait_ms, request._min_bytes > 1))
        return send(connection, request, *rest, **options)

    monkeypatch.setattr(AIOKafkaConnection, "send", noted)
    async with site.kafka.consumer() as consumer:
        aiokafka_private.pace_fetches(consumer, gather_ms=30)
        consumer.assign([partition])
        consumer.seek(partition, 0)
        await site.send([b"one"])
        assert (await consumer.getmany(timeout_ms=60_000))[partition][0].value == b"one"
        quiet = (aiokafka_private.IDLE_FETCH_MS, False)
        await until(lambda: (30, True) in asked and asked[-1] == quiet)
    assert asked[0] == quiet and asked.count((30, True)) == 1


async def test_a_fetch_that_leaves_a_partition_out_is_short(site, monkeypatch):
    await site.create()
    both, asked = [TopicPartition(topic, 0) for topic in site.topics.inputs[:2]], []
    send = AIOKafkaConnection.send

    def noted(connection, request, *rest, **options):
        if isinstance(request, FetchRequest):
            asked.append((len(request.topics), request._max_wait_ms))
        return send(connection, request, *rest, **options)

    monkeypatch.setattr(AIOKafkaConnection, "send", noted)
    await site.send([b"never taken"])
    async with site.kafka.consumer() as consumer:
        aiokafka_private.pace_fetches(consumer)
        consumer.assign(both)
        for partition in both:
            consumer.seek(partition, 0)
        await until(lambda: len(asked) > 1)
    assert asked[0] == (2, aiokafka_private.IDLE_FETCH_MS)
    assert asked[1] == (1, aiokafka_private._PARTIAL_FETCH_MS)


async def test_fetches_go_on_when_the_fetcher_is_woken_just_as_one_ends(site):
    await site.create()
    partition, fetches = TopicPartition(site.topics.backoffice, 0), []
    async with site.kafka.consumer(consumer_timeout_ms=600_000) as consumer:
        inner = consumer._fetcher
        fetch = inner._proc_fetch_request

        async def fetch_and_wake(*arguments):
            fetches.append(await fetch(*arguments))
            inner._notify(inner._wait_consume_future)  # as the taking of records does
            await asyncio.sleep(0)
            return fetches[-1]

        inner._proc_fetch_request = fetch_and_wake
        consumer.assign([partition])
        consumer.seek(partition, 0)
        await until(lambda: len(fetches) >= 3, 20)


def test_each_batch_knows_how_many_records_it_has():
    batches = Batches(lambda: BatchBuilder(1_000, 0)).extend([(None, b"x" * 400)] * 5).batches
    assert [batch.record_count() for batch in batches] == [2, 2, 1]
    for batch in batches:
        offsets = [record.offset for record in DefaultRecordBatch(bytes(batch._build()))]
        assert offsets == list(range(batch.record_count()))


def test_a_request_to_produce_is_encoded_as_aiokafka_would():
    topics = [("one", [(0, bytearray(b"records")), (3, b"")]), ("دو", [])]
    for id in (None, "tazmin"):
        fields = [id, -1, 30_000, topics]
        ours = ProduceRequest_v7(*fields).encode()
        assert ours == Schema.encode(ProduceRequest_v7.SCHEMA, fields)
    assert ProduceRequest_v7.SCHEMA.encode is aiokafka_private._encode_produce


async def test_a_member_beats_as_it_was_told_in_the_last_rebalance(site, monkeypatch):
    await site.create()
    beats, send = [], AIOKafkaConnection.send

    def noted(connection, request, *rest, **options):
        beats.extend([request] if isinstance(request, HeartbeatRequest) else [])
        return send(connection, request, *rest, **options)

    class Quickening(RebalanceListener):
        def assigned(self, partitions):
            aiokafka_private.set_heartbeat(consumer, 0.01)

    monkeypatch.setattr(AIOKafkaConnection, "send", noted)
    slow = {"heartbeat_interval_ms": 20_000, "session_timeout_ms": 60_000}
    async with site.kafka.consumer(group_id=site.prefix, **slow) as consumer:
        consumer.subscribe([site.topics.backoffice], listener=Quickening("market"))
        await until(lambda: len(beats) > 10)
