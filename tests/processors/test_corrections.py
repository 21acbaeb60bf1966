"""Cancels and new bookings, deposits that are reversed, and the desk's decisions."""

from itertools import permutations

import pytest

from tests.processors.build import (
    actions,
    alerts,
    cancel,
    cash,
    clock,
    event,
    margin,
    mark,
    pick,
    position,
    price,
    rate,
    reasons,
    standing,
    trade,
)
from tests.support import of, run

F, SUN, MON, TUE = "PSAZ98", "1398/07/21", "1398/07/22", "1398/07/23"
CALL, PUT, SHARE, DAY = "ضترا80341", "طترا80341", "شتران", "1399/02/23"
YESTERDAYS = trade("1399/02/22 10:00", CALL, 100, 1, "B", id="1")
WRONG = trade(f"{DAY} 10:00", CALL, 200, 5, "A", id="1")
CANCEL = cancel(f"{DAY} 10:05", CALL, "1")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, (-1_000_000, {CALL: 5})),
        ({"quantity": 2}, (-400_000, {CALL: 2})),
        ({"buyer": None, "seller": "A"}, (1_000_000, {CALL: -5})),
    ],
)
def test_a_trade_its_cancel_and_its_new_booking_end_alike_in_every_order(change, expected):
    right = WRONG | {"time": f"{DAY} 10:06"} | change
    for order in permutations([YESTERDAYS, WRONG, CANCEL, right]):
        for repeats in ([], order):
            messages = run([*order, *repeats], batch=10)
            assert standing(messages, "A")[::2] == expected, order
            assert standing(messages, "B")[::2] == (-100_000, {CALL: 1}), order


def test_a_corrected_trade_that_overtakes_its_cancel_is_refused_and_then_taken():
    right = WRONG | {"time": f"{DAY} 10:06", "quantity": 2}
    messages = run([WRONG, right, CANCEL])
    assert (reasons(messages), len(alerts(messages, "refusal_lifted"))) == (["conflict"], 1)
    # One from before the cancel is no new booking.
    messages = run([WRONG, right | {"time": f"{DAY} 10:04"}, CANCEL])
    assert (standing(messages, "A")[2], alerts(messages, "refusal_lifted")) == ({}, [])


def test_a_trade_that_a_cancel_took_by_mistake_is_restored_even_past_the_horizon():
    day = "1399/02/30"  # the last on which yesterday's trade is kept
    cancelled = trade(f"{day} 10:00", CALL, 200, 5, "A", id="1")
    events = [YESTERDAYS, cancel(f"{day} 10:05", CALL, "1"), clock("1399/03/03 09:00"), cancelled]
    assert standing(run(events[:3]), "B")[2] == {}
    assert standing(run(events), "B")[::2] == (-100_000, {CALL: 1})


def test_undoing_a_trade_of_a_settled_day_is_reported_and_leaves_its_daily_price():
    messages = run([YESTERDAYS, CANCEL])
    assert pick(alerts(messages, "late_cancel"), "symbol") == [CALL]
    assert rate(messages, CALL)["daily_price"] == 100
    assert alerts(run([WRONG, CANCEL]), "late_cancel") == []


@pytest.mark.parametrize("mended_at", [f"{SUN} 12:00", f"{MON} 09:00"])
def test_a_futures_margin_follows_when_its_first_trade_is_cancelled(mended_at):
    events = [trade(f"{SUN} 10:30", F, 2_100_000, id="1"), trade(f"{SUN} 11:00", F, 1_200_000, 9)]
    assert rate(run(events), F)["initial"] == 22_000_000
    assert rate(run([*events, cancel(mended_at, F, "1")]), F)["initial"] == 13_000_000


def test_a_futures_margin_and_gain_follow_when_its_opening_price_is_mended():
    events = [position(f"{SUN} 09:00", "A", F, 1, price=value) for value in (120_000, 1_200_000)]
    messages = run([*events, mark(f"{SUN} 11:00", F, 1_200_000)])
    assert (rate(messages, F)["initial"], standing(messages, "A")[1]) == (13_000_000, 0)


