"""`tazmin feed` as a process: alone, and with Kafka and the daemon."""

import asyncio
import json
from collections import Counter

import pytest

from tests.deploy.servers import free_port, scraped, until_equal
from tests.processors.build import actions, margin, pick, statement
from tests.rig import until
from tests.stream.feeds.exchange import (
    CLOCK,
    FAULTS,
    FUTURES,
    WATCH,
    future_row,
    overview,
    renamed,
    reply,
    watch_row,
)
from tests.stream.feeds.test_tse import CALL, HOLDERS, increased
from tests.support import of, tazmin


async def once(exchange, name, *flags, **options):
    flags = ["--url", exchange.url, "--once", *flags]
    return await asyncio.to_thread(tazmin, "feed", name, *flags, **options)


@pytest.mark.parametrize(("name", "symbol"), [("tse", CALL), ("ime", "ETCDY05")])
async def test_one_snapshot_and_a_statement_give_margins_with_no_broker(
    exchange, tmp_path, name, symbol
):
    exchange.overview = overview(time=180000, state="F")
    result = await once(exchange, name, "--json")
    assert result.returncode == 0, result.stderr
    (tmp_path / "market.jsonl").write_text(result.stdout, "utf-8")
    (tmp_path / "book.csv").write_text(f"account,symbol,quantity\nA,{symbol},-2\n", "utf-8")
    flags = ["--statement", "book.csv", "--date", "1405/08/12 18:30", "--json"]
    replayed = tazmin("replay", "market.jsonl", *flags, cwd=tmp_path)
    assert replayed.returncode == 0, replayed.stderr
    messages = [json.loads(line) for line in replayed.stdout.splitlines()]
    assert margin(messages, "A")["required"] == {"tse": 5_020_000, "ime": 220_000_000}[name]


async def test_once_says_what_failed_in_its_exit_status(exchange):
    exchange.fail(WATCH, reply(403))
    result = await once(exchange, "tse", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "forbidden" in result.stderr and "Traceback" not in result.stderr
    exchange.watch.append(renamed(watch_row(2), "contractSize"))
    result = await once(exchange, "tse", "--json")
    assert result.returncode == 1 and "contractSize" in result.stderr and CALL in result.stdout
    nowhere = ["--kafka", f"127.0.0.1:{free_port()}", "--set", "timeout_seconds=1"]
    result = await once(exchange, "ime", *nowhere)
    assert result.returncode == 2 and "Kafka at 127.0.0.1" in result.stderr


@pytest.mark.parametrize("arguments", [["nyse"], ["tse", "--url", "127.0.0.1:1/api"]])
def test_a_wrong_argument_is_named(arguments):
    result = tazmin("feed", *arguments, "--once", "--json")
    assert result.returncode == 2 and "expected" in result.stderr


def move(exchange, name, step):
    """Each step is a second later and a little worse. The last one brings the call."""
    if name == "tse":
        exchange.watch = [watch_row(spot=16_000 if step == 59 else 10_000 + step)]
        exchange.overview = overview(time=100000 + step)
    else:
        price = 660_000 if step == 59 else 600_500 + step
        exchange.board[CLOCK] = f"سه شنبه 12 آبان 1405 - 11:00:{step:02}"
        exchange.board[FUTURES] = [future_row(TodayLiveSettlement=price, TradeVolume=40 + step)]


@pytest.mark.parametrize(
    ("name", "book"),
    [
        ("tse", statement("1405/08/12 10:00", "A", 25_500_000, {CALL: -10})),
        ("ime", statement("1405/08/12 11:00", "A", 112_000_000, {"ETCDY05": -1})),
    ],
)
async def test_through_every_failure_a_price_that_moves_gives_one_call(site, exchange, name, book):
    where, faults = FAULTS[name]
    site.start()
    feed = site.start_feed(name, exchange.url)

    async def published():
        return [json.loads(record.value) for record in await site.records(site.topics.inputs)]

    async def snapshots():
        return (await scraped(feed, "tazmin_feed_snapshots_total"))[()]

    async def after_two_snapshots():
        wanted = await snapshots() + 2

        async def has_them():
            return await snapshots() >= wanted

        await until(has_them)

    await after_two_snapshots()
    await site.send([book])
    for step, (_, fault) in enumerate(faults, 1):
        exchange.fail(where, fault)
        await until(lambda: not exchange.faults[where])
        move(exchange, name, step)
        await after_two_snapshots()
    await site.caught_up()
    assert await site.messages("calls") == []
    move(exchange, name, 59)
    await until(lambda: site.messages("calls"))

    async def counted():
        failures = await scraped(feed, "tazmin_feed_failures_total", "cause")
        return {cause: count for (cause,), count in failures.items() if count}

    await until_equal(counted, Counter(cause for cause, _ in faults))
    assert {entry.get("cause") for entry in feed.logs()} - {None} == {c for c, _ in faults}
    assert "a+token" not in feed.output() and await feed.stop() == 0
    await site.caught_up()
    messages = await site.messages()
    assert actions(messages) == ["issued"] and of(messages, "reject") == []
    kind, low, high = ("price", 10_000, 16_000) if name == "tse" else ("mark", 600_500, 660_000)
    prices = pick(of(await published(), kind), "price")
    assert prices == [*range(low, low + len(faults) + 1), high]
    assert all(record.value for record in await site.records([site.topics.outputs["rates"]]))


async def test_a_capital_increase_overnight_with_two_copies_gives_no_call(site, exchange):
    site.start()
    assert (await once(exchange, "tse", env=site.env())).returncode == 0
    await site.send(HOLDERS)
    exchange.overview, exchange.watch = overview(20261104, 90001), increased(5)
    feeds = [site.start_feed("tse", exchange.url) for _ in range(2)]
    await until(lambda: all(feed.logs("first snapshot") for feed in feeds))
    await site.caught_up()

    async def sizes():
        return pick(of(await site.messages("rates"), "rate", symbol=CALL), "size")[-1:]

    await until_equal(sizes, [5000])
    assert await site.messages("calls", "rejects") == []
