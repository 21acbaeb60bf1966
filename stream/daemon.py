"""`tazmin run`: the daemon's roles, from the first connection to a clean stop."""

import asyncio
import gc
import os
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from stream.bugs import Component
from stream.children import Child
from stream.gateway.service import Gateway
from stream.kafka.causes import explained
from stream.kafka.clients import Kafka
from stream.kafka.context import DaemonContext
from stream.kafka.ledger_loop import LedgerLoop
from stream.kafka.market_worker import MarketWorker
from stream.kafka.memory import tune_for_batches
from stream.kafka.supervisor import Supervisor
from stream.kafka.topic_checks import TopicCheck
from stream.kafka.topics import Topics, create_missing
from stream.logs import log
from stream.loop import run
from stream.retry import CONNECTING, WORKER, Retry, StartOver
from stream.settings import Config
from stream.stopping import Stop
from stream.tasks import cancel, first_of, running
from stream.telemetry import Telemetry

_STOP_SECONDS = 20
_CHECK_SECONDS = 60
_GATEWAY_NICENESS = 10  # so that on a busy machine the calls come first


def run_daemon(config: Config) -> bool:
    """Returns whether it stopped cleanly. With all roles, this process is the gateway."""
    settings = config.settings
    context = DaemonContext(
        Kafka(settings), Topics(settings), config.rulebook, Telemetry(), config.has_file
    )
    context.telemetry.role = "gateway" if settings.role == "all" else settings.role
    tune_for_batches()
    gc.freeze()  # so that the children go on sharing what is in memory now
    children: list[Child] = []
    try:
        if settings.role == "all":
            for role, work in _ROLES.items():
                children.append(Child(role, partial(work, context), context.telemetry))
            with suppress(PermissionError):  # a sandbox may forbid it
                os.nice(_GATEWAY_NICENESS)
        return run(_run(context, children))
    finally:
        for child in children:
            child.end()


async def _run(context: DaemonContext, children: list[Child]) -> bool:
    stop = Stop()
    gateway = Gateway(context, stop)
    async with gateway.listening():
        check = TopicCheck(context.kafka, context.topics)
        await first_of("daemon", stop.wait(), _wait_for_broker(context, check))
        if not stop.is_set():
            parts = [gateway.run(), first_of("daemon", stop.wait(), _keep_checking(check))]
            parts += [child.run(stop) for child in children]
            role = context.kafka.settings.role
            parts += [work(context, stop) for name, work in _ROLES.items() if name == role]
            await _run_all(parts, stop)
    log.info("stopped")
    gc.freeze()  # or Python's last collection takes a core just as a successor needs it
    return stop.is_clean() and all(child.is_clean for child in children)


async def _run_all(parts: list[Coroutine[Any, Any, None]], stop: asyncio.Event) -> None:
    """Each part returns soon after `stop` is set. If one fails, all are stopped."""
    tasks = [asyncio.create_task(part) for part in parts]
    for task in tasks:
        task.add_done_callback(lambda _: stop.set())
    await stop.wait()
    done, late = await asyncio.wait(tasks, timeout=_STOP_SECONDS)
    await cancel("daemon", late)
    if errors := [error for task in tasks if task in done and (error := task.exception())]:
        # All of them, so that one part's setup error cannot hide another's bug.
        raise errors[0] if len(errors) == 1 else BaseExceptionGroup("roles failed", errors)


async def _run_market(context: DaemonContext, stop: asyncio.Event) -> None:
    topic = context.topics.market_state
    await Supervisor(context, "market", topic, lambda _: MarketWorker(context)).run(stop)


async def _run_ledgers(context: DaemonContext, stop: asyncio.Event) -> None:
    loop = LedgerLoop(context)
    async with running("ledger", loop.run()):
        await Supervisor(context, "ledger", context.topics.journal, loop.worker).run(stop)


_ROLES: dict[Component, Callable[[DaemonContext, asyncio.Event], Coroutine[Any, Any, None]]] = {
    "market": _run_market,
    "ledger": _run_ledgers,
}


async def _wait_for_broker(context: DaemonContext, check: TopicCheck) -> None:
    kafka, settings = context.kafka, context.kafka.settings
    retry = Retry("daemon", CONNECTING, "cannot use Kafka yet; still trying")
    unreachable = Retry("daemon", CONNECTING, f"{kafka.unreachable()}. Still trying.")
    context.telemetry.set_state("kafka", "connecting")
    while True:
        try:
            await create_missing(kafka, context.topics)
            await check.run()
        except Exception as error:
            failure = await explained(kafka, context.topics, error)
            (retry if isinstance(error, StartOver) else unreachable).failed(failure)
            await retry.wait()
        else:
            del context.telemetry.states["kafka"]
            log.info("connected", kafka=settings.kafka, prefix=settings.prefix, role=settings.role)
            return


async def _keep_checking(check: TopicCheck) -> None:
    """A topic's settings can be changed at any time."""
    retry = Retry("daemon", WORKER, "cannot check the topics")
    while True:
        await asyncio.sleep(_CHECK_SECONDS)
        try:
            await check.run()
        except Exception as error:
            retry.failed(error, quiet=True)  # the workers report an outage