# A needs 13,000,000 and at least 9,100,000. It is called, and due on Monday at 11:00.
CALLED = [position(f"{SUN} 11:00", "A", F, 1, price=1_200_000)]
DUE, NEXT_DUE = "2019-10-14T11:00:00+03:30", "2019-10-15T11:00:00+03:30"
DEPOSIT = cash(f"{SUN} 12:00", "A", 13_000_000) | {"id": "D"}


def reversal(time, amount=-13_000_000, reverses="D"):
    return cash(time, "A", amount) | {"reverses": reverses}


def calls(events, *fields):
    return pick(of(run(events), "margin_call"), *fields)


@pytest.mark.parametrize(
    ("time", "is_overdue"), [("10:30", False), ("11:00", True), ("15:00", True)]
)
def test_a_reversed_deposit_gives_its_call_back_with_the_old_deadline(time, is_overdue):
    assert calls([*CALLED, DEPOSIT, reversal(f"{MON} {time}")], "id", "action", "due") == [
        ("A-1", "issued", DUE),
        ("A-1", "cured", DUE),
        ("A-2", "issued", DUE),
        *[("A-2", "overdue", DUE)] * is_overdue,
    ]


def test_a_plain_withdrawal_or_the_reversal_of_an_unknown_deposit_starts_a_new_deadline():
    for back in (cash(f"{MON} 15:00", "A", -13_000_000), reversal(f"{MON} 15:00", reverses="?")):
        messages = run([*CALLED, DEPOSIT, back])
        assert pick(of(messages, "margin_call"), "due")[-1] == NEXT_DUE
        assert len(alerts(messages, "unknown_deposit")) == ("reverses" in back)


def test_either_of_two_deposits_that_cured_a_call_gives_it_back_unless_it_was_made_good():
    part = DEPOSIT | {"amount": 1_000_000}
    events = [*CALLED, part, cash(f"{SUN} 13:00", "A", 12_000_000)]
    back = reversal(f"{MON} 10:30", -1_000_000)
    assert calls([*events, back], "action", "amount")[-1] == ("issued", 1_000_000)
    assert calls([*events, cash(f"{SUN} 14:00", "A", 1_000_000), back], "action")[-1] == "cured"


def decision(time, action, **fields):
    return event("call_decision", time, account="A", action=action, by="desk", note="why", **fields)


def test_an_extended_call_is_restated_and_falls_due_at_its_new_time():
    extend = decision(f"{MON} 11:30", "extend", due=f"{MON} 14:00")
    events = [*CALLED, extend, extend, clock(f"{MON} 15:00")]
    later = "2019-10-14T14:00:00+03:30"
    assert calls(events, "action", "due", "decision", "by", "note")[-3:] == [
        ("overdue", DUE, None, None, None),
        ("restated", later, "extend", "desk", "why"),
        ("overdue", later, None, None, None),
    ]


def test_a_call_can_be_voided_at_the_minimum():
    messages = run(
        [*CALLED, cash(f"{SUN} 12:00", "A", 9_100_000), decision(f"{SUN} 12:01", "void")]
    )
    assert pick(of(messages, "margin_call"), "action", "by") == [
        ("issued", None),
        ("cured", "desk"),
    ]
    assert margin(messages, "A")["status"] == "warning"


@pytest.mark.parametrize(
    ("amount", "refused", "words"),
    [
        (9_099_999, decision(f"{SUN} 12:01", "void"), "below the minimum"),
        (13_000_000, decision(f"{SUN} 12:01", "void"), "no open call"),
        (9_100_000, decision(f"{SUN} 10:00", "void"), "timed before"),
        (1, decision(f"{SUN} 12:01", "extend", due=f"{MON} 11:00"), "later `due`"),
    ],
)
def test_a_decision_that_cannot_stand_changes_nothing_and_says_why(amount, refused, words):
    events = [*CALLED, cash(f"{SUN} 12:00", "A", amount)]
    messages = run([*events, refused])
    assert actions(messages) == actions(run(events))
    [alert] = alerts(messages, "decision_refused", account="A")
    assert words in alert["message"]


