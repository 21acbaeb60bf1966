"""Runs one role: joins its consumer group, and keeps a worker alive for each partition it gets.

The group only says who should work. Safety comes from fencing, so workers go on through a
rebalance, and all restoring is done outside the group's callbacks, where heartbeats stop.
"""

import asyncio
import gc
from collections.abc import Callable, Iterable

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import GroupAuthorizationFailedError, InvalidSessionTimeoutError

from schemas.refusal import SetupError
from stream.kafka.clients import BROKER_ERRORS
from stream.kafka.context import DaemonContext
from stream.kafka.topics import create_missing
from stream.kafka.worker import StartOver, Worker
from stream.logs import log

_HEARTBEAT_SECONDS = 0.5
_STOP_SECONDS = 10


class _Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """aiokafka swallows what a listener raises, so this one only takes notes."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self.partitions: set[int] | None = None  # None during a rebalance
        self._consumer = consumer

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.partitions = None

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)  # each worker reads for itself
        self.partitions = {partition.partition for partition in assigned}


class _Restarter:
    """Starts a partition's worker again whenever it fails."""

    def __init__(self, make: Callable[[], Worker], is_ours: Callable[[], bool]) -> None:
        self._make = make
        self._is_ours = is_ours
        self._worker: Worker | None = None
        self._stopping = False
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        last_error = ""
        while not self._stopping:
            worker = self._worker = self._make()
            name, telemetry = worker.name, worker.telemetry
            try:
                await worker.run()
            except SetupError:
                raise
            except (*BROKER_ERRORS, StartOver) as error:
                text = f"{type(error).__name__}: {error}".removesuffix(": ")
                if text != last_error or telemetry.states.get(name) == "running":
                    log.warning("starting over from the last commit", worker=name, error=text)
                last_error = text
            except Exception:
                log.exception("bug: starting over from the last commit", worker=name)
            else:
                return
            telemetry.failures.labels(name).inc()
            telemetry.set_worker_state(name, "failed")
            worker = self._worker = None  # type: ignore[assignment]
            gc.unfreeze()
            gc.collect()
            # A zombie learns within a heartbeat that it is one. It must not fence its successor.
            await asyncio.sleep(3 * _HEARTBEAT_SECONDS)
            while not self._is_ours():
                await asyncio.sleep(0.1)

    async def stop(self) -> None:
        """Let a running worker end its transaction, so that no reader has to wait it out."""
        self._stopping = True
        worker = self._worker
        if worker is not None and worker.telemetry.states.get(worker.name) == "running":
            worker.stopping = True
            await asyncio.wait([self.task], timeout=_STOP_SECONDS)
        self.task.cancel()
        await asyncio.wait([self.task])
        self._worker = None
        gc.unfreeze()


class Supervisor:
    def __init__(
        self,
        context: DaemonContext,
        role: str,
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
        last_error = ""
        while not stop.is_set():
            telemetry.set_state(group, "connecting")
            try:
                await self._take_part(stop)
            except (InvalidSessionTimeoutError, GroupAuthorizationFailedError) as error:
                is_timeout = isinstance(error, InvalidSessionTimeoutError)
                fix = "`failover_seconds` is out of its range" if is_timeout else "check the ACLs"
                name = self._context.topics.group(self._role)
                raise SetupError(f"the broker will not let us join {name}: {fix}") from None
            except BROKER_ERRORS as error:
                if repr(error) != last_error:
                    log.warning(
                        "cannot join the group; still trying", role=self._role, error=repr(error)
                    )
                last_error = repr(error)
                await asyncio.sleep(1)

    async def _take_part(self, stop: asyncio.Event) -> None:
        context = self._context
        kafka, session_ms = context.kafka, int(context.kafka.settings.failover_seconds * 1000)
        await create_missing(kafka, context.topics)
        async with kafka.consumer(
            group_id=context.topics.group(self._role),
            # Partitions go to members in the order of their ids, so the oldest keeps the market.
            client_id=f"tazmin-{context.started_wall}",
            session_timeout_ms=session_ms,
            request_timeout_ms=session_ms + int(kafka.timeout * 1000),
            heartbeat_interval_ms=int(_HEARTBEAT_SECONDS * 1000),
            retry_backoff_ms=200,
            auto_offset_reset="latest",
        ) as consumer:
            self._membership = _Membership(consumer)
            consumer.subscribe([self._topic], listener=self._membership)
            polling = asyncio.create_task(_poll(consumer))
            try:
                while not stop.is_set():
                    if polling.done():
                        polling.result()
                    await self._follow(self._membership.partitions)
                    await asyncio.sleep(0.05)
            finally:
                polling.cancel()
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

        return _Restarter(lambda: self._make(partition), is_ours)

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
