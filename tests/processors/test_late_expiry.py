"""Input for an expiry that comes after it: the obligations are revised, and cash is mended."""

from itertools import permutations

import pytest

from tests.processors.build import (
    actions,
    alerts,
    assignment,
    cancel,
    cash,
    clock,
    default,
    event,
    exercise,
    holding,
    listing,
    margin,
    notice,
    official,
    pick,
    price,
    reasons,
    standing,
    statement,
    trade,
)
from tests.processors.mess import book_in
from tests.support import of, run

# The call's strike is 17,000. It expires on a Sunday, and its obligations close on Wednesday.
CALL, SHARE, EVE, LAST = "ضترا80331", "شتران", "1399/08/10", "1399/08/11"
AFTER = clock("1399/08/17 10:00")
ANNOUNCED = '[clearing]\nassignments = "announced"'
OPENED = [price(f"{EVE} 09:00", SHARE, 20_000), trade(f"{EVE} 10:00", CALL, 1_000, 3, "A", "B")]
CLOSE = price(f"{LAST} 12:30", SHARE, 20_000, close=True)
REQUEST = exercise(f"{LAST} 12:40", "A", CALL)
F, F_LAST = "PSAZ98", "1398/09/30"
FUTURE = [trade("1398/09/27 11:00", F, 1_200_000, 2, "A", "B")]
NOTICES = [notice(f"{F_LAST} 15:35", name, F) for name in "AB"]


def last(messages, account, *fields):
    return pick(of(messages, "obligation", account=account), *fields)[-1]


def assert_every_order_ends_alike(opening, events, passing, toml=""):
    """`passing` is the clock that takes the obligations past their closing."""
    expected = book_in(run([*opening, *events, passing], toml))
    for order in permutations([*events, passing]):
        assert book_in(run([*opening, *order], toml, batch=20)) == expected, order
    return expected


def test_a_last_day_trade_a_request_a_close_and_a_default_count_in_any_order():
    events = [
        trade(f"{LAST} 11:00", CALL, 3_000, 2, "A", "B"),
        CLOSE | {"price": 21_000},
        exercise(f"{LAST} 12:40", "A", CALL, 5),
        default(f"{LAST} 20:00", "B", CALL, 4),
    ]
    book = assert_every_order_ends_alike(OPENED, events, AFTER)
    # It pays 9,000,000 in premiums and for one contract, and gets 4,000 and 170 a share on four.
    assert book["A"][0] == -9_000_000 - 17_000_000 + 16_000_000 + 680_000 == -book["B"][0]


def test_so_do_announced_assignments_for_both_days():
    events = [
        trade(f"{EVE} 11:00", CALL, 1_000, 2, seller="B"),
        assignment(f"{EVE} 14:00", "B", CALL, 4, settlement="cash"),
        statement(f"{LAST} 08:00", "B", positions={CALL: -1}),
        assignment(f"{LAST} 18:00", "B", CALL, 1),
    ]
    opening = [*OPENED, price(f"{EVE} 12:30", SHARE, 20_000, close=True)]
    passing = clock(f"{LAST} 19:00")  # a statement cannot be later than this
    book = assert_every_order_ends_alike(opening, events, passing, ANNOUNCED)
    assert book["B"][0] == 5_000_000 - 12_000_000


def test_so_do_a_futures_trade_notices_and_final_price():
    final = official(f"{F_LAST} 15:40", F, 1_250_000)
    events = [trade(f"{F_LAST} 11:00", F, 1_240_000, 1, "A", "B"), *NOTICES, final]
    book = assert_every_order_ends_alike(FUTURE, events, clock("1398/10/03 10:00"))
    # Its gains make up the final price, so it pays what it bought at, and the fees.
    assert book["A"][0] == -364_000_000 - 145_600 - 525_000


def test_a_revised_obligation_keeps_its_id_and_says_what_cash_it_mends():
    messages = run([*OPENED, CLOSE, REQUEST, AFTER, default("1399/08/17 10:01", "B", CALL, 1)])
    fields = ("status", "revision", "rials_to_give", "rials_to_get", "cash_correction")
    assert pick(of(messages, "obligation", account="B"), *fields) == [
        ("open", 0, 0, 51_000_000, None),
        ("performed", 0, 0, 51_000_000, None),
        ("defaulted", 1, 3_170_000, 34_000_000, -20_170_000),
    ]
    assert len(set(pick(of(messages, "obligation", account="B"), "id"))) == 1
    assert standing(messages, "B")[0] == 3_000_000 + 34_000_000 - 3_170_000


