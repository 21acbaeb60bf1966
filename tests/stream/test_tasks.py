import asyncio
import gc

import pytest
from aiokafka.errors import ProducerFenced
from structlog.testing import capture_logs

from stream.tasks import first_of, running, unhandled_bug


async def fail(error):
    raise error


async def fail_when_cancelled(error):
    try:
        await asyncio.Event().wait()
    finally:
        raise error


async def test_a_bug_of_a_task_beside_a_failing_block_is_not_lost():
    bug = KeyError()
    with capture_logs() as logs, pytest.raises(TimeoutError):
        async with running("market", fail(bug), fail(ProducerFenced())):
            await asyncio.sleep(0)
            raise TimeoutError
    assert [entry["exc_info"] for entry in logs] == [bug]


async def test_a_bug_in_the_cleanup_of_a_cancelled_task_is_not_lost():
    bug = KeyError()
    with capture_logs() as logs:
        await first_of("mqtt", fail_when_cancelled(bug), asyncio.sleep(0))
    assert [entry["exc_info"] for entry in logs] == [bug]


async def test_a_bug_that_is_raised_is_left_for_the_caller_to_report():
    with capture_logs() as logs, pytest.raises(KeyError):
        await first_of("mqtt", fail(KeyError()), asyncio.Event().wait())
    assert not logs


async def test_a_task_that_swallows_a_cancellation_is_cancelled_again(monkeypatch):
    monkeypatch.setattr("stream.tasks._CANCEL_AGAIN_SECONDS", 0)

    async def stubborn():
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            await asyncio.Event().wait()

    async with running("mqtt", stubborn()) as (task,):
        await asyncio.sleep(0)
    assert task.cancelled()


async def test_a_leftover_future_is_no_bug_but_a_forgotten_task_of_ours_is():
    gc.collect()  # what earlier tests left
    loop, found = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, details: found.append(unhandled_bug(details)))
    loop.create_future().set_exception(ProducerFenced())
    loop.call_exception_handler({"message": "Unclosed AIOKafkaProducer"})
    assert found == [None, None]
    await asyncio.wait([asyncio.create_task(first_of("daemon", fail(ProducerFenced())))])
    await asyncio.sleep(0)
    gc.collect()
    assert [type(bug) for bug in found[2:]] == [ProducerFenced]
