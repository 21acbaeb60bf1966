"""For commands that talk to the broker once and end."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from schemas.refusal import SetupError
from stream.kafka.causes import explained
from stream.kafka.clients import Kafka
from stream.kafka.direct import why_unreachable
from stream.kafka.rights import Job
from stream.kafka.topics import Topics
from stream.loop import run
from stream.retry import StartOver, is_passing
from stream.settings import Settings
from stream.tasks import unhandled_bug

T = TypeVar("T")


def run_once(
    settings: Settings,
    work: Callable[[Kafka, Topics], Awaitable[T]],
    if_cut_off: str,
    job: Job = "gateway",
) -> T:
    """Turns a broker's failure into a SetupError. `if_cut_off` says what is safe to do then.

    `job` says which rights the work needs. The default is for one that only reads.
    """
    kafka, topics = Kafka(settings), Topics(settings)

    async def main() -> T:
        is_connected = False
        try:
            async with kafka.admin():
                is_connected = True
            return await work(kafka, topics)
        except Exception as error:
            if is_passing(error) and not is_connected:
                raise SetupError(await why_unreachable(kafka)) from None
            better = await explained(kafka, topics, error, [job])
            if is_passing(better):
                why = str(better) if isinstance(better, StartOver) else repr(better)
                raise SetupError(f"Kafka failed ({why}). {if_cut_off}") from None
            if better is error:
                raise
            raise better from None

    return run_quietly(main())


def run_quietly(main: Coroutine[Any, Any, T]) -> T:
    """Without the clients' logs. A bug in a task that nothing awaits is raised at the end."""
    for noisy in ("aiokafka", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL + 1)
    bugs: list[BaseException] = []

    def keep_bug(_loop: object, details: dict[str, Any]) -> None:
        if (bug := unhandled_bug(details)) is not None:
            bugs.append(bug)

    async def watched() -> T:
        asyncio.get_running_loop().set_exception_handler(keep_bug)
        return await main

    try:
        return run(watched())
    finally:
        if bugs:
            raise BaseExceptionGroup("tasks failed, and nothing awaited them", bugs)
