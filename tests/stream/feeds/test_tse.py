import json

import pytest

from stream.feeds.failures import FeedFailure
from tests.processors.build import (
    actions,
    clock,
    event,
    margin,
    pick,
    rate,
    reasons,
    statement,
    trade,
)
from tests.processors.storing import run_with_restarts
from tests.rig import until
from tests.stream.feeds.exchange import json_reply, overview, renamed, reply, silence, watch_row
from tests.stream.feeds.running import feed_of, first_events
from tests.support import of, run, shared, states

CALL, PUT = "ضنمو1", "طنمو1"


async def test_a_snapshot_gives_listings_then_the_price_then_daily_prices_and_marks(exchange):
    events = await first_events("tse", exchange)
    assert pick(events, "type", "symbol", "price", "confirmed", "with_next") == [
        ("instrument", CALL, None, None, True),
        ("instrument", PUT, None, None, True),
        ("price", None, 10_000, True, True),
        ("official_price", CALL, 450, True, True),  # and none for the put's placeholder of 1
        ("mark", CALL, 500, True, None),
    ]
    assert set(pick(events, "time")) == {"2026-11-03T10:00:00+03:30"}
    shown = rate(run(events), CALL)
    assert (shown["required"], shown["daily_price"]) == (2_010_000 + 500_000, 450)


async def test_only_what_has_changed_is_published(exchange):
    exchange.watch = [watch_row(1), watch_row(2, 11_000)]
    async with feed_of("tse", exchange.url) as feed:
        await feed.once()
        exchange.overview = overview(time=100005)
        assert await feed.once() == []
        exchange.watch[1] = watch_row(2, 11_000, pClosing_C=510, qTotTran5J_C=31)
        assert pick(await feed.once(), "type", "symbol", "volume") == [("mark", "ضنمو2", 31)]
        del exchange.watch[0]  # a series that leaves the watch is not delisted
        assert await feed.once() == []


@pytest.mark.parametrize(
    ("day", "time", "state", "daily_from"),
    [
        (20261103, 180000, "F", "1405/08/12 18:00"),
        (20261104, 61000, "F", "1405/08/13 06:10"),
        (20261104, 84500, "P", "1405/08/13 08:45"),  # before the open
        (20261104, 100000, "F", "1405/08/13 10:00"),  # closed at short notice
        (20261106, 100000, "S", "1405/08/15 10:00"),  # a Friday
    ],
)
async def test_outside_a_session_the_volumes_on_the_watch_make_no_mark(
    exchange, day, time, state, daily_from
):
    exchange.overview = overview(day, time, state)
    events = await first_events("tse", exchange)
    assert of(events, "mark") == []
    assert rate(run([*events, clock(daily_from)]), CALL)["daily_price"] == 500
    assert pick(of(events, "price"), "close") == [True if time == 180000 else None]


async def test_the_close_is_the_days_price_though_we_saw_only_one_fill(exchange):
    morning = await first_events("tse", exchange)
    exchange.overview = overview(time=123500, state="F")
    exchange.watch = [watch_row(pClosing_C=520, qTotTran5J_C=90)]
    fill = trade("1405/08/12 11:00", CALL, 700, 1, seller="A")
    evening = await first_events("tse", exchange)
    messages = run([*morning, fill, *evening, clock("1405/08/12 13:00")])
    assert pick(of(messages, "settlement", kind="daily"), "price", "source") == [(520, "official")]


async def test_a_restart_and_a_second_copy_that_lags_change_no_figure(exchange):
    book = [statement("1405/08/12 10:00", "A", 30_000_000, {CALL: -10})]
    first = await first_events("tse", exchange)
    exchange.overview = overview(time=100002)
    lagging = await first_events("tse", exchange)
    exchange.overview, exchange.watch = overview(time=100005), [watch_row(spot=10_400)]
    moved = await first_events("tse", exchange)
    exchange.overview = overview(time=100009)
    again = await first_events("tse", exchange)
    messages = run([*first, *book, *moved, *lagging, *again, *again])
    assert states(messages) == states(run([*first, *book, *moved]))
    assert of(messages, "reject") == of(messages, "alert") == []