def test_a_corrected_close_mends_a_closed_default():
    events = [*OPENED, CLOSE, REQUEST, default(f"{LAST} 20:00", "B", CALL, 3), AFTER]
    messages = run([*events, CLOSE | {"time": f"{LAST} 15:00", "price": 19_000}])
    assert last(messages, "B", "rials_to_give", "cash_correction") == (6_510_000, 3_000_000)


def test_a_corrected_close_makes_good_a_request_that_it_had_ruled_out():
    wrong, right = CLOSE | {"price": 16_000}, CLOSE | {"time": f"{LAST} 15:00"}
    for order in ([wrong, REQUEST], [REQUEST, wrong]):
        messages = run([*OPENED, *order, clock(f"{LAST} 14:00"), right, AFTER])
        assert reasons(messages) == ["not_in_the_money"]
        assert last(messages, "A", "status", "quantity") == ("performed", 3)


def test_a_cancel_after_expiry_withdraws_the_obligations():
    undo = cancel("1399/08/17 10:01", CALL, OPENED[1]["id"])
    messages = run([*OPENED, CLOSE, REQUEST, AFTER, undo])
    assert [last(messages, name, "quantity") for name in "AB"] == [0, 0]
    assert [standing(messages, name) for name in "AB"] == [(0, 0, {})] * 2


def test_a_refused_request_that_the_desk_made_anew_does_not_count_twice():
    early, anew = (exercise(f"{LAST} 12:4{n}", "A", CALL, 5 - 2 * n) for n in (0, 1))
    late = trade(f"{LAST} 11:00", CALL, 3_000, 9, "A", "B")
    messages = run([*OPENED, CLOSE, early, anew, late, AFTER])
    assert (reasons(messages), last(messages, "A", "quantity")) == (["exceeds_position"], 3)


def test_a_refused_request_is_not_made_good_by_a_trade_timed_after_it():
    events = [exercise(f"{LAST} 10:00", "A", CALL, 5), trade(f"{LAST} 11:00", CALL, 3_000, 2, "A")]
    assert of(run([*OPENED, *events, AFTER]), "obligation") == []


@pytest.mark.parametrize(("time", "quantity"), [("12:50", 0), ("12:35", 3), ("13:10", 3)])
def test_an_exercise_of_0_withdraws_the_requests_before_it_if_it_is_within_the_window(
    time, quantity
):
    withdrawal = exercise(f"{LAST} {time}", "A", CALL, 0)
    for order in permutations([REQUEST, withdrawal, AFTER]):
        messages = run([*OPENED, CLOSE, *order])
        assert standing(messages, "A")[0] == -3_000_000 - 17_000_000 * quantity


def closure(time, day):
    return event("calendar", time, date=day, open=False)


def test_a_closure_of_the_expiry_day_reopens_the_series():
    events = [*OPENED, CLOSE, REQUEST, clock(f"{LAST} 18:00"), closure(f"{LAST} 19:00", LAST)]
    messages = run(events)
    assert (standing(messages, "A")[2], last(messages, "A", "quantity")) == ({CALL: 3}, 0)
    messages = run([*events, trade("1399/08/12 10:00", CALL, 3_000, 1, "C", "A"), AFTER])
    assert reasons(messages) == []
    assert last(messages, "A", "id", "quantity") == (f"{CALL}:1399/08/12:exercise:physical:A", 2)


def test_a_closure_of_the_day_on_which_an_obligation_closed_opens_it_again():
    events = [*FUTURE, *NOTICES, clock("1398/10/01 18:00")]
    closed = standing(run(events), "A")
    events.append(closure("1398/10/01 19:00", "1398/10/01"))
    messages = run(events)
    assert last(messages, "A", "status", "due") == ("open", "2019-12-23T17:00:00+03:30")
    assert standing(messages, "A")[0] == -96_000
    assert standing(run([*events, clock("1398/10/02 18:00")]), "A") == closed


