"""Runs one role: joins its consumer group, and runs or follows each partition that it is given.

The group only says who should work. Safety comes from fencing, so workers go on through a
rebalance, and all restoring is done outside the group's callbacks, where heartbeats stop.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from aiokafka.errors import InconsistentGroupProtocolError

from stream.bugs import Component
from stream.kafka.causes import explained
from stream.kafka.context import DaemonContext
from stream.kafka.groups import group_member
from stream.kafka.membership import Membership
from stream.kafka.memory import free_dropped_state
from stream.kafka.runner import Runner
from stream.kafka.sharing import Orders, Report
from stream.kafka.topics import create_missing
from stream.kafka.worker import Worker
from stream.logs import log
from stream.retry import CONNECTING, Retry
from stream.tasks import cancel, running
from stream.telemetry import READY, State

_HANDOVER_SECONDS = 8
_STEADY_SECONDS = 0.5  # between looks, while nothing is about to change


class Supervisor:
    def __init__(
        self, context: DaemonContext, role: Component, topic: str, make: Callable[[int], Worker]
    ) -> None:
        self._context = context
        self._role = role
        self._topic = topic
        self._make = make
        self._runners: dict[int, Runner] = {}
        self._membership = Membership(
            role,
            topic,
            context.kafka.settings.failover_seconds,
            self._report,
            self._obey,
            self._released,
        )
        self._orders = Orders()
        self._orders_at = 0.0
        self._was_ready = self._is_leaving = False
        self._is_kept_out = False  # by an earlier release

    async def run(self, stop: asyncio.Event) -> None:
        """Returns soon after `stop` is set. Raises SetupError for what an operator must mend."""
        self._stop = stop
        async with running(self._role, self._stay_in_group()) as (group,):
            try:
                while not stop.is_set():
                    await self._look_after(group)
                await self._hand_over(group)
            finally:
                self._is_leaving, runners = True, self._runners.values()
                for runner in runners:
                    runner.finish()
                    runner.give_up()
                await self._released()
                leaving = cancel(self._role, [] if group.done() else [group])
                await asyncio.gather(leaving, *(runner.close() for runner in runners))

    async def _hand_over(self, group: "asyncio.Task[None]") -> None:
        """Works on until the others are ready to take over, if there are any."""
        self._is_leaving, deadline = True, time.monotonic() + _HANDOVER_SECONDS
        for runner in self._runners.values():
            runner.finish()
        while self._orders.run and not self._orders.is_alone and time.monotonic() < deadline:
            await self._look_after(group)

    async def _look_after(self, group: "asyncio.Task[None]") -> None:
        for task in (group, *(runner.task for runner in self._runners.values())):
            if task.done():
                task.result()
        unwanted = self._runners.keys() - {*self._orders.run, *self._orders.follow}
        if unwanted and not self._is_leaving:
            await self._released()
            await self._drop(unwanted - {*self._orders.run, *self._orders.follow})
        self._membership.tell_news()
        telemetry, name, state = self._context.telemetry, f"{self._role}-group", self._state()
        if state == "standby" and telemetry.states.get(name) != state:
            log.info("standing by", role=self._role)
        telemetry.set_state(name, state)
        await self._pause(state)

    async def _pause(self, state: State) -> None:
        is_steady = state in READY and not self._is_leaving and not self._is_busy()
        is_steady &= all(runner.is_ready for runner in self._runners.values())
        if not is_steady:
            await asyncio.sleep(0.05)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_STEADY_SECONDS):
                await self._stop.wait()

    async def _drop(self, partitions: set[int]) -> None:
        await asyncio.gather(*[self._runners.pop(partition).close() for partition in partitions])
        free_dropped_state()

    def _state(self) -> State:
        if not self._has_fresh_orders() and not self._is_kept_out:
            return "connecting"
        is_ready = all(runner.is_ready for runner in self._runners.values())
        self._was_ready |= is_ready
        if self._orders.run:  # more to follow later is no reason to take it out of service
            return "running" if self._was_ready else "restoring"
        return "standby" if is_ready else "restoring"

    def _has_fresh_orders(self) -> bool:
        """Whether the group cannot have gone on without us."""
        session = self._context.kafka.settings.failover_seconds
        return self._membership.is_confirmed() or time.monotonic() - self._orders_at < session

    # For the membership.

    def _report(self) -> Report:
        return Report(
            round=self._orders.round,
            runs=tuple(self._orders.run),
            ready_for=tuple(number for number, one in self._runners.items() if one.is_ready),
            is_busy=self._is_busy(),
            is_leaving=self._is_leaving,
        )

    def _is_busy(self) -> bool:
        """Reading state, which would hold up new work in this process."""
        return "restoring" in self._context.telemetry.states.values()

    def _obey(self, orders: Orders) -> None:
        self._orders, self._orders_at, self._is_kept_out = orders, time.monotonic(), False
        if not self._is_leaving:
            for number in {*orders.run, *orders.follow} - self._runners.keys():
                self._runners[number] = self._runner(number)
        for number, runner in self._runners.items():
            if number not in orders.run:
                runner.give_up()
            elif not self._is_leaving:
                runner.take_over()

    def _runner(self, number: int) -> Runner:
        return Runner(self._context, self._role, lambda: self._make(number), self._has_fresh_orders)

    async def _released(self) -> None:
        await asyncio.gather(*(runner.released() for runner in self._runners.values()))

    async def _stay_in_group(self) -> None:
        context = self._context
        retry = Retry(
            self._role, CONNECTING, "cannot join the group; still trying", role=self._role
        )
        while True:
            try:
                await self._join()
            except InconsistentGroupProtocolError:
                if not self._is_kept_out:
                    log.info("waiting for an earlier release to stop", role=self._role)
                self._is_kept_out = True
                await asyncio.sleep(0.2)
            except Exception as error:
                self._is_kept_out = False
                retry.failed(await explained(context.kafka, context.topics, error))
                await retry.wait()

    async def _join(self) -> None:
        context = self._context
        counts = await create_missing(context.kafka, context.topics)
        if not self._orders.round:
            # Joining can take a whole session after a crash, and state can be read meanwhile.
            for number in set(range(counts[self._topic])) - self._runners.keys():
                self._orders.follow.append(number)
                self._runners[number] = self._runner(number)
        async with group_member(
            context,
            self._role,
            client_id=f"tazmin-{context.started_wall}",  # so that the oldest has the first name
            auto_offset_reset="latest",
            partition_assignment_strategy=[self._membership],
        ) as consumer:
            await self._membership.take_part(consumer)
