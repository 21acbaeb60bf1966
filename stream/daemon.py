"""`tazmin run`: the roles of one process, from the first connection to a clean stop."""

import asyncio
import gc
import signal
from collections.abc import Coroutine
from typing import Any

from stream.bugs import bug_counts
from stream.gateway.service import Gateway
from stream.kafka.clients import Kafka
from stream.kafka.context import DaemonContext
from stream.kafka.ledger_worker import LedgerWorker
from stream.kafka.market_worker import MarketWorker
from stream.kafka.supervisor import Supervisor
from stream.kafka.topics import Topics, check_retention, create_missing
from stream.logs import log
from stream.retry import CONNECTING, Retry
from stream.settings import Config
from stream.tasks import cancel, first_of, report_unhandled
from stream.telemetry import Telemetry

_STOP_SECONDS = 20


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
        await first_of("daemon", stop.wait(), _wait_for_broker(context))
        if not stop.is_set():
            await _run_all([gateway.run(), *_roles(context, stop)], stop)
    log.info("stopped")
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
        market = Supervisor(
            context,
            "market",
            topics.market_state,
            lambda _: "market",
            lambda _: MarketWorker(context),
        )
        parts.append(market.run(stop))
    if role in ("all", "ledger"):
        ledgers = Supervisor(
            context,
            "ledger",
            topics.journal,
            "ledger-{}".format,
            lambda n: LedgerWorker(context, n),
        )
        parts.append(ledgers.run(stop))
    return parts


async def _wait_for_broker(context: DaemonContext) -> None:
    settings = context.kafka.settings
    retry = Retry("daemon", CONNECTING, f"{context.kafka.unreachable()}. Still trying.")
    context.telemetry.set_state("kafka", "connecting")
    while True:
        try:
            await create_missing(context.kafka, context.topics)
            await check_retention(context.kafka, context.topics)
        except Exception as error:
            retry.failed(error)
            await retry.wait()
        else:
            del context.telemetry.states["kafka"]
            log.info("connected", kafka=settings.kafka, prefix=settings.prefix, role=settings.role)
            return