async def test_a_series_own_terms_follow_its_prices_and_outlast_a_restart(exchange):
    exchange.terms = {"aFactor": 0.25, "bFactor": 0.1, "cFactor": 1000.0}
    exchange.fail("GetInstrumentInfo", silence, reply(403))
    async with feed_of("tse", exchange.url, feed_terms_seconds=0.01) as feed, feed.forever():
        await feed.after_snapshots(1)
        assert rate(run(feed.events), CALL)["initial"] == 2_010_000  # by the product's terms
        await until(lambda: len(of(feed.events, "instrument", margin_a="1/4")) == 2)
    assert exchange.asked("GetInstrumentInfo")[0].path.endswith("/11")  # it has open positions
    assert feed.count("failures", cause="forbidden") == 1
    exchange.overview = overview(time=100009)
    restarted = await first_events("tse", exchange)
    assert rate(run([*feed.events, *restarted]), CALL)["initial"] == 2_501_000


@pytest.mark.parametrize("wrong", [{"aFactor": 20}, {"bFactor": 0}, {"cFactor": None}])
async def test_terms_that_make_no_sense_are_counted_and_not_used(exchange, wrong):
    exchange.terms |= wrong
    async with feed_of("tse", exchange.url, feed_terms_seconds=0.01) as feed, feed.forever():
        await until(lambda: feed.count("failures", cause="changed_field") == 2)
        await feed.after_snapshots(2)
    assert not [event for event in feed.events if "margin_a" in event]


async def test_one_bad_row_costs_only_itself(exchange):
    exchange.watch = [renamed(watch_row(1), "strikePrice"), watch_row(2)]
    async with feed_of("tse", exchange.url) as feed:
        assert pick(of(await feed.once(), "instrument"), "symbol") == ["ضنمو2", "طنمو2"]
    assert feed.count("failures", cause="changed_field") == 1


@pytest.mark.parametrize("key", ["marketActivityDEven", "marketActivityHEven", "marketState"])
async def test_with_no_clock_nothing_is_published(exchange, key):
    wrong = {"marketOverview": renamed(overview()["marketOverview"], key)}
    exchange.fail("GetMarketOverview", json_reply(wrong))
    with pytest.raises(FeedFailure, match=key):
        await first_events("tse", exchange)


