import pytest

from processors.engine import Engine
from schemas.rulebook import load_rulebook
from schemas.times import MINUTE, parse_time
from tests.processors.build import (
    alerts,
    cash,
    clock,
    event,
    exercise,
    listing,
    margin,
    official,
    pick,
    position,
    price,
    trade,
)
from tests.support import of, plain, records, run

F, CALL = "PSAZ98", "ضترا80341"
T, TSE = "1398/07/22 11:00", "1399/02/23 09:10"
# Limits of 1,152,350 and 1,273,650 round inward to 1,153,000 and 1,273,000.
BASE = official("1398/07/22 09:00", F, 1_213_000)
SHORT = [price(TSE, "شتران", 18_000), position(TSE, "A", CALL, -1)]


def kinds(events):
    return pick(of(run(events), "alert"), "kind")


def halt(time, halted=True, **subject):
    return event("halt", time, halted=halted, **subject)


@pytest.mark.parametrize(
    ("time", "paid", "quantity", "expected"),
    [
        (T, 1_272_000, 25, []),
        (T, 1_273_000, 1, ["limit_reached"]),
        (T, 1_153_000, 1, ["limit_reached"]),
        (T, 1_274_000, 1, ["limit_breached"]),
        (T, 1_152_000, 1, ["limit_breached"]),
        (T, 1_200_500, 1, ["off_tick"]),
        (T, 1_200_000, 26, ["order_size"]),
        ("1398/07/22 09:59", 1_200_000, 1, ["outside_session"]),
        ("1398/07/22 17:00", 1_200_000, 1, []),
        ("1398/07/22 17:01", 1_200_000, 1, ["outside_session"]),
        ("1398/07/26 11:00", 1_200_000, 1, ["outside_session"]),
        ("1398/07/21 11:00", 1_200_000, 1, ["late_trade"]),
    ],
)
def test_a_trade_that_breaks_a_rule_is_booked_and_reported(time, paid, quantity, expected):
    messages = run([BASE, cash(BASE["time"], "A", 10**10), trade(time, F, paid, quantity, "A")])
    assert pick(of(messages, "alert"), "kind") == expected
    assert margin(messages, "A")["positions"] == [{"symbol": F, "quantity": quantity}]


def test_an_alert_repeats_at_most_once_a_day():
    events = [trade(f"1398/07/{day} 11:00", F, 1_200_500) for day in (22, 22, 23)]
    assert pick(alerts(run(events), "off_tick"), "jalali_date") == ["1398/07/22", "1398/07/23"]


def test_falling_below_the_required_margin_warns_once_a_day():
    events = [cash(T, "A", 13_000_000), position(T, "A", F, 1, price=1_200_000)]
    events += [cash(T, "A", amount) for amount in (-1, 1, -1, 1)]
    messages = run([*events, cash("1398/07/23 11:00", "A", -1)])
    assert pick(alerts(messages, "margin_warning"), "jalali_date") == ["1398/07/22", "1398/07/23"]


def test_a_new_futures_margin_is_announced_when_scheduled_and_when_it_applies():
    messages = run([BASE, trade(T, F, 1_190_000), clock("1398/07/28 12:00")])
    assert pick(alerts(messages, "margin_change"), "time", "due", "initial") == [
        ("2019-10-14T17:30:00+03:30", "2019-10-16T10:00:00+03:30", 12_000_000),
        ("2019-10-16T10:00:00+03:30", "2019-10-16T10:00:00+03:30", 12_000_000),
    ]


def test_the_auction_price_is_the_first_days_base():
    events = [trade("1398/07/21 10:30", F, 1_000_000), trade("1398/07/21 11:00", F, 1_050_000)]
    assert kinds(events) == ["limit_reached"]


def test_an_auction_with_no_trade_halts_the_future_and_repeats_next_day():
    events = [clock("1398/07/21 09:00"), trade("1398/07/23 10:15", F, 1_000_000)]
    assert kinds(events) == ["no_auction", "no_auction", "outside_session"]
    assert kinds([events[0], trade("1398/07/21 12:00", F, 1_000_000)]) == [
        "no_auction",
        "outside_session",
    ]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("1402/05/01 10:29", ["outside_session"]),
        ("1402/05/01 10:30", []),
        ("1402/05/02 10:00", []),
        ("1402/07/30 15:01", ["outside_session"]),
    ],
)
def test_an_ime_option_has_a_pre_open_on_its_first_day_and_an_early_close_on_its_last(
    time, expected
):
    assert kinds([trade(time, "KBME02C21", 100)]) == expected


def test_options_halt_and_reopen_with_their_underlying():
    stop, later = halt(TSE, underlying="شتران"), trade("1399/02/23 10:00", CALL, 100)
    assert kinds([stop, later]) == ["outside_session"]
    assert kinds([stop, halt("1399/02/23 09:30", False, underlying="شتران"), later]) == []
    assert kinds([halt(TSE, symbol=CALL), later]) == ["outside_session"]


