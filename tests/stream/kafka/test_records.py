"""What a producer can put around an event: headers, and a timestamp."""

import time
from datetime import UTC, datetime, timedelta

import orjson
import pytest
from aiokafka.admin import NewTopic
from aiokafka.producer import message_accumulator
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from schemas.times import SECOND
from stream.kafka.merge import InputQueue


def cash(id, time="2019-10-16T09:00:00+03:30"):
    return orjson.dumps({"type": "cash", "time": time, "id": id, "account": "A", "amount": 1})


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


async def send_with_headers(producer, topic, records):
    batch = producer.create_batch()
    for value, name in records:
        batch.append(timestamp=None, key=None, value=value, headers=[(Latin1(name), b"\xff")])
    await (await producer.send_batch(batch, topic, partition=0))


@pytest.mark.parametrize("compression", [None, "gzip"])
async def test_a_header_name_that_is_not_utf8_costs_one_reject(site, compression, monkeypatch):
    # aiokafka's compiled builder would write only names that are UTF-8.
    monkeypatch.setattr(
        message_accumulator, "DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy
    )
    await site.send([cash("before")])
    topic = site.topics.backoffice
    async with site.kafka.producer(
        transactional_id=site.prefix, compression_type=compression
    ) as producer:
        await producer.begin_transaction()
        await send_with_headers(producer, topic, [(cash("aborted"), "a")])
        await producer.abort_transaction()
        async with producer.transaction():
            records = [(cash("1"), "a"), (cash("2"), "café"), (cash("3"), "a"), (cash("4"), "é")]
            await send_with_headers(producer, topic, records)
        await producer.begin_transaction()
        await send_with_headers(producer, topic, [(cash("aborted too"), "é")])
        await producer.abort_transaction()
    await site.send([cash("after")])
    daemon = site.start()
    await site.caught_up()
    rejects = [(one["offset"], one["reason"]) for one in await site.messages("rejects")]
    assert rejects == [(4, "invalid_header"), (6, "invalid_header")]
    assert (await site.messages("margins"))[-1]["cash"] == 4
    assert not daemon.logs("starting over")


@pytest.mark.parametrize("stamped_by", ["CreateTime", "LogAppendTime"])
async def test_a_producers_clock_neither_refuses_nor_excuses_an_event(site, stamped_by):
    topic, now, hour = site.topics.backoffice, datetime.now(UTC), timedelta(minutes=55)
    async with site.kafka.admin() as admin:
        configs = {"message.timestamp.type": stamped_by}
        await admin.create_topics([NewTopic(topic, 1, 1, topic_configs=configs)])
    async with site.kafka.producer() as producer:
        for id, timed, clock in (("slow", now, now - hour), ("fast", now + hour, now + hour)):
            ms = int(clock.timestamp() * 1000)
            await producer.send_and_wait(topic, cash(id, timed.isoformat()), timestamp_ms=ms)
    site.start()
    await site.caught_up()
    rejects = [(one["offset"], one["reason"]) for one in await site.messages("rejects")]
    assert rejects == [(1, "future_time")]


async def test_an_event_is_judged_by_kafkas_own_stamp_however_late_it_is_read(site):
    ahead = datetime.now(UTC) + timedelta(hours=1)
    await site.send([cash("1", ahead.isoformat())])
    queue = InputQueue(site.topics.backoffice, 0, None, 0)
    queue.extend(await site.records([queue.topic]), 1, now=int(time.time() + 86_400) * SECOND)
    assert queue.head.refusal.reason == "future_time"
