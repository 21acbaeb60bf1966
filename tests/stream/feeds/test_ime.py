import json

import pytest

from stream.feeds.failures import FeedFailure
from tests.processors.build import actions, clock, pick, rate, reasons, statement
from tests.stream.feeds.exchange import (
    CERTIFICATES,
    CLOCK,
    FUNDS,
    FUTURES,
    KAHROBA,
    OPTIONS,
    fund_row,
    future_row,
    json_reply,
    renamed,
)
from tests.stream.feeds.running import feed_of, first_events
from tests.support import of, run, shared, states

FUTURE, CALL, COPPER_CALL = "ETCDY05", "KADY05C200", "CUDY05C90"


def at(time):
    return f"سه شنبه 12 آبان 1405  -  {time}"


async def test_the_board_gives_every_series_the_exchanges_margin(exchange):
    messages = run(await first_events("ime", exchange))
    assert reasons(messages) == []
    assert [
        (rate(messages, symbol)["initial"], rate(messages, symbol)["required"])
        for symbol in (FUTURE, CALL, COPPER_CALL)
    ] == [(110_000_000, 110_000_000), (400_100, 490_000), (1_700_000, 1_750_000)]
    future = rate(messages, FUTURE)
    assert (future["mark"], future["daily_price"]) == (600_500, 600_000)


async def test_an_option_follows_its_fund_and_only_changes_are_published(exchange):
    async with feed_of("ime", exchange.url) as feed:
        first = await feed.once()
        exchange.board[CLOCK] = at("11:00:05")
        assert await feed.once() == []
        exchange.frames.append({CLOCK: at("11:00:09"), FUNDS: [fund_row(240_000)]})
        moved = await feed.once()
    assert pick(moved, "type", "price") == [("price", 240_000)]
    book = statement("1405/08/12 11:00", "A", 490_000, {CALL: -1})
    assert actions(run([*first, book, *moved])) == ["issued"]
    assert len(exchange.asked("negotiate")) == 1


async def test_a_board_that_comes_in_parts_is_first_published_whole(exchange):
    whole = await first_events("ime", exchange)
    parts = [FUNDS, OPTIONS, CERTIFICATES, FUTURES]
    exchange.frames.extend({part: exchange.board[part]} for part in parts)
    assert states(run(await first_events("ime", exchange))) == states(run(whole))


async def test_an_inferred_price_never_outranks_one_of_today(exchange):
    exchange.board[FUNDS] = [fund_row(210_000)]
    live = await first_events("ime", exchange)
    exchange.board |= {FUNDS: [], CLOCK: at("11:30:00")}
    restarted = await first_events("ime", exchange)
    assert pick(of(restarted, "price"), "time", "price") == [("2026-11-03T00:00:00+03:30", 200_000)]
    assert rate(run(restarted), CALL)["required"] == 490_000
    assert states(run([*live, *restarted])) == states(run(live))


async def test_a_price_in_another_unit_is_not_sent_and_the_exchanges_margins_are(exchange):
    exchange.board[FUNDS] = [fund_row(2_000_000, 2_000_000)]
    events = await first_events("ime", exchange)
    assert pick(of(events, "price"), "price") == [200_000]
    assert rate(run(events), CALL)["required"] == 490_000


async def test_new_terms_bring_the_exchanges_own_margins_until_the_formula_holds_again(exchange):
    async with feed_of("ime", exchange.url) as feed:
        await feed.once()
        exchange.board[OPTIONS] = [KAHROBA | {"CallInitialMargin": 6e5, "CallRequiredMargin": 7e5}]
        await feed.once()
        assert rate(run(feed.events), CALL)["required"] == 700_000
        exchange.board[OPTIONS] = [KAHROBA]
        await feed.once()
        assert rate(run(feed.events), CALL)["required"] == 490_000


async def test_maturities_have_their_own_margins_while_those_differ(exchange):
    async with feed_of("ime", exchange.url) as feed:
        for later in (110_000_000, 130_000_000, 110_000_000):
            exchange.board[FUTURES] = [future_row(), future_row("ETCBA05", InitialMargin=later)]
            await feed.once()
            messages = run(feed.events)
            assert rate(messages, FUTURE)["initial"] == 110_000_000
            assert rate(messages, "ETCBA05")["initial"] == later


@pytest.mark.parametrize("updated", ["2026-11-03T16:59:00", "2026-11-04T01:00:01"])
async def test_yesterdays_trading_is_not_todays(exchange, updated):
    exchange.board[CLOCK] = "چهارشنبه 13 آبان 1405  -  10:30:00"
    exchange.board[FUTURES] = [future_row(updated=updated)]
    events = await first_events("ime", exchange)
    assert of(events, "mark") == []
    assert set(pick(of(events, "official_price"), "date")) == {"2026-11-02"}


