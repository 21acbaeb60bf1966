"""Marks, closes and official prices, and prices that are wrong, old or sent again."""

import pytest

from tests.processors.build import (
    actions,
    alerts,
    cash,
    clock,
    event,
    holding,
    margin,
    mark,
    official,
    pick,
    position,
    price,
    rate,
    reasons,
    trade,
)
from tests.processors.storing import StoredEngine
from tests.support import of, records, run

F, DAY, NEXT = "PSAZ98", "1398/07/22", "1398/07/23"
CALL, PUT, SHARE, TSE_DAY = "ضترا80341", "طترا80341", "شتران", "1399/02/22"
OWN_FILL = trade(f"{DAY} 11:00", F, 1_200_000, 5)


def dailies(messages):
    return pick(of(messages, "settlement", kind="daily"), "price", "source")


@pytest.mark.parametrize(
    ("volume", "daily"),
    [(None, (1_230_000, "mark")), (5, (1_230_000, "mark")), (4, (1_200_000, "tape"))],
)
def test_a_mark_holds_unless_our_own_tape_has_more_volume(volume, daily):
    events = [mark(f"{DAY} 10:45", F, 1_230_000, volume=volume), OWN_FILL]
    assert rate(run(events), F)["mark"] == daily[0]
    assert dailies(run([*events, clock(f"{DAY} 18:00")])) == [daily]


def test_an_official_price_outranks_a_mark_and_a_mark_lasts_one_day():
    events = [mark(f"{DAY} 16:00", F, 1_230_000), official(f"{DAY} 17:10", F, 1_231_000)]
    events += [trade(f"{NEXT} 11:00", F, 1_240_000), clock(f"{NEXT} 18:00")]
    assert dailies(run(events)) == [(1_231_000, "official"), (1_240_000, "tape")]


def test_a_mark_that_misses_its_settlement_changes_no_daily_price_and_is_reported():
    messages = run([OWN_FILL, clock(f"{DAY} 17:30"), mark(f"{DAY} 17:29:30", F, 1_230_000)])
    assert rate(messages, F)["mark"] == 1_200_000
    assert pick(alerts(messages, "price_ignored"), "symbol") == [F]


@pytest.mark.parametrize("sent_at", ["17:10", "20:00"])
def test_yesterdays_official_price_sent_again_changes_nothing(sent_at):
    morning = official(f"{DAY} 08:00", F, 1_150_000)
    events = [morning, OWN_FILL, clock(f"{DAY} {sent_at}"), morning, clock(f"{DAY} 23:00")]
    messages = run(events)
    assert (reasons(messages), rate(messages, F)["daily_price"]) == ([], 1_200_000)


def test_an_official_price_with_a_date_is_for_that_day_whatever_its_time():
    late = official(f"{NEXT} 17:10", F, 1_210_000) | {"date": DAY}
    events = [OWN_FILL, trade(f"{NEXT} 11:00", F, 1_220_000), late, clock(f"{NEXT} 18:00")]
    assert dailies(run(events)) == [(1_200_000, "tape"), (1_220_000, "tape")]
    messages = run([*events, late | {"time": f"{NEXT} 18:01", "price": 1_211_000}])
    assert reasons(messages) == ["stale_update"]


def spot_in_force(events):
    """Read from the basis of a call."""
    short = trade(f"{TSE_DAY} 09:00", CALL, 2_000, 1, seller="A")
    messages = run([short, *events, cash(f"{TSE_DAY} 23:00", "A", 10**9)])
    return of(messages, "margin_call")[-1]["basis"][0]["underlying_price"], messages


def at(time, value, close=False):
    return price(f"{TSE_DAY} {time}", SHARE, value, close)


@pytest.mark.parametrize(
    ("prices", "in_force", "ignored"),
    [
        ([at("12:30", 18_000, True), at("12:30:02", 18_500)], 18_000, 0),
        ([at("12:30:02", 18_500), at("12:30", 18_000, True)], 18_000, 0),
        ([at("12:30", 18_000, True), at("14:00", 18_500)], 18_000, 1),
        ([at("12:30", 18_000, True), at("15:00", 18_100, True)], 18_100, 0),
        ([at("10:00", 18_000), at("10:00", 18_100), at("10:00", 18_000)], 18_100, 0),
        ([at("10:00", 18_000), at("11:00", 18_100), at("10:00", 18_000)], 18_100, 0),
        ([at("10:01", 18_000), at("10:00", 18_100)], 18_000, 0),
        ([at("10:01:01", 18_000), at("10:00", 18_100)], 18_000, 1),
    ],
)
def test_which_price_is_in_force_and_when_one_that_is_not_is_reported(prices, in_force, ignored):
    spot, messages = spot_in_force(prices)
    assert (spot, len(alerts(messages, "price_ignored"))) == (in_force, ignored)


@pytest.mark.parametrize(
    ("value", "is_taken"), [(53_999, True), (54_000, False), (6_001, True), (6_000, False)]
)
def test_a_price_three_times_or_a_third_of_the_one_in_force_is_refused(value, is_taken):
    spot, messages = spot_in_force([at("10:00", 18_000), at("10:01", value)])
    assert spot == (value if is_taken else 18_000)
    assert reasons(messages) == ["implausible_price"] * (not is_taken)
    assert pick(alerts(messages, "price_refused"), "severity") == ["critical"] * (not is_taken)


