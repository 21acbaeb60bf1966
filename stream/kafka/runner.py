"""One partition in one process: it stands by, works when told to, and starts over after errors."""

import asyncio
from collections.abc import Callable

from stream.bugs import Component
from stream.kafka.causes import explained
from stream.kafka.context import DaemonContext
from stream.kafka.memory import free_dropped_state
from stream.kafka.worker import Worker
from stream.logs import log
from stream.retry import WORKER, Retry
from stream.tasks import cancel

_STOP_SECONDS = 5


class Runner:
    """Only a SetupError ends its task, until it is told to `finish`."""

    def __init__(
        self,
        context: DaemonContext,
        role: Component,
        make: Callable[[], Worker],
        has_fresh_orders: Callable[[], bool],
    ) -> None:
        self.is_ours = False  # to run, and not only to follow
        self._context = context
        self._role = role
        self._make = make
        self._has_fresh_orders = has_fresh_orders
        self._worker = make()
        self._name = self._worker.name
        self._is_finishing = False
        self.task = asyncio.create_task(self._run())

    @property
    def is_ready(self) -> bool:
        return self._worker.has_state

    def take_over(self) -> None:
        if not self.is_ours:
            self._context.telemetry.set_worker_state(self._name, "restoring")
        self.is_ours = True

    def give_up(self) -> None:
        """The worker ends its transaction, so that no reader has to wait that out."""
        if self.is_ours and not self._worker.is_at_work:
            self._forget()
        self.is_ours = False
        self._worker.stopping |= self._worker.is_at_work

    def finish(self) -> None:
        """Once it has given the work up, it need not follow any more."""
        self._is_finishing = True

    async def released(self) -> None:
        """Waits for a worker that was told to give up. One that hangs will be fenced."""
        for _ in range(100 * _STOP_SECONDS):
            if not (self._worker.stopping and self._worker.is_at_work):
                return
            await asyncio.sleep(0.01)

    async def close(self) -> None:
        self.finish()
        self.give_up()
        await self.released()
        await cancel(self._role, [self.task])

    def _may_work(self) -> bool:
        """On old orders it could fence its successor."""
        return self.is_ours and self._has_fresh_orders()

    def _forget(self) -> None:
        self._context.telemetry.forget_worker(self._name)
        log.info("stopped", worker=self._name)

    async def _run(self) -> None:
        context, name = self._context, self._name
        working = Retry(self._role, WORKER, "starting over from the last commit", worker=name)
        following = Retry(self._role, WORKER, "cannot follow the state; still trying", worker=name)
        while self.is_ours or not self._is_finishing:
            worker, failure = self._worker, None
            try:
                await worker.run(self._may_work)
            except Exception as error:
                failure = error
                if context.telemetry.states.get(name) == "running":
                    working.recovered()
            finally:
                if worker.stopping and not self.is_ours:
                    self._forget()
            if failure is None:
                if self.is_ours or not self._is_finishing:
                    self._worker = worker.successor()
                    del worker
                    if not self.is_ready:  # it did not keep the state
                        free_dropped_state()
                continue
            retry = working if self.is_ours else following
            if self.is_ours:
                context.telemetry.failures.labels(name).inc()
                context.telemetry.set_worker_state(name, "failed")
            retry.failed(await explained(context.kafka, context.topics, failure))
            self._worker = self._make()
            del worker, failure
            free_dropped_state()
            await retry.wait()