async def test_the_days_settlement_price_replaces_the_mark(exchange):
    async with feed_of("ime", exchange.url) as feed:
        await feed.once()
        settled = {"LastSettlementPrice": 600_700, "LastSettlementPriceDate": "2026-11-03T00:00:00"}
        exchange.board |= {CLOCK: at("17:10:00"), FUTURES: [future_row(**settled)]}
        await feed.once()
    messages = run([*feed.events, clock("1405/08/12 17:30")])
    daily = of(messages, "settlement", symbol=FUTURE, kind="daily")
    assert pick(daily, "price", "source") == [(600_700, "official")]


async def test_a_restart_and_a_second_copy_that_lags_change_no_figure(exchange):
    copies = []
    for time in ("11:00:00", "11:00:05", "11:00:02", "15:00:00"):
        exchange.board[CLOCK] = at(time)
        copies.append(await first_events("ime", exchange))
    book = statement("1405/08/12 11:00", "A", 10**9, {FUTURE: 2, CALL: -1, COPPER_CALL: -1})
    messages = run([*copies[0], book, *copies[1], *copies[2], *copies[3]])
    assert states(messages) == states(run([*copies[0], book]))
    assert reasons(messages) == []


@pytest.mark.parametrize(
    ("step", "answer", "cause"),
    [
        ("negotiate", {}, "disconnected"),
        ("connect", {"M": []}, "changed_field"),
        ("start", {"Response": "no"}, "changed_field"),
    ],
)
async def test_a_failed_handshake_names_its_step(exchange, step, answer, cause):
    exchange.fail(step, json_reply(answer))
    with pytest.raises(FeedFailure, match=step) as raised:
        await first_events("ime", exchange)
    assert raised.value.cause == cause


async def test_the_recorded_boards_give_the_published_margins(exchange):
    def recorded(name):
        return json.loads(shared(f"data/{name}.json").read_text("utf-8"))

    rows = recorded("ime-options-1405-05")
    exchange.board = {OPTIONS: rows}
    messages = run(await first_events("ime", exchange))
    for row in rows:
        for side in ("Call", "Put"):
            ours = rate(messages, row[f"{side}ContractCode"])
            assert ours["initial"] == row[f"{side}InitialMargin"]
            assert abs(ours["required"] - row[f"{side}RequiredMargin"]) <= 10
    exchange.board = {m["M"]: m["A"][0] for m in recorded("ime-board-2022-02-07")["M"]}
    messages = run(await first_events("ime", exchange))
    assert reasons(messages) == []
    for row in exchange.board[FUTURES]:
        assert rate(messages, row["ContractCode"])["initial"] == row["InitialMargin"]


@pytest.mark.parametrize("funds", [[], [renamed(fund_row(1), "FinalPrice")], [fund_row(0)]])
async def test_a_price_that_the_board_no_longer_shows_is_not_repeated(exchange, funds):
    async with feed_of("ime", exchange.url) as feed:
        await feed.once()
        exchange.board |= {FUNDS: funds, CLOCK: at("11:05:00")}
        changes = feed.poller._changes
        assert changes.of(await feed.source.snapshot(), with_prices=True) == []
    failures = sum(feed.count("failures", cause=cause) for cause in ("empty", "changed_field"))
    assert failures == (funds != [fund_row(0)])


async def test_a_certificate_that_has_not_traded_has_only_yesterdays_price(exchange):
    settled = {"LastSettlementPrice": 9_000_000, "LastSettlementPricePersianDate": "1405/08/11"}
    exchange.board[CERTIFICATES] = [{"ContractCode": "CopperCthd", "LastTradedPrice": 0} | settled]
    [price] = of(await first_events("ime", exchange), "price", underlying="CopperCthd")
    assert (price["time"], price["price"]) == ("2026-11-03T00:00:00+03:30", 9_000_000)


@pytest.mark.parametrize("has_clock", [True, False])
async def test_a_row_stamped_ahead_does_not_move_the_boards_clock(exchange, has_clock):
    exchange.board[FUTURES].append(future_row("ETCBA05", "2099-01-01T01:00:00"))
    exchange.board[CLOCK] = exchange.board[CLOCK] if has_clock else None
    events = await first_events("ime", exchange)
    assert pick(of(events, "mark", symbol=FUTURE), "time") == ["2026-11-03T11:00:00+03:30"]


async def test_a_new_day_that_starts_with_only_the_clock_waits_for_the_board(exchange):
    async with feed_of("ime", exchange.url) as feed:
        await feed.once()
        exchange.board[CLOCK] = "چهارشنبه 13 آبان 1405  -  09:50:00"
        exchange.frames.append({CLOCK: exchange.board[CLOCK]})
        assert of(await feed.once(), "instrument", symbol=FUTURE)
