"""For commands that talk to the broker once and end."""

import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from schemas.refusal import SetupError
from stream.kafka.clients import BROKER_ERRORS, Kafka
from stream.kafka.topics import Topics
from stream.loop import run
from stream.settings import Settings

T = TypeVar("T")


def run_once(
    settings: Settings, work: Callable[[Kafka, Topics], Awaitable[T]], if_cut_off: str
) -> T:
    """Turns a broker's failure into a SetupError. `if_cut_off` says what is safe to do then."""
    for noisy in ("aiokafka", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL + 1)
    kafka = Kafka(settings)

    async def main() -> T:
        try:
            async with kafka.admin():
                pass
        except BROKER_ERRORS:
            raise SetupError(kafka.unreachable()) from None
        try:
            return await work(kafka, Topics(settings))
        except BROKER_ERRORS as error:
            raise SetupError(f"the broker failed ({error!r}). {if_cut_off}") from None

    return run(main())
