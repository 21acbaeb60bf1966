import pytest

from tests.processors.build import (
    cash,
    clock,
    margin,
    pick,
    position,
    price,
    trade,
)
from tests.support import of, run

F = "PSAZ98"
T = "1398/07/22 11:00"
# Ten contracts need 130,000,000 rials, and at least 91,000,000.
LONG = [cash(T, "A", 130_000_000), position(T, "A", F, 10, price=1_200_000)]
CALLED = [*LONG, cash(T, "A", -39_000_001)]


def calls(events, *fields, **where):
    return pick(of(run(events), "margin_call", **where), *fields)


def test_equity_at_the_minimum_is_a_warning_and_a_rial_less_is_a_call():
    assert margin(run([*LONG, cash(T, "A", -39_000_000)]), "A")["status"] == "warning"
    assert calls(CALLED, "id", "action", "amount") == [("A-1", "issued", 39_000_001)]


def test_a_call_is_restated_at_each_settlement_overdue_once_and_cured_at_the_required_margin():
    events = [*CALLED, cash("1398/07/24 12:00", "A", 39_000_000), cash("1398/07/24 12:01", "A", 1)]
    assert calls(events, "action", "time", "amount") == [
        ("issued", "2019-10-14T11:00:00+03:30", 39_000_001),
        ("restated", "2019-10-14T17:30:00+03:30", 39_000_001),
        ("overdue", "2019-10-15T11:00:00+03:30", 39_000_001),
        ("restated", "2019-10-15T17:30:00+03:30", 39_000_001),
        ("cured", "2019-10-16T12:01:00+03:30", 0),
    ]


def test_a_breach_that_lasts_one_event_is_called_with_its_cause_even_in_one_batch():
    events = [*LONG, trade(T, F, 1_200_000)]
    events += [trade(T, F, 1_100_000, 9, id="down"), trade(T, F, 1_200_000, 25, id="up")]
    events.append(cash(T, "A", -100_000_000) | {"id": "out"})
    found = of(run(events, batch=100), "margin_call")
    assert [(call["id"], call["action"], call["cause"]["id"]) for call in found] == [
        ("A-1", "issued", "down"),
        ("A-1", "cured", "up"),
        ("A-2", "issued", "out"),
    ]


def test_money_that_comes_at_the_deadline_is_too_late():
    events = [*CALLED, cash("1398/07/23 11:00", "A", 10**8)]
    assert calls(events, "action")[-2:] == ["overdue", "cured"]


@pytest.mark.parametrize(
    ("time", "symbols", "due"),
    [
        ("1399/02/23 08:59", ["ضترا80321"], "2020-05-12T10:00:00+04:30"),
        ("1399/02/22 09:00", ["ضترا80321"], "2020-05-12T10:00:00+04:30"),
        ("1399/02/31 12:00", ["ضترا80321"], "2020-05-23T10:00:00+04:30"),  # TSE has no Thursday
        ("1399/02/31 12:00", [], "2020-05-21T11:00:00+04:30"),  # flat and in debt: IME's open
    ],
)
def test_a_call_is_due_an_hour_after_the_next_open_of_what_the_account_holds(time, symbols, due):
    events = [position(time, "A", symbol, 1) for symbol in symbols]
    assert calls([*events, cash(time, "A", -1)], "due") == [due]


@pytest.mark.parametrize(("shortfall", "contracts"), [(51_808_000, 4), (51_808_001, 5)])
def test_the_advice_is_the_fewest_contracts_that_cure_net_of_fees(shortfall, contracts):
    # Each contract closed frees 13,000,000 and costs a fee of 48,000.
    events = [*LONG, trade(T, F, 1_200_000), cash(T, "A", -shortfall), clock("1398/07/23 11:00")]
    assert calls(events, "advice", action="overdue") == [
        {"contracts": contracts, "cures": True, "positions": [{"symbol": F, "quantity": contracts}]}
    ]
    closing = trade("1398/07/23 11:01", F, 1_200_000, contracts, seller="A")
    assert calls([*events, closing], "action")[-1] == "cured"
    assert calls([*events, closing | {"quantity": contracts - 1}], "action")[-1] == "overdue"


def test_the_advice_takes_what_frees_most_first_and_says_when_nothing_would_do():
    time = "1399/02/22 10:00"
    events = [price(time, "شتران", 18_000)]
    events += [trade(time, symbol, 100, 2, seller="A") for symbol in ("ضترا80361", "ضترا80321")]
    for amount, lots, cures in [
        (7_000_000, [("ضترا80321", -2)], True),
        (-1, [("ضترا80321", -2), ("ضترا80361", -2)], False),
    ]:
        ending = [cash(time, "A", amount), clock("1399/02/23 10:00")]
        [advice] = calls(events + ending, "advice", action="overdue")
        assert (pick(advice["positions"], "symbol", "quantity"), advice["cures"]) == (lots, cures)