def test_a_call_has_the_positions_and_prices_of_its_moment():
    time = f"{DAY} 10:00"
    events = [price(time, SHARE, 18_300), cash(time, "A", 40_000_000)]
    events += [event("holding", time, account="A", underlying=SHARE, quantity=2_000)]
    events += [trade(time, PUT, 50, 1, "A"), trade(time, CALL, 2_100, 12, seller="A")]
    events += [cash(time, "A", -30_000_000), price(f"{DAY} 11:00", SHARE, 19_000)]
    [call] = of(run(events), "margin_call")
    share = {"underlying_price": 18_300}
    assert (call["cash"], call["required"]) == (35_150_000, 58_000_000)
    assert call["basis"] == [
        {"required": 58_000_000, "symbol": CALL, "quantity": -12, "covered": 2, "mark": 2_100}
        | share,
        {"required": 0, "symbol": PUT, "quantity": 1, "mark": 50} | share,
    ]


@pytest.mark.parametrize(("price", "due"), [(1_230_000, DUE), (1_400_000, NEXT_DUE)])
def test_a_call_that_prices_cured_comes_back_only_if_the_cure_needed_the_deposit(price, due):
    events = [*CALLED, DEPOSIT | {"amount": 12_000_000}, mark(f"{SUN} 13:00", F, price)]
    events += [mark(f"{SUN} 14:00", F, 1_230_000), reversal(f"{MON} 15:00", -12_000_000)]
    assert calls(events, "due")[-1] == due


def test_a_deposit_that_is_reversed_twice_is_reported():
    events = [*CALLED, DEPOSIT, reversal(f"{MON} 10:00"), reversal(f"{MON} 10:01")]
    [alert] = alerts(run(events), "unknown_deposit")
    assert "reversed before" in alert["message"]


@pytest.mark.parametrize("known_at", [f"{SUN} 20:00", f"{MON} 16:00"])
def test_a_closure_moves_the_deadline_of_a_call_that_is_given_back(known_at):
    closure = event("calendar", known_at, date=MON, open=False)
    events = [*CALLED, DEPOSIT, closure, reversal(f"{MON} 17:00")]
    assert calls(events, "action", "due")[-1] == ("issued", NEXT_DUE)


def test_a_closure_of_its_day_moves_an_extended_deadline():
    events = [*CALLED, decision(f"{SUN} 12:00", "extend", due=f"{MON} 14:00")]
    events.append(event("calendar", f"{MON} 16:00", date=MON, open=False))
    assert calls(events, "action", "due")[-1] == ("restated", NEXT_DUE)


def test_a_margin_that_rests_on_a_first_trade_does_not_follow_an_opening_price_equal_to_it():
    first = trade("1398/07/22 11:00", "PSAZ98", 1_200_000)
    carried = position("1398/07/22 12:00", "A", "PSAZ98", 1, price=1_200_000)
    mended = position("1398/07/23 09:00", "A", "PSAZ98", 1, price=900_000)
    assert rate(run([first, carried, mended]), "PSAZ98")["initial"] == 13_000_000


def test_a_repeat_is_known_whatever_the_form_and_order_of_the_ids():
    ids = ["5", "9", "7", "09", "0", "12", "x", "9" * 18, "9" * 19, "1", "13"]
    trades = [trade("1398/07/21 11:00", "PSAZ98", 1_200_000, buyer="A", id=id) for id in ids]
    assert standing(run(trades * 2), "A")[2] == {"PSAZ98": len(ids)}