def increased(times):
    """The morning after a capital increase, before any trade."""
    price = 500 // times
    prices = {"pClosing_C": price, "priceYesterday_C": price, "qTotTran5J_C": 0, "zTotTran_C": 0}
    return [watch_row(1, 10_000 // times, 10_000 // times, size=1000 * times, **prices)]


# Each has about its required margin: A on calls, B on puts, and C with its calls covered.
HOLDERS = [
    statement("1405/08/12 10:00", "A", 25_100_000, {CALL: -10}),
    statement("1405/08/12 10:00", "B", 20_100_000, {PUT: -10}),
    statement("1405/08/12 10:00", "C", 0, {CALL: -10}, {"نمونه": 10_000}),
]


@pytest.mark.parametrize("times", [2, 5])
@pytest.mark.parametrize("is_announced", [False, True])
async def test_a_capital_increase_overnight_gives_no_call_and_no_refusal(
    exchange, times, is_announced
):
    async with feed_of("tse", exchange.url) as feed:
        before = [*await feed.once(), *HOLDERS]
        exchange.overview, exchange.watch = overview(20261104, 90001), increased(times)
        events = [*before, *await feed.once()]
    if is_announced:  # afterwards, and so it must not count twice
        prices = {"price_before": 10_000, "price_after": 10_000 // times}
        events.append(event("corporate_action", "1405/08/13 09:05", underlying="نمونه", **prices))
    messages, earlier = run(events), run(before)
    assert of(messages, "margin_call") == reasons(messages) == []
    assert (rate(messages, CALL)["size"], rate(messages, CALL)["mark"]) == (
        1000 * times,
        500 // times,
    )
    for account in "ABC":
        assert margin(messages, account)["required"] == margin(earlier, account)["required"]
    one_more = trade("1405/08/13 09:30", CALL, 1, 1, seller="C")  # the cover grew no further
    assert actions(run([*events, one_more]), "C") == ["issued"]


async def test_so_too_while_the_exchanges_clock_still_shows_the_evening_before(exchange):
    exchange.overview = overview(time=180000, state="F")
    morning = [one | {"time": "1405/08/13 08:00"} for one in HOLDERS]
    async with feed_of("tse", exchange.url) as feed:
        before = [*await feed.once(), *morning]
        exchange.watch = increased(5)
        events = [*before, *await feed.once()]
        exchange.overview = overview(20261104, 90001)
        messages = run([*events, *await feed.once()])
    assert of(messages, "margin_call") == reasons(messages) == []
    for account in "ABC":
        assert margin(messages, account)["required"] == margin(run(before), account)["required"]


async def test_the_recorded_replies_give_rates_with_the_market_closed(exchange):
    def recorded(name):
        return json.loads(shared(f"data/{name}.json").read_text("utf-8"))

    exchange.overview = recorded("tse-market-overview-2026-11-03")
    exchange.watch = recorded("tse-option-watch-2026-10-30")["instrumentOptMarketWatch"]
    exchange.fail("GetInstrumentInfo", json_reply(recorded("tse-instrument-info-2026-11-03")))
    exchange.fail("IRO9IKCO6P01", json_reply(recorded("tse-option-terms-2026-11-03")))
    async with feed_of("tse", exchange.url, feed_terms_seconds=0.01) as feed, feed.forever():
        await until(lambda: of(feed.events, "instrument", margin_a="1/5", margin_c=10_000))
    messages = run(feed.events)
    assert exchange.asked("IRO9IKCO6P01") and not of(feed.events, "mark") and not reasons(messages)
    assert len(states(messages)) == 40


async def overnight(exchange, watch, clock, between=(), after=()):
    """The messages before and after an increase, which the feed shows twice."""
    exchange.overview = overview(time=180000, state="F")
    before = [*await first_events("tse", exchange), *HOLDERS]
    exchange.overview, exchange.watch = clock, watch
    events = [*before, *between, *await first_events("tse", exchange), *after]
    exchange.overview = overview(20261104, 93000)
    events += await first_events("tse", exchange)
    assert states(run_with_restarts(events)) == states(run(events))
    return run(before), run(events)


CLOCKS = [overview(time=180000, state="F"), overview(20261104, 85000, "P")]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("old", [{"pClosing_UA": 10_000}, {"pClosing_C": 500}])
async def test_a_price_that_the_exchange_has_yet_to_adjust_is_adjusted(exchange, clock, old):
    before, after = await overnight(exchange, [increased(5)[0] | old], clock)
    assert of(after, "margin_call") == reasons(after) == []
    assert [margin(after, a)["required"] for a in "ABC"] == [
        margin(before, a)["required"] for a in "ABC"
    ]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("order", ["between", "after"])
@pytest.mark.parametrize("pledged", [10_000, 50_000])
async def test_the_mornings_statement_covers_the_same_calls_in_old_shares_or_new(
    exchange, clock, order, pledged
):
    morning = statement("1405/08/13 08:00", "C", 10**9, {CALL: -11}, {"نمونه": pledged})
    _, after = await overnight(exchange, increased(5), clock, **{order: [morning]})
    assert margin(after, "C")["required"] == rate(after, CALL)["required"]


@pytest.mark.parametrize("clock", CLOCKS)
async def test_an_action_that_is_announced_in_the_morning_does_not_count_twice(exchange, clock):
    prices = {"price_before": 10_000, "price_after": 2_000}
    action = event("corporate_action", "1405/08/13 08:55", underlying="نمونه", **prices)
    one_more = trade("1405/08/13 09:10", CALL, 100, 1, seller="C")
    _, after = await overnight(exchange, increased(5), clock, after=[action, one_more])
    assert set(pick(of(after, "rate", symbol=CALL), "size")) == {1000, 5000}
    assert margin(after, "C")["required"] == rate(after, CALL)["required"] == 2_510_000


async def test_a_holiday_on_which_the_exchange_trades_gives_marks(exchange):
    exchange.overview = overview(20270322)  # Nowruz
    exchange.watch = [watch_row(endDate="20270512")]
    events = await first_events("tse", exchange)
    assert pick(events[-2:], "type", "price") == [("official_price", 450), ("mark", 500)]


async def test_a_series_whose_terms_always_fail_does_not_hold_up_the_others(exchange):
    exchange.fail("GetInstrumentInfo/11", *[reply(200, "<html>")] * 100)
    async with feed_of("tse", exchange.url, feed_terms_seconds=0.01) as feed, feed.forever():
        await until(lambda: of(feed.events, "instrument", symbol=PUT, margin_a="1/5"), 10)


async def test_a_call_from_a_snapshot_names_no_one_price_as_its_cause(exchange):
    exchange.watch = [watch_row(), watch_row(2, share="دیگر")]
    async with feed_of("tse", exchange.url) as feed:
        events = [*await feed.once(), HOLDERS[0]]
        exchange.watch = [watch_row(spot=16_000), watch_row(2, spot=10_001, share="دیگر")]
        [call] = of(run([*events, *await feed.once()]), "margin_call")
    assert call["cause"] == {"type": "snapshot"}