@pytest.mark.parametrize("make", [mark, official])
def test_a_futures_price_is_checked_and_an_options_is_not(make):
    assert reasons(run([OWN_FILL, make(f"{DAY} 17:10", F, 120_000)])) == ["implausible_price"]
    option = [trade(f"{TSE_DAY} 10:00", CALL, 2_000), make(f"{TSE_DAY} 12:40", CALL, 20)]
    assert reasons(run(option)) == []


def test_a_far_price_is_taken_if_confirmed_or_redriven_or_the_factor_allows_or_ours_is_old():
    first, far = at("10:00", 18_000), at("10:01", 72_000)
    assert reasons(run([first, far | {"confirmed": True}])) == []
    assert reasons(run([first, far], "[clearing]\nimplausible_price_factor = 4.5")) == []
    assert reasons(run([first, far | {"time": "1399/02/29 10:00"}])) == ["implausible_price"]
    assert reasons(run([first, far | {"time": "1399/03/10 10:00"}])) == []
    engine, [again] = StoredEngine(), records([far])
    again.redrives = "test:2"
    assert reasons(engine.feed(first) + engine.feed(again)) == []


def test_a_refused_price_does_not_move_the_clock():
    messages = run([OWN_FILL, mark(f"{NEXT} 11:00", F, 120_000)])
    assert (reasons(messages), dailies(messages)) == (["implausible_price"], [])


def test_figures_on_a_price_that_is_weeks_old_are_estimates_until_another_comes():
    events = [at("09:00", 18_000), trade(f"{TSE_DAY} 10:00", CALL, 2_000, 1, seller="A")]
    events.append(event("halt", f"{TSE_DAY} 10:01", underlying=SHARE, halted=True))
    assert not margin(run([*events, clock("1399/02/29 12:00")]), "A")["estimated"]
    events.append(clock("1399/03/12 12:00"))
    messages = run(events)
    assert margin(messages, "A")["estimated"]
    assert rate(messages, CALL)["estimated"]
    assert alerts(messages, "stale_price")[-1]["jalali_date"] == "1399/03/12"
    assert not margin(run([*events, price("1399/03/12 12:01", SHARE, 18_000)]), "A")["estimated"]


@pytest.mark.parametrize(
    ("symbol", "spot", "cover", "is_stale"),
    [
        (PUT, 14_400, 0, True),
        (CALL, 21_600, 0, True),
        (CALL, 21_600, 1_000, False),
        (PUT, 17_450, 0, False),
    ],
)
def test_a_mark_far_below_the_intrinsic_value_is_reported_for_uncovered_shorts(
    symbol, spot, cover, is_stale
):
    events = [at("09:00", 18_000), holding(f"{TSE_DAY} 09:00", "A", SHARE, cover)]
    events += [trade(f"{TSE_DAY} 09:30", symbol, 500, 1, seller="A"), at("10:00", spot)]
    assert pick(alerts(run(events), "stale_mark"), "symbol") == [symbol] * is_stale


def test_a_term_floors_the_mark_at_the_intrinsic_value():
    events = [at("09:00", 14_400), trade(f"{TSE_DAY} 09:30", PUT, 500, 1, seller="A")]
    floored = run(events, "[products.tse-option]\nmark_at_least_intrinsic = true")
    assert rate(floored, PUT)["required"] - rate(run(events), PUT)["required"] == 3_100 * 1_000


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("is_snapshot", [False, True])
def test_a_hedged_account_is_not_called_between_the_legs_of_a_snapshot(is_snapshot, restarts):
    time, other = f"{DAY} 11:00", "PSDY98"
    events = [
        event("instrument", time, symbol=other, product="pistachio-future", expiry="1398/10/30")
    ]
    events += [cash(time, "A", 260_000_000)]
    events += [position(time, "A", s, n, price=1_200_000) for s, n in ((F, 10), (other, -10))]
    events += [mark(time, F, 1_100_000, with_next=is_snapshot), mark(time, other, 1_100_000)]
    engine, messages = StoredEngine(), []
    for one in events:
        messages += engine.feed(one)
        if restarts:
            engine.restart(0)
    assert actions(messages) == ([] if is_snapshot else ["issued", "cured"])


@pytest.mark.parametrize(
    "ending", [[], [cash(f"{DAY} 11:01", "B", 1)], [mark(f"{DAY} 11:00", "no such series", 1)]]
)
def test_a_snapshot_that_lacks_its_last_event_is_judged_all_the_same(ending):
    time = f"{DAY} 11:00"
    events = [cash(time, "A", 130_000_000), position(time, "A", F, 10, price=1_200_000)]
    assert actions(run([*events, mark(time, F, 1_100_000, with_next=True), *ending])) == ["issued"]


def test_our_own_fill_in_tomans_does_not_shut_out_the_markets_price():
    events = [official(f"{DAY} 08:00", F, 1_200_000), trade(f"{DAY} 11:00", F, 120_000)]
    events += [mark(f"{DAY} 11:01", F, 1_230_000, volume=900), clock(f"{DAY} 18:00")]
    assert dailies(run(events)) == [(1_230_000, "mark")]


def test_a_close_that_is_outranked_is_reported_however_near():
    action = event("corporate_action", "1399/02/23 08:00", underlying=SHARE, dividend=100)
    for first in ([at("12:30:30", 18_000, True)], [at("12:29", 18_000, True), action]):
        assert len(alerts(run([*first, at("12:30", 19_000, True)]), "price_ignored")) == 1
