"""Prices and account status as retained MQTT messages.

A broker may come back without its retained messages, so nothing is committed here. After each
connection or rebalance the compacted topics are read from their start, and every current state is
sent again. Sending has a budget, since it shares a processor with the engine: a state that waits
is replaced by its successor.
"""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Collection, Sequence
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiomqtt import MqttError
from msgspec import DecodeError, Struct
from msgspec.json import Decoder, encode

from schemas.messages import Status
from stream.gateway.mqtt.connection import MqttConnection, MqttMessage
from stream.gateway.mqtt.facts import bridge_member
from stream.gateway.mqtt.metrics import MqttMetrics
from stream.gateway.mqtt.topics import RETAINED, AccountStatus, MqttTopics
from stream.gateway.tailing import BATCH, end_offsets, lag_behind, latest
from stream.kafka.context import DaemonContext
from stream.kafka.groups import RebalanceListener
from stream.retry import MQTT, Retry
from stream.tasks import first_of

PER_SECOND: Final = 1_000
_TICK_SECONDS: Final = 0.1


class _MarginStatus(Struct, gc=False):
    time: str
    status: Status


_margin_status: Final = Decoder(_MarginStatus).decode


class PendingStates:
    """The states that have yet to be sent, oldest first in three queues that take turns."""

    def __init__(self, topics: MqttTopics) -> None:
        self.is_current = False  # whether the topics have been read up to the present
        self._topics = topics
        self._statuses: dict[bytes, Status] = {}
        self._prices: OrderedDict[bytes, bytes] = OrderedDict()
        self._changed: OrderedDict[bytes, str] = OrderedDict()  # each with the margin's time
        self._always_ok: OrderedDict[bytes, str] = OrderedDict()  # `ok` since first seen

    def __len__(self) -> int:
        return len(self._prices) + len(self._changed) + len(self._always_ok)

    def take_rates(self, records: Sequence[ConsumerRecord]) -> None:
        for key, value in latest(records).items():
            self._prices[key] = value or b""  # an empty payload deletes a retained message

    def take_margins(self, records: Sequence[ConsumerRecord]) -> None:
        statuses, stamp = self._statuses, ""
        for key, value in latest(records).items():
            try:
                new = _margin_status(value or b"")
            except DecodeError:
                continue
            old = statuses.get(key)
            if old == new.status:
                continue
            statuses[key] = new.status
            if new.time != stamp:  # so that waiting accounts share one string
                stamp = new.time
            if old is None and new.status == "ok":
                self._always_ok[key] = stamp
            else:
                self._always_ok.pop(key, None)
                self._changed[key] = stamp

    def next(self, budget: int) -> dict[str, list[MqttMessage]]:
        """By the Kafka topic that they come from."""
        prices: list[MqttMessage] = []
        accounts: list[MqttMessage] = []
        while self and len(prices) + len(accounts) < budget:
            if self._prices:
                key, payload = self._prices.popitem(last=False)
                prices.append((self._topics.of("rates", key), payload))
            for queue in filter(None, (self._changed, self._always_ok)):
                key, stamp = queue.popitem(last=False)
                status = AccountStatus(
                    time=stamp, account=key.decode(errors="replace"), status=self._statuses[key]
                )
                accounts.append((self._topics.of("margins", key), encode(status)))
        return {"margins": accounts, "rates": prices}


class _Rebalances(RebalanceListener):
    """With no committed offsets, each assignment is read from its start."""

    def __init__(self, topics: MqttTopics) -> None:
        super().__init__("mqtt")
        self._topics = topics
        self.pending = PendingStates(topics)

    async def revoked(self) -> None:
        self.pending = PendingStates(self._topics)

    def assigned(self, partitions: Collection[TopicPartition]) -> None:
        self.pending = PendingStates(self._topics)


async def keep_retained(
    context: DaemonContext, topics: MqttTopics, connection: MqttConnection, metrics: MqttMetrics
) -> None:
    rebalances = _Rebalances(topics)
    async with bridge_member(context, "mqtt-retained") as consumer:
        consumer.subscribe([context.topics.outputs[name] for name in RETAINED], listener=rebalances)
        await first_of(
            "mqtt", _read(context, consumer, rebalances), _send(connection, rebalances, metrics)
        )


async def _read(
    context: DaemonContext, consumer: AIOKafkaConsumer, rebalances: _Rebalances
) -> None:
    kafka, rates = context.kafka, context.topics.outputs["rates"]
    target: dict[TopicPartition, int] = {}
    target_for = None
    while True:
        fetched = await consumer.getmany(timeout_ms=200, max_records=BATCH)
        pending = rebalances.pending
        for partition, records in fetched.items():
            (pending.take_rates if partition.topic == rates else pending.take_margins)(records)
        if not pending.is_current and consumer.assignment():
            if target_for is not pending:
                target = await end_offsets(kafka, consumer, consumer.assignment())
                target_for = pending
            pending.is_current = not await lag_behind(kafka, consumer, target)
        await asyncio.sleep(0)


async def _send(connection: MqttConnection, rebalances: _Rebalances, metrics: MqttMetrics) -> None:
    """Nothing goes out before the present is reached, or an old state would replace a newer.

    What the broker refuses is offered again on the same connection, so that calls go on.
    """
    retry = Retry("mqtt", MQTT, "MQTT takes no prices or statuses. Calls go on")
    while True:
        began, pending = time.monotonic(), rebalances.pending
        if pending.is_current:
            for source, messages in pending.next(int(PER_SECOND * _TICK_SECONDS)).items():
                while pending is rebalances.pending and (
                    why := await connection.send(source, messages)
                ):
                    connection.refusal = f"prices and statuses wait: {why}"
                    metrics.failures.inc()
                    metrics.waiting.set(len(pending) + len(messages))
                    retry.failed(MqttError(why))
                    await retry.wait()
                connection.refusal = ""
        metrics.waiting.set(len(pending))
        await asyncio.sleep(max(began + _TICK_SECONDS - time.monotonic(), 0))
