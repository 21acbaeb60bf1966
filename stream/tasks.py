"""Starts and ends tasks so that no bug is lost with one.

`Task.cancel` makes asyncio forget the error of a task that has already failed. So our own
tasks are cancelled only here, where their errors are looked at first.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Iterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from stream.bugs import Component, report_bug
from stream.logs import log
from stream.retry import CLIENT_LIBRARIES, is_passing, kind_of, raised_in

_CANCEL_AGAIN_SECONDS = 3  # longer than a Kafka client takes to close
_OUR_CODE = Path(__file__).parent

Part = Callable[[], Coroutine[Any, Any, None]]  # it runs until it is cancelled


async def cancel(
    component: Component, tasks: Collection[asyncio.Task[Any]], known: BaseException | None = None
) -> None:
    """Waits for their end, and reports each bug that they end with, other than `known`."""

    def look_at(task: asyncio.Task[Any]) -> None:
        error = None if task.cancelled() else task.exception()
        if error is not None and error is not known and kind_of(error) == "bug":
            report_bug(component, "a task failed", error)

    for task in tasks:
        if task.done():
            look_at(task)
        else:
            task.add_done_callback(look_at)  # it runs even if this wait is cancelled
    # On Python 3.11 `wait_for` can swallow a cancellation, so it is repeated.
    while left := [task for task in tasks if task.cancel()]:
        await asyncio.wait(left, timeout=_CANCEL_AGAIN_SECONDS)


@asynccontextmanager
async def running(
    component: Component, *parts: Coroutine[Any, Any, Any]
) -> AsyncIterator[list[asyncio.Task[Any]]]:
    """Runs them beside the block, and cancels them when it ends."""
    tasks = [asyncio.create_task(part) for part in parts]
    try:
        yield tasks
    except BaseException as error:
        try:
            await cancel(component, tasks, known=error)
        except asyncio.CancelledError:
            if isinstance(error, Exception) and kind_of(error) == "bug":
                report_bug(component, "a task failed", error)  # it will get no further
            raise
        raise
    await cancel(component, tasks)


async def first_of(component: Component, *parts: Coroutine[Any, Any, Any]) -> None:
    """Runs them until one ends, cancels the others, and raises what that one raised."""
    async with running(component, *parts) as tasks:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()


class Slices:
    """For long work, since heartbeats and other workers' commits share the event loop."""

    def __init__(self, seconds: float = 0.02) -> None:
        self._seconds = seconds
        self._yielded_at = 0.0

    async def yield_if_due(self) -> bool:
        if time.monotonic() - self._yielded_at < self._seconds:
            return False
        for _ in range(6):  # about what one request and its answer take
            await asyncio.sleep(0)
        self._yielded_at = time.monotonic()
        return True

    async def run(self, work: Iterator[None]) -> None:
        for _ in work:
            await self.yield_if_due()


def unhandled_bug(details: dict[str, Any]) -> BaseException | None:
    """The bug, if there is one, in what asyncio gives to a loop's exception handler.

    A dropped client leaves futures and tasks whose errors its owner has already acted on. But
    something must await each task of ours, so whatever error one is left with is a bug.
    """
    error: BaseException | None = details.get("exception")
    if error is None or _is_ours(details.get("future") or details.get("task")):
        return error
    is_leftover = is_passing(error) or raised_in(error).partition(".")[0] in CLIENT_LIBRARIES
    return None if is_leftover else error


def report_unhandled(component: Component, details: dict[str, Any]) -> None:
    """The exception handler of a process that runs until it is stopped."""
    if (bug := unhandled_bug(details)) is not None:
        report_bug(component, "nothing handled this error", bug, detail=details["message"])
    else:
        log.debug("asyncio", detail=details["message"])


def _is_ours(future: object) -> bool:
    code = getattr(future.get_coro(), "cr_code", None) if isinstance(future, asyncio.Task) else None
    return code is not None and Path(code.co_filename).is_relative_to(_OUR_CODE)
