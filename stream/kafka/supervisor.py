"""Runs one role: joins its consumer group, and keeps a worker alive for each partition it gets.

The group only says who should work. Safety comes from fencing, so workers go on through a
rebalance, and all restoring is done outside the group's callbacks, where heartbeats stop.
"""

import asyncio
import gc
from collections.abc import Callable, Collection

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import GroupAuthorizationFailedError, InvalidSessionTimeoutError

from schemas.refusal import SetupError
from stream.bugs import Component
from stream.kafka.context import DaemonContext
from stream.kafka.groups import RebalanceListener, group_member
from stream.kafka.topics import create_missing
from stream.kafka.worker import Worker
from stream.logs import log
from stream.retry import CONNECTING, WORKER, Retry
from stream.tasks import cancel, running
from stream.telemetry import Telemetry

_STOP_SECONDS = 10


class _Membership(RebalanceListener):
    """It only takes notes."""

    def __init__(self, role: Component, consumer: AIOKafkaConsumer) -> None:
        super().__init__(role)
        self.partitions: set[int] | None = None  # None during a rebalance
        self._consumer = consumer

    async def revoked(self) -> None:
        self.partitions = None

    def assigned(self, partitions: Collection[TopicPartition]) -> None:
        self._consumer.pause(*partitions)  # each worker reads for itself
        self.partitions = {partition.partition for partition in partitions}


class _Restarter:
    """Starts a partition's worker again whenever it fails. Only a SetupError ends its task."""

    def __init__(
        self,
        telemetry: Telemetry,
        role: Component,
        name: str,
        make: Callable[[], Worker],
        is_ours: Callable[[], bool],
    ) -> None:
        self._telemetry = telemetry
        self._role = role
        self._name = name
        self._make = make
        self._is_ours = is_ours
        self._worker: Worker | None = None
        self._stopping = False
        self.task = asyncio.create_task(self._run())

    def _is_running(self) -> bool:
        return self._telemetry.states.get(self._name) == "running"

    async def _run(self) -> None:
        retry = Retry(self._role, WORKER, "starting over from the last commit", worker=self._name)
        while not self._stopping:
            try:
                self._worker = self._make()
                await self._worker.run()
                return
            except Exception as error:
                if self._is_running():
                    retry.recovered()
                retry.failed(error)
            self._telemetry.failures.labels(self._name).inc()
            self._telemetry.set_worker_state(self._name, "failed")
            self._worker = None
            gc.unfreeze()
            gc.collect()
            await retry.wait()
            while not self._is_ours():  # or it would fence its successor
                await asyncio.sleep(0.1)

    async def stop(self) -> None:
        """Let a running worker end its transaction, so that no reader has to wait it out."""
        self._stopping = True
        if self._worker is not None and self._is_running():
            self._worker.stopping = True
            await asyncio.wait([self.task], timeout=_STOP_SECONDS)
        await cancel(self._role, [self.task])
        self._worker = None
        gc.unfreeze()


class Supervisor:
    def __init__(
        self,
        context: DaemonContext,
        role: Component,
        topic: str,
        name: Callable[[int], str],
        make: Callable[[int], Worker],
    ) -> None:
        self._context = context
        self._role = role
        self._topic = topic
        self._name = name
        self._make = make
        self._restarters: dict[int, _Restarter] = {}
        self._membership: _Membership | None = None

    async def run(self, stop: asyncio.Event) -> None:
        """Returns once `stop` is set. Raises SetupError for what only an operator can mend."""
        telemetry, group = self._context.telemetry, f"{self._role}-group"
        retry = Retry(
            self._role, CONNECTING, "cannot join the group; still trying", role=self._role
        )
        while not stop.is_set():
            telemetry.set_state(group, "connecting")
            try:
                await self._take_part(stop)
            except (InvalidSessionTimeoutError, GroupAuthorizationFailedError) as error:
                is_timeout = isinstance(error, InvalidSessionTimeoutError)
                fix = "`failover_seconds` is out of its range" if is_timeout else "check the ACLs"
                name = self._context.topics.group(self._role)
                raise SetupError(f"Kafka will not let us join {name}: {fix}") from None
            except Exception as error:
                retry.failed(error)
                await retry.wait()

    async def _take_part(self, stop: asyncio.Event) -> None:
        context = self._context
        await create_missing(context.kafka, context.topics)
        # Partitions go to members in the order of their ids, so the oldest keeps the market.
        client_id = f"tazmin-{context.started_wall}"
        async with group_member(
            context, self._role, client_id=client_id, auto_offset_reset="latest"
        ) as consumer:
            self._membership = _Membership(self._role, consumer)
            consumer.subscribe([self._topic], listener=self._membership)
            async with running(self._role, _poll(consumer)) as (polling,):
                try:
                    while not stop.is_set():
                        if polling.done():
                            polling.result()
                        await self._follow(self._membership.partitions)
                        await asyncio.sleep(0.05)
                finally:
                    await self._release(set(self._restarters))

    async def _follow(self, partitions: set[int] | None) -> None:
        for restarter in self._restarters.values():
            if restarter.task.done():
                restarter.task.result()
        telemetry, group = self._context.telemetry, f"{self._role}-group"
        if partitions is None:
            telemetry.set_state(group, "connecting")
            return
        await self._release(set(self._restarters) - partitions)
        for partition in sorted(partitions - set(self._restarters)):
            telemetry.set_worker_state(self._name(partition), "restoring")
            self._restarters[partition] = self._restarter(partition)
        if not partitions and telemetry.states.get(group) != "standby":
            log.info("standing by", role=self._role)
        telemetry.set_state(group, "running" if partitions else "standby")

    def _restarter(self, partition: int) -> _Restarter:
        def is_ours() -> bool:
            return self._membership is not None and partition in (self._membership.partitions or ())

        telemetry, name = self._context.telemetry, self._name(partition)
        return _Restarter(telemetry, self._role, name, lambda: self._make(partition), is_ours)

    async def _release(self, partitions: set[int]) -> None:
        await asyncio.gather(*(self._restarters.pop(partition).stop() for partition in partitions))
        for partition in partitions:
            self._context.telemetry.forget_worker(self._name(partition))
            log.info("stopped", worker=self._name(partition))


async def _poll(consumer: AIOKafkaConsumer) -> None:
    """Keeps the membership alive and raises its errors. A rebalance overrides the time-out."""
    while True:
        await consumer.getmany(timeout_ms=1000)
        await asyncio.sleep(0.05)
