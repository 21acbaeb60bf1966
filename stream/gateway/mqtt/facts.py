"""Calls, alerts and obligations to MQTT, at least once.

A consumer group shares them out among the gateways, and an offset is committed only when the MQTT
broker has acknowledged all before it. Where there is no offset, because the group is new or Kafka
has forgotten it, sending starts from the oldest message: a repeat is better than a loss.
"""

import asyncio
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError
from msgspec import DecodeError
from prometheus_client import Gauge

from stream.gateway.mqtt.connection import MqttConnection, MqttMessage
from stream.gateway.mqtt.topics import FACTS, MqttTopics
from stream.gateway.tailing import CHECK_SECONDS, end_offsets, lag_behind
from stream.kafka.context import DaemonContext
from stream.kafka.groups import RebalanceListener, group_member

_BATCH: Final = 500  # the most that a failure repeats


def bridge_member(
    context: DaemonContext, group: str
) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    return group_member(
        context,
        group,
        metadata_max_age_ms=30_000,
        fetch_max_wait_ms=200,
        auto_offset_reset="earliest",
    )


class _Handover(RebalanceListener):
    """Holds a rebalance until the batch in hand is committed, so that it repeats nothing."""

    def __init__(self) -> None:
        super().__init__("mqtt")
        self.sending = asyncio.Lock()
        self.has_joined = False

    def assigned(self, partitions: Collection[TopicPartition]) -> None:
        self.has_joined = True

    async def revoked(self) -> None:
        async with self.sending:
            return


def _messages(
    topics: MqttTopics, source: str, records: Sequence[ConsumerRecord]
) -> list[MqttMessage]:
    """A record that Tazmin did not write must not hold back those that it did."""
    messages = []
    for record in records:
        if record.key and record.value and len(record.key) < 4096:
            with suppress(DecodeError):
                messages.append((topics.of(source, record.key, record.value), record.value))
    return messages


async def forward_facts(
    context: DaemonContext,
    topics: MqttTopics,
    connection: MqttConnection,
    lag: Gauge,
    flowing: Callable[[], None],
) -> None:
    """Calls `flowing` whenever a batch has been taken, or nothing waits."""
    kafka, handover, checked_at = context.kafka, _Handover(), time.monotonic()
    sources = {context.topics.outputs[source]: source for source in FACTS}
    async with bridge_member(context, "mqtt") as consumer:
        consumer.subscribe(list(sources), listener=handover)
        try:
            while True:
                fetched = await consumer.getmany(timeout_ms=500, max_records=_BATCH)
                async with handover.sending:
                    for partition, records in fetched.items():
                        source = sources[partition.topic]
                        if why := await connection.send(source, _messages(topics, source, records)):
                            await connection.fail(why)
                    if done := {p: records[-1].offset + 1 for p, records in fetched.items()}:
                        flowing()
                        # If the group has moved on without us, the new owner sends them again.
                        with suppress(CommitFailedError, IllegalStateError):
                            await kafka.with_timeout(consumer.commit(done))
                if time.monotonic() - checked_at > CHECK_SECONDS:
                    ends = await end_offsets(kafka, consumer, consumer.assignment())
                    lag.set(waiting := await lag_behind(kafka, consumer, ends))
                    if not waiting and handover.has_joined:
                        flowing()
                    checked_at = time.monotonic()
        finally:
            lag.set(0)
