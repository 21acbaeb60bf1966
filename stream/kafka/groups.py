"""Membership of a consumer group, which shares partitions out among the processes."""

from collections.abc import Collection
from contextlib import AbstractAsyncContextManager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from stream.bugs import Component, report_bug
from stream.kafka.context import DaemonContext
from stream.retry import HEARTBEAT_SECONDS, is_passing


def group_member(
    context: DaemonContext, group: str, **options: Any
) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    kafka = context.kafka
    session_ms = int(kafka.settings.failover_seconds * 1000)
    return kafka.consumer(
        group_id=context.topics.group(group),
        session_timeout_ms=session_ms,
        request_timeout_ms=session_ms + int(kafka.timeout * 1000),
        heartbeat_interval_ms=int(HEARTBEAT_SECONDS * 1000),
        retry_backoff_ms=200,
        **options,
    )


class RebalanceListener(ConsumerRebalanceListener):  # type: ignore[misc]
    """aiokafka swallows what a listener raises, so this one reports its own bugs."""

    def __init__(self, component: Component) -> None:
        self._component = component

    async def revoked(self) -> None:
        pass

    def assigned(self, partitions: Collection[TopicPartition]) -> None:
        pass

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        try:
            await self.revoked()
        except Exception as error:
            self._report(error)

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        try:
            self.assigned(assigned)
        except Exception as error:
            self._report(error)

    def _report(self, error: Exception) -> None:
        if not is_passing(error):
            report_bug(self._component, "a rebalance failed", error)
