"""`tazmin run`: the roles of one process, from the first connection to a clean stop."""

import asyncio
import gc
import signal
from collections.abc import Coroutine
from typing import Any

from stream.bugs import bug_counts
from stream.gateway.service import Gateway
from stream.kafka.causes import explained
from stream.kafka.clients import Kafka
from stream.kafka.context import DaemonContext
from stream.kafka.ledger_worker import LedgerWorker
from stream.kafka.market_worker import MarketWorker
from stream.kafka.supervisor import Supervisor
from stream.kafka.topic_checks import TopicCheck
from stream.kafka.topics import Topics, create_missing
from stream.logs import log
from stream.retry import CONNECTING, WORKER, Retry, StartOver
from stream.settings import Config
from stream.tasks import cancel, first_of, report_unhandled
from stream.telemetry import Telemetry

_STOP_SECONDS = 20
_CHECK_SECONDS = 60


async def run_daemon(config: Config) -> bool:
    """Returns whether it stopped cleanly, with no bug from the signal on."""
    settings = config.settings
    context = DaemonContext(
        Kafka(settings), Topics(settings), config.rulebook, Telemetry(), config.has_file
    )
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    bugs_at_signal: list[dict[str, int]] = []

    def on_signal() -> None:
        bugs_at_signal.append(bug_counts.copy())
        stop.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, on_signal)
    loop.set_exception_handler(lambda _, details: report_unhandled("daemon", details))
    gc.set_threshold(100_000, 20, 50)  # a batch makes many objects and no cycles
    gateway = Gateway(context, stop)
    async with gateway.listening():
        check = TopicCheck(context.kafka, context.topics)
        await first_of("daemon", stop.wait(), _wait_for_broker(context, check))
        if not stop.is_set():
            checking = first_of("daemon", stop.wait(), _keep_checking(check))
            await _run_all([gateway.run(), checking, *_roles(context, stop)], stop)
    log.info("stopped")
    gc.freeze()  # or Python's last collection takes a core just as a successor needs it
    return all(before == bug_counts for before in bugs_at_signal)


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


def _roles(context: DaemonContext, stop: asyncio.Event) -> list[Coroutine[Any, Any, None]]:
    topics, role = context.topics, context.kafka.settings.role
    parts = []
    if role in ("all", "market"):
        market = Supervisor(context, "market", topics.market_state, lambda _: MarketWorker(context))
        parts.append(market.run(stop))
    if role in ("all", "ledger"):
        ledgers = Supervisor(context, "ledger", topics.journal, lambda n: LedgerWorker(context, n))
        parts.append(ledgers.run(stop))
    return parts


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
