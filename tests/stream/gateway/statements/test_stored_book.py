"""A daemon's book is read from Kafka as of one moment, and the daemon is left alone."""

import asyncio

from aiokafka.admin import RecordsToDelete
from msgspec.structs import replace

from processors.engine import restored
from schemas.rulebook import load_rulebook
from stream.gateway.statements.uploads import book_in_memory, events_of, preview, stored_book
from stream.kafka import saved_engine
from stream.kafka.ranges import span_of
from tests.processors.build import cash
from tests.rig import until
from tests.stream.gateway.statements.statement_files import (
    BOOK,
    MON,
    MORNING,
    NOW,
    assert_foretold,
    engine_with,
    error_of,
)


def previewed(site):
    return preview(MORNING, stored_book(site.kafka.settings), NOW)


async def test_a_preview_is_what_the_daemon_then_does(site):
    daemon = site.start(partitions=3)
    await until(lambda: len(daemon.workers()) == 4)
    blank = await previewed(site)
    assert blank == await preview(MORNING, book_in_memory(engine_with([])[0]), NOW)
    assert blank.new > 0
    await site.send(BOOK)
    await site.caught_up()
    earlier, shown = await site.messages(), await previewed(site)
    await site.send(await events_of(MORNING, shown.token))
    await site.caught_up()
    assert_foretold(shown, earlier, [one for one in await site.messages() if one not in earlier])
    assert (shown.changed, shown.called, shown.cured, shown.refused) == (4, 1, 1, 2)
    assert len(daemon.logs("running")) == 4  # none was fenced


async def test_ledgers_that_are_behind_are_caught_up_from_the_journal(site):
    site.start("market")
    await site.send(BOOK[:4])
    await site.caught_up(ledgers=False)
    assert await previewed(site) == await preview(
        MORNING, book_in_memory(engine_with(BOOK[:4])[0]), NOW
    )
    ledger = site.start("ledger")
    await site.caught_up()
    await ledger.stop()
    await site.send(BOOK[4:])
    await site.caught_up(ledgers=False)
    assert await previewed(site) == await preview(
        MORNING, book_in_memory(engine_with(BOOK)[0]), NOW
    )


async def test_a_busy_daemon_that_trims_its_journal_is_read_as_of_one_moment(site, monkeypatch):
    site.start()
    await site.send(BOOK)
    await site.caught_up()
    up_to, trims = saved_engine._up_to, []

    async def deposit(number):
        await site.send([cash(f"{MON} 11:30", f"n{number}", 1)])

    async def after_a_trim(market, kafka, journal, ledger):
        """The ledger as it was read lacks a batch, which is gone from the journal."""
        if trims:
            return await up_to(market, kafka, journal, ledger)
        trims.append(journal)
        await deposit(0)
        await site.caught_up()
        async with kafka.admin() as admin:
            end = (await span_of(kafka, journal))[1]
            await admin.delete_records({journal: RecordsToDelete(end)})
        return await up_to(replace(market, batches=market.batches + 1), kafka, journal, ledger)

    async def feed():
        for number in range(1, 10**6):
            await deposit(number)

    async def deposits_read():
        engine = restored(await saved_engine.read_engine(site.kafka, site.topics), load_rulebook())
        names = [name for ledger in engine.ledgers for name in ledger.accounts.by_name]
        assert len(names) - 3 == engine.market.accepted_events - len(BOOK)
        return sorted(int(name[1:]) for name in names if name.startswith("n"))

    monkeypatch.setattr(saved_engine, "_up_to", after_a_trim)
    assert await deposits_read() == [0]
    feeding, seen = asyncio.create_task(feed()), set()
    try:
        while len(seen) < 3:
            numbers = await deposits_read()
            assert numbers == list(range(len(numbers)))
            seen.add(len(numbers))
    finally:
        feeding.cancel()
        await asyncio.wait([feeding])


async def test_before_any_daemon_has_run_the_book_is_empty_and_no_topic_is_made(site):
    shown = await previewed(site)
    assert shown.new == shown.changed > 0
    assert "built-in terms" in shown.remarks[-1]
    assert await site.partitions([*site.topics.internal, *site.topics.inputs]) == []


async def test_with_no_broker_a_preview_is_unavailable(brokerless):
    status, reason, message = await error_of(previewed(brokerless))
    assert (status, reason) == (503, "unavailable")
    assert "No Kafka broker answers" in message
