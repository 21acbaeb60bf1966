"""For commands that talk to the broker once and end."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from schemas.refusal import SetupError
from stream.kafka.clients import Kafka
from stream.kafka.topics import Topics
from stream.loop import run
from stream.retry import is_passing
from stream.settings import Settings
from stream.tasks import unhandled_bug

T = TypeVar("T")


def run_once(
    settings: Settings, work: Callable[[Kafka, Topics], Awaitable[T]], if_cut_off: str
) -> T:
    """Turns a broker's failure into a SetupError. `if_cut_off` says what is safe to do then."""
    for noisy in ("aiokafka", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL + 1)
    kafka = Kafka(settings)
    bugs: list[BaseException] = []

    def keep_bug(_loop: object, details: dict[str, Any]) -> None:
        if (bug := unhandled_bug(details)) is not None:
            bugs.append(bug)

    async def main() -> T:
        asyncio.get_running_loop().set_exception_handler(keep_bug)
        is_connected = False
        try:
            async with kafka.admin():
                is_connected = True
            return await work(kafka, Topics(settings))
        except Exception as error:
            if not is_passing(error):
                raise
            failed = f"Kafka failed ({error!r}). {if_cut_off}"
            raise SetupError(failed if is_connected else kafka.unreachable()) from None

    try:
        return run(main())
    finally:
        if bugs:
            raise BaseExceptionGroup("tasks failed, and nothing awaited them", bugs)
