"""`tazmin run`: the roles of one process, from the first connection to a clean stop."""

import asyncio
import gc
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from stream.gateway.service import Gateway
from stream.kafka.clients import BROKER_ERRORS, Kafka
from stream.kafka.context import DaemonContext
from stream.kafka.ledger_worker import LedgerWorker
from stream.kafka.market_worker import MarketWorker
from stream.kafka.supervisor import Supervisor
from stream.kafka.topics import Topics, check_retention, create_missing
from stream.logs import log
from stream.settings import Config
from stream.telemetry import Telemetry

_STOP_SECONDS = 20


async def run_daemon(config: Config) -> None:
    settings = config.settings
    context = DaemonContext(
        Kafka(settings), Topics(settings), config.rulebook, Telemetry(), config.has_file
    )
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    # Dropped clients leave futures whose errors the worker has already acted on.
    loop.set_exception_handler(lambda _, details: log.debug("asyncio", detail=details["message"]))
    gc.set_threshold(100_000, 20, 50)  # a batch makes many objects and no cycles
    gateway = Gateway(context, stop)
    async with gateway.listening():
        await _run_all([_roles(context, gateway, stop)], stop)
    log.info("stopped")


async def _run_all(parts: list[Coroutine[Any, Any, None]], stop: asyncio.Event) -> None:
    """Each part returns soon after `stop` is set. If one fails, all are stopped."""
    tasks = [asyncio.create_task(part) for part in parts]
    asked = asyncio.create_task(stop.wait())
    await asyncio.wait([asked, *tasks], return_when=asyncio.FIRST_COMPLETED)
    stop.set()
    done, late = await asyncio.wait(tasks, timeout=_STOP_SECONDS)
    for task in late:
        task.cancel()
    for task in done:
        task.result()


async def _roles(context: DaemonContext, gateway: Gateway, stop: asyncio.Event) -> None:
    topics, role = context.topics, context.kafka.settings.role
    await _wait_for_broker(context, stop)
    parts: list[Coroutine[Any, Any, Any]] = [gateway.run()]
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
    await _run_all(parts, stop)


async def _wait_for_broker(context: DaemonContext, stop: asyncio.Event) -> None:
    settings, said = context.kafka.settings, False
    context.telemetry.set_state("kafka", "connecting")
    while not stop.is_set():
        try:
            await create_missing(context.kafka, context.topics)
            await check_retention(context.kafka, context.topics)
        except BROKER_ERRORS as error:
            if not said:
                log.warning(f"{context.kafka.unreachable()}. Still trying.")
            log.debug("no connection", error=repr(error))
            said = True
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 1)
        else:
            del context.telemetry.states["kafka"]
            log.info("connected", kafka=settings.kafka, prefix=settings.prefix, role=settings.role)
            return