@pytest.mark.parametrize(
    "gone",
    [holding("1399/08/12 09:00", "B", SHARE, 0), statement("1399/08/12 09:00", "B", holdings={})],
)
def test_cover_that_stood_at_assignment_stays_though_the_shares_have_left(gone):
    events = [holding(f"{EVE} 08:00", "B", SHARE, 3_000), *OPENED, CLOSE, REQUEST, gone]
    messages = run(events)
    assert (actions(messages, "B"), margin(messages, "B")["required"]) == ([], 0)
    assert pick(margin(messages, "B")["in_delivery"], "quantity") == [-3]


def test_shares_that_were_handed_over_cover_no_other_call_and_leave_the_holding_once():
    other, time = "later call", f"{EVE} 08:00"
    terms = {"right": "call", "strike": 30_000, "underlying": SHARE, "expiry": "1399/10/01"}
    events = [event("instrument", time, symbol=other, product="tse-option", **terms)]
    events += [cash(time, "B", 10**9), holding(time, "B", SHARE, 4_000), *OPENED]
    events += [trade(f"{EVE} 11:00", other, 100, 2, seller="B"), CLOSE, REQUEST]
    one_uncovered = margin(run(events), "B")["required"]
    events.append(holding("1399/08/12 09:00", "B", SHARE, 1_000))
    assert margin(run(events), "B")["required"] == one_uncovered == 3_200_000
    assert margin(run([*events, AFTER]), "B")["required"] == one_uncovered


@pytest.mark.parametrize(
    ("events", "is_missing"),
    [
        ([CLOSE], True),
        ([CLOSE | {"price": 17_000}], False),
        ([CLOSE, assignment(f"{LAST} 18:00", "B", CALL, 0)], False),
    ],
)
def test_a_short_in_the_money_with_no_announced_assignment_is_reported(events, is_missing):
    messages = run([*OPENED, *events, AFTER], ANNOUNCED)
    assert set(pick(alerts(messages, "missing_assignment"), "account")) == {*"B" * is_missing}


@pytest.mark.parametrize(
    "meanwhile",
    [
        [statement("1399/08/12 08:00", "A", positions={CALL: 2})],
        [statement("1399/08/12 08:00", "A", positions={})],
        [trade("1399/08/12 10:00", CALL, 3_000, 1, "A", "B")],
        [exercise("1399/08/12 12:40", "A", CALL, 2)],
    ],
)
def test_what_came_for_a_series_before_a_closure_reopened_it_counts(meanwhile):
    shut, request = closure(f"{LAST} 19:00", LAST), exercise("1399/08/12 12:45", "A", CALL)
    for ending in ([], [request, AFTER]):
        expected = run([*OPENED, CLOSE, shut, *meanwhile, *ending])
        messages = run([*OPENED, CLOSE, clock(f"{LAST} 18:00"), *meanwhile, shut, *ending])
        assert book_in(messages) == book_in(expected)


def test_a_reopened_series_that_missed_a_corporate_action_is_reported():
    action = event("corporate_action", "1399/08/12 08:00", underlying=SHARE, dividend=100)
    messages = run([*OPENED, action, closure("1399/08/12 08:30", LAST)])
    assert len(alerts(messages, "series_not_adjusted", symbol=CALL)) == 1


@pytest.mark.parametrize(
    "gone", [holding(f"{LAST} 10:00", "B", SHARE, 0), statement(f"{LAST} 10:00", "B", holdings={})]
)
def test_shares_that_had_left_before_expiry_were_no_cover_however_late_we_hear(gone):
    events = [holding(f"{EVE} 08:00", "B", SHARE, 3_000), *OPENED, CLOSE, REQUEST]
    messages = run([*events, clock(f"{LAST} 14:00"), gone])
    assert (actions(messages, "B"), margin(messages, "B")["required"]) == (["issued"], 15_300_000)


def test_the_delivery_of_an_uncovered_short_takes_no_other_calls_cover():
    time, terms = f"{EVE} 08:00", {"right": "call", "strike": 10_000, "underlying": SHARE}
    events = [listing(time, "lower call", "tse-option", "1399/10/01", **terms)]
    events += [holding(time, "B", SHARE, 3_000), trade(time, "lower call", 100, 3, seller="B")]
    assert margin(run([*events, *OPENED, CLOSE, REQUEST, AFTER]), "B")["required"] == 0
