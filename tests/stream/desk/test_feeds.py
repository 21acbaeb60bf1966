"""`tazmin desk --feed`, against the exchanges on loopback."""

import json

import pytest

from schemas.times import parse_time
from tests.processors.build import statement
from tests.rig import until
from tests.stream.desk.officer import officer_at
from tests.stream.feeds.exchange import WATCH, overview, reply
from tests.stream.feeds.test_command import move
from tests.stream.feeds.test_tse import CALL

FUTURE = "ETCDY05"


def desk_on(exchange, names, *arguments):
    feeds = [word for name in names for word in ("--feed", name)]
    quick = ["--set", "feed_poll_seconds=0.05", "--set", "feed_terms_seconds=0"]
    return officer_at(*feeds, "--url", exchange.url, *quick, *arguments)


def statement_of(folder, cash, symbol, quantity):
    path = folder / "book.csv"
    path.write_text(f"account,cash,symbol,quantity\nA,{cash},{symbol},{quantity}\n", "utf-8")
    return "--statement", path, "--date", "1405/08/12 10:00"


def states(freshness):
    return {feed["exchange"]: feed["state"] for feed in freshness["feeds"]}


def block(exchange, where):
    exchange.fail(where, *[reply(503)] * 1000)


@pytest.mark.parametrize(
    ("name", "book"), [("tse", (25_500_000, CALL, -10)), ("ime", (112_000_000, FUTURE, -1))]
)
async def test_a_statement_waits_for_the_feed_and_a_moving_price_calls_it(
    exchange, tmp_path, name, book
):
    block(exchange, "/")
    async with desk_on(exchange, [name], *statement_of(tmp_path, *book)) as officer:
        waiting = await officer.overview()
        assert (waiting["source"], waiting["totals"]["accounts"]) == ("feeds", 0)
        assert waiting["freshness"]["engine"] == "starting"
        assert states(waiting["freshness"]) == {name.upper(): "late"}
        exchange.faults.clear()
        freshness = await officer.freshness(lambda one: one["engine"] == "current")
        assert states(freshness) == {name.upper(): "current"} and freshness["speed"] == 1
        assert (await officer.explain("A"))["status"] == "ok"
        move(exchange, name, 59)
        await officer.has_call("A")
        assert await officer.rejects() == []


async def test_a_feed_that_is_down_holds_up_only_what_needs_it(exchange, tmp_path):
    block(exchange, WATCH)
    async with desk_on(exchange, ["tse", "ime"], *statement_of(tmp_path, 1, FUTURE, -1)) as officer:
        await officer.has_call("A")
        assert states(await officer.freshness()) == {"TSE": "late", "IME": "current"}


async def test_a_statement_waits_for_the_feed_that_has_its_series(exchange, tmp_path):
    block(exchange, WATCH)
    async with desk_on(exchange, ["tse", "ime"], *statement_of(tmp_path, 1, CALL, -1)) as officer:
        freshness = await officer.freshness(lambda one: states(one)["IME"] == "current")
        assert freshness["engine"] == "starting" and await officer.rejects() == []
        exchange.faults.clear()
        await officer.has_call("A")


async def test_a_series_that_no_feed_lists_is_refused_after_the_first_snapshot(exchange, tmp_path):
    async with desk_on(exchange, ["tse"], *statement_of(tmp_path, 1, FUTURE, -1)) as officer:
        (reject,) = await until(officer.rejects)
        assert reject["reason"] == "unknown_symbol"
        assert (await officer.freshness())["engine"] == "current"


async def test_history_that_needs_no_feed_is_taken_before_it_is_too_old(exchange, tmp_path):
    events = [
        statement("1405/06/01 10:00", "OLD", 700, {}),
        statement("1405/08/12 10:00", "A", 1, {CALL: -1}),
    ]
    (tmp_path / "book.jsonl").write_text("\n".join(map(json.dumps, events)))
    async with desk_on(exchange, ["tse"], tmp_path / "book.jsonl") as officer:
        await officer.has_call("A")
        assert (await officer.explain("OLD"))["cash"] == 700 and await officer.rejects() == []


async def test_real_time_carries_the_clock_past_a_deadline_with_no_event(exchange, tmp_path):
    exchange.overview = overview(time=95958)
    path = tmp_path / "book.jsonl"
    path.write_text(json.dumps(statement("1405/08/12 09:59:58", "A", 1, {CALL: -1})))
    async with desk_on(exchange, ["tse"], path) as officer:
        due = parse_time((await officer.has_call("A"))["due"])
        exchange.overview = overview(20261104, 95958)
        late = await officer.overview(lambda one: one["totals"]["overdue"])
    freshness = late["freshness"]
    assert parse_time(freshness["last_event"]) < due <= parse_time(freshness["now"])


async def test_with_quiet_clock_off_only_events_move_the_clock(exchange, tmp_path):
    book = statement_of(tmp_path, 1, CALL, -1)
    async with desk_on(exchange, ["tse"], *book, "--set", "quiet_clock=false") as officer:
        await officer.has_call("A")
        freshness = await officer.freshness()
    assert (freshness["speed"], freshness["now"]) == (0, freshness["last_event"])
