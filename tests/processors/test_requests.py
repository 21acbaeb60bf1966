import pytest

from tests.processors.build import (
    assignment,
    clock,
    closed,
    default,
    exercise,
    notice,
    pick,
    price,
    reasons,
    trade,
)
from tests.support import of, run

SF, TSE, F = "SFOR98C12", "ضترا80331", "PSAZ98"
ANNOUNCED = '[clearing]\nassignments = "announced"'
SF_LAST, F_LAST = "1398/02/24 11:00", "1398/09/30 11:00"
EVE, LAST = "1399/08/10 11:00", "1399/08/11 11:00"
OPENED = {SF: "1398/02/22 11:00", TSE: "1399/08/07 11:00", F: "1398/09/27 11:00"}


def after_a_trade(events, toml=""):
    """A is long three contracts of the last event's series, and B is short."""
    symbol = events[-1]["symbol"]
    return run([trade(OPENED[symbol], symbol, 1_000, 3, "A", "B"), *events], toml)


def at_the_money(time):
    return price(time, "شتران", 17_000, close=True)


@pytest.mark.parametrize(
    ("events", "reason", "words"),
    [
        ([exercise("1398/02/23 11:00", "A", SF)], "outside_window", "European"),
        ([exercise("1398/02/24 15:45:01", "A", SF)], "outside_window", "closed at"),
        ([exercise(SF_LAST, "A", SF, 4)], "exceeds_position", "is 3"),
        (
            [exercise(SF_LAST, "A", SF, 2), exercise(SF_LAST, "A", SF, 2)],
            "exceeds_position",
            "makes 4",
        ),
        ([exercise(SF_LAST, "C", SF)], "exceeds_position", "holds no"),
        ([exercise(SF_LAST, "B", SF)], "not_allowed", "only a holder"),
        ([exercise(SF_LAST, "A", SF, settlement="cash")], "not_allowed", "delivery only"),
        ([exercise(SF_LAST, "A", SF, n, id="x") for n in (1, 2)], "conflict", "other content"),
        ([notice(SF_LAST, "A", SF)], "not_allowed", "send an `exercise`"),
        ([exercise(F_LAST, "A", F)], "not_allowed", "send a `delivery_notice`"),
        ([notice("1398/09/30 15:46", "A", F)], "outside_window", "closed at"),
        ([notice(F_LAST, "B", F, 4)], "exceeds_position", "is -3"),
        ([notice(F_LAST, "B", F, grade="28-30")], "not_allowed", "allow 30-32"),
        ([exercise(EVE, "A", TSE)], "outside_window", "1399/08/11 only"),
        ([exercise(LAST, "A", TSE, settlement="cash")], "outside_window", "closed at"),
        (
            [at_the_money(EVE), exercise(EVE, "A", TSE, settlement="cash")],
            "not_in_the_money",
            "cash",
        ),
        ([at_the_money(LAST), exercise(LAST, "A", TSE)], "not_in_the_money", "accept_out_of_money"),
        ([exercise(LAST, "A", TSE, accept_fraction=True)], "not_allowed", "holder's cash request"),
        ([assignment(LAST, "B", TSE, 1)], "not_allowed", "announced"),
        ([default("1398/02/23 11:00", "B", SF, 1)], "outside_window", "defaults are taken"),
        ([default("1398/03/25 15:30", "B", SF, 1)], "outside_window", "defaults are taken"),
        ([default(SF_LAST, "B", SF, 4)], "exceeds_position", "is -3"),
        (
            [exercise(SF_LAST, "A", SF, 1), default("1398/02/25 11:00", "B", SF, 2)],
            "exceeds_position",
            "has 1",
        ),
        ([trade("1398/02/24 16:00", SF, 10)], "expired_series", "1398/02/24"),
    ],
)
def test_a_request_against_the_rules_is_refused_with_the_rule(events, reason, words):
    [reject] = of(after_a_trade(events), "reject")
    assert (reject["reason"], reject["line"]) == (reason, len(events) + 1)
    assert words in reject["message"]


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ([assignment(EVE, "B", TSE, 1)], "outside_window"),
        ([assignment("1399/08/14 12:30", "B", TSE, 1)], "outside_window"),
        ([assignment(LAST, "B", TSE, 4)], "exceeds_position"),
        ([assignment(LAST, "A", TSE, 1)], "exceeds_position"),
        ([assignment(LAST, "B", TSE, 1), assignment("1399/08/12 08:00", "B", TSE, 1)], "conflict"),
        ([assignment(F_LAST, "B", F, 1)], "not_allowed"),
    ],
)
def test_an_announced_assignment_against_the_rules_is_refused(events, reason):
    assert reasons(after_a_trade(events, ANNOUNCED)) == [reason]


def exercised(events):
    messages = run([trade(OPENED[TSE], TSE, 1_000, 3, "A", "B"), *events, clock("1399/08/20")])
    return pick(closed(messages, "A"), "quantity"), pick(of(messages, "reject"), "reason", "time")


def test_a_request_sent_before_the_close_is_judged_by_it_at_the_settle_time():
    events = [
        price(LAST, "شتران", 18_000),
        exercise(LAST, "A", TSE),
        at_the_money("1399/08/11 12:30"),
    ]
    assert exercised(events) == ([], [("not_in_the_money", "2020-11-01T13:00:00+03:30")])


def test_a_request_that_the_close_rules_out_can_be_sent_again_with_consent():
    consent = exercise("1399/08/11 12:40", "A", TSE, 3, accept_out_of_money=True)
    assert exercised([exercise(LAST, "A", TSE, 3), at_the_money("1399/08/11 12:30"), consent])[
        0
    ] == [3]


def test_a_repeated_request_counts_once_and_none_counts_beyond_the_final_position():
    request = exercise(LAST, "A", TSE, 2, accept_out_of_money=True)
    assert exercised([request, request]) == ([2], [])
    assert exercised([request, trade(LAST, TSE, 10, 2, "B", "A")]) == ([1], [])