@pytest.mark.parametrize(
    ("kind", "extended", "interest", "limit"),
    [
        ("individual", False, 10_000, 250),
        ("legal", True, 10_000, 250),
        ("market_maker", False, 10_000, 500),
        ("market_maker", True, 10_000, 2_000),
        ("market_maker", True, 1_000, 500),
        ("market_maker", True, None, 800),  # a fifth of the known longs
    ],
)
def test_a_position_that_grows_past_its_limit_is_reported(kind, extended, interest, limit):
    events = [BASE, event("account", T, account="A", kind=kind, extended_limit=extended)]
    events += [position(T, "B", F, 4_000), position(T, "A", F, -1)]
    events += [event("open_interest", T, symbol=F, quantity=interest)] if interest else []
    for held, count in [(limit, 0), (limit + 1, 1)]:
        messages = run([*events, position(T, "A", F, -held)])
        assert len(alerts(messages, "position_limit", account="A")) == count


@pytest.mark.parametrize(("day", "count"), [("1400/11/18", 1), ("1400/11/19", 0)])
def test_the_saffron_amendment_lifts_the_position_limit(day, count):
    events = [
        listing(day, "SFOR01C34", "saffron-option", "1401/02/20"),
        position(day, "A", "SFOR01C34", 1_001),
    ]
    assert len(alerts(run(events), "position_limit")) == count


def test_shorts_on_an_underlying_with_no_price_are_reported_and_longs_are_not():
    assert pick(alerts(run(SHORT[1:]), "missing_price"), "underlying") == ["شتران"]
    assert kinds([position(TSE, "A", CALL, 1)]) == []


def test_a_price_is_stale_after_fifteen_minutes_of_a_session_unless_halted():
    end = clock("1399/02/23 12:00")
    stale = alerts(run([*SHORT, price("1399/02/23 09:20", "شتران", 18_010), end]), "stale_price")
    assert pick(stale, "time") == ["2020-05-12T09:35:00+04:30"]
    assert "stale_price" not in kinds([*SHORT, halt(TSE, underlying="شتران"), end])


def test_a_refused_event_is_critical_for_each_account_that_it_names():
    found = alerts(run([clock(T), trade(T, "NOPE", 1, 1, "A", "B")]), "account_event_refused")
    assert pick(found, "account", "severity") == [("A", "critical"), ("B", "critical")]


@pytest.mark.parametrize(("now", "count"), [("11:10", 1), ("10:05", 0), ("17:01", 0)])
def test_silence_is_reported_only_within_a_session(now, count):
    engine = Engine(load_rulebook())
    engine.process(records([BASE]))
    engine.market.report_silence(parse_time(f"1398/07/22 {now}"), 10 * MINUTE)
    assert len(alerts(plain(engine.flush()), "feed_silent")) == count


@pytest.mark.parametrize(("difference", "subjects"), [(0, []), (1, ["pistachio-future", F])])
def test_an_official_figure_that_differs_from_ours_is_reported(difference, subjects):
    events = [
        trade(T, F, 1_200_000),
        event("official_margin", T, product="pistachio-future", initial=13_000_000 + difference),
        official("1398/07/22 17:10", F, 1_200_000 + difference),
        clock("1398/07/22 18:00"),
    ]
    assert pick(alerts(run(events), "official_mismatch"), "subject") == subjects


@pytest.mark.parametrize(
    ("day", "underlying", "spot", "strikes"),
    [
        ("1397/12/13", "saffron", 125_000, []),
        ("1397/12/13", "saffron", 130_000, [[140_000]]),
        ("1397/12/13", "saffron", 108_000, [[100_000]]),
        ("1402/05/02", "کهربا", 32_400, [[33_000]]),
        ("1399/02/23", "شتران", 18_400, []),
        ("1399/02/23", "شتران", 15_400, [[15_000]]),
        ("1399/02/23", "شتران", 22_500, [[22_000, 24_000]]),  # the band of 2,000
    ],
)
def test_a_missing_strike_is_named_at_the_settle_time(day, underlying, spot, strikes):
    messages = run([price(f"{day} 11:00", underlying, spot), clock(f"{day} 18:00")])
    assert pick(alerts(messages, "strike_needed"), "strikes") == strikes


def test_past_twenty_saffron_series_the_interval_may_widen():
    day = "1400/11/20"
    events = [
        listing(day, f"SFOR01{right}{3 * n}", "saffron-option", "1401/02/20")
        for right in "CP"
        for n in range(1, 11)
    ]
    [alert] = alerts(
        run([*events, price(day, "saffron", 305_000), clock(f"{day} 18:00")]), "strike_needed"
    )
    assert alert["strikes"] == [330_000]
    assert "may widen" in alert["message"]


def test_both_sides_are_told_of_expiry_from_the_business_day_before():
    events = [trade("1398/02/21 11:00", "SFOR98C12", 9_000, 1, "A", "B")]
    events += [exercise("1398/02/24 11:00", "A", "SFOR98C12"), clock("1398/02/26 12:00")]
    assert pick(alerts(run(events), "deadline"), "jalali_date", "account", "due") == [
        ("1398/02/23", "A", "2019-05-14T15:45:00+04:30"),
        ("1398/02/23", "B", "2019-05-14T15:30:00+04:30"),
        ("1398/02/24", "A", "2019-05-14T15:45:00+04:30"),
        ("1398/02/24", "B", "2019-05-14T15:30:00+04:30"),
        ("1398/02/25", "A", "2019-05-15T15:30:00+04:30"),
    ]


def test_a_tse_holder_is_told_of_the_cash_days_deadline():
    [alert] = alerts(
        run([position("1399/08/07 10:00", "A", CALL, 1), clock("1399/08/10 09:00")]), "deadline"
    )
    assert "2020-10-31T13:00:00+03:30" in alert["message"]
