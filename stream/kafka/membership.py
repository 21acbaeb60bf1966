"""One process's part in a role's consumer group, whose rounds carry `sharing.py`'s orders."""

import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)

from stream.bugs import Component, report_bug
from stream.kafka.aiokafka_private import ask_for_rebalance, has_coordinator, set_heartbeat
from stream.kafka.groups import RebalanceListener
from stream.kafka.sharing import Orders, Report, share_out
from stream.retry import HEARTBEAT_SECONDS


class Membership(RebalanceListener):
    """It is also the group's assignor, in aiokafka's terms."""

    # Kafka keeps a process out of a group whose members have another. So we never share work with
    # release ac0dbd1, which could not read what we store.
    name = "tazmin"

    def __init__(
        self,
        role: Component,
        topic: str,
        session_seconds: float,
        report: Callable[[], Report],
        obey: Callable[[Orders], None],
        released: Callable[[], Awaitable[None]],
    ) -> None:
        """`released` waits until the process has stopped all that it is no longer to run."""
        super().__init__(role)
        self._is_settled = False  # between two rounds
        self._topic = topic
        self._lone_heartbeat = min(session_seconds / 6, 1)
        self._new_report = report
        self._obey = obey
        self._released = released
        self._reported = Report()
        self._orders = Orders()

    async def take_part(self, consumer: AIOKafkaConsumer) -> None:
        """Keeps the membership alive, and raises its errors."""
        self._consumer = consumer
        consumer.subscribe([self._topic], listener=self)
        try:
            while True:
                await consumer.getmany(timeout_ms=2000)  # a rebalance overrides the time-out
        finally:
            self._is_settled = False

    def is_confirmed(self) -> bool:
        """Whether the last orders stand: no round is on, and the group's coordinator answers."""
        return self._is_settled and has_coordinator(self._consumer)

    def tell_news(self) -> None:
        """Begins a round if that could move some work."""
        now, before = self._new_report(), self._reported
        is_readier = not set(now.ready_for) <= {*before.ready_for, *now.runs}
        is_readier |= before.is_busy and not now.is_busy and bool(self._orders.follow)
        if self._is_settled and (is_readier or now.is_leaving != before.is_leaving):
            ask_for_rebalance(self._consumer)

    # A round, in the order in which aiokafka calls them.

    async def revoked(self) -> None:
        self._is_settled = False
        await self._released()

    def metadata(self, topics: Iterable[str]) -> Any:
        self._reported = self._new_report()
        return ConsumerProtocolMemberMetadata(0, list(topics), msgspec.json.encode(self._reported))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        """In the one process that leads the group."""
        count = len(cluster.partitions_for_topic(self._topic) or ())
        try:
            reports = {n: msgspec.json.decode(m.user_data, type=Report) for n, m in members.items()}
            orders = share_out(count, reports, time.time_ns() // 1_000_000)
        except Exception as error:  # aiokafka would pass it off as a broker's
            report_bug(self._component, "cannot share the partitions out", error)
            raise
        return {
            name: ConsumerProtocolMemberAssignment(
                0, [(self._topic, each.run)], msgspec.json.encode(each)
            )
            for name, each in orders.items()
        }

    def on_assignment(self, assignment: Any) -> None:
        self._orders = msgspec.json.decode(assignment.user_data, type=Orders)

    def assigned(self, partitions: Collection[TopicPartition]) -> None:
        self._consumer.pause(*partitions)  # each worker reads for itself
        # No call waits for the round that lets a second process in.
        is_alone = self._orders.is_alone
        set_heartbeat(self._consumer, self._lone_heartbeat if is_alone else HEARTBEAT_SECONDS)
        self._is_settled = True
        self._obey(self._orders)
        if self._orders.is_moving:
            ask_for_rebalance(self._consumer)
