"""An account stands as if its statement had arrived at its time."""

from itertools import permutations

import pytest

from tests.processors.build import (
    actions,
    alerts,
    cash,
    clock,
    holding,
    margin,
    official,
    pick,
    position,
    price,
    reasons,
    standing,
    statement,
    trade,
)
from tests.processors.storing import play
from tests.support import run

F, SUN, MON, TUE = "PSAZ98", "1398/07/21", "1398/07/22", "1398/07/23"
CALL, PUT, SHARE, T = "ضترا80341", "طترا80341", "شتران", "1399/02/22 10:00"
LATER = "1399/02/22 11:00"
# A is long two from 1,200,000. Sunday settles at 1,210,000, which leaves it 101,904,000.
SUNDAY = [
    cash(f"{SUN} 09:00", "A", 100_000_000),
    trade(f"{SUN} 11:00", F, 1_200_000, 2, "A"),
    official(f"{SUN} 17:10", F, 1_210_000),
]


def test_a_statement_and_what_surrounds_it_give_one_account_in_every_order_of_arrival():
    events = [
        cash(f"{SUN} 19:00", "A", 7),
        statement(f"{MON} 08:00", "A", 90_000_000, {F: 3}),
        trade(f"{MON} 11:00", F, 1_220_000, 1, seller="A"),
        cash(f"{MON} 12:00", "A", 5),
        official(f"{MON} 17:10", F, 1_230_000),
        clock(f"{MON} 18:00"),
    ]
    # Two gain 20,000 a kg and one 10,000, less the fee of 48,800.
    expected = 90_000_000 + 5_000_000 - 48_800 + 5
    for order in permutations(events):
        messages = run([*SUNDAY, *order, clock(f"{TUE} 18:00")], batch=20)
        assert (standing(messages, "A"), reasons(messages)) == ((expected, expected, {F: 2}), [])


def test_a_late_official_price_is_the_one_that_a_statement_was_marked_to():
    late = official(f"{SUN} 18:00", F, 1_250_000) | {"date": SUN}
    events = [late, statement(f"{MON} 08:00", "A", 90_000_000, {F: 3})]
    for order in permutations(events):
        assert standing(run([*SUNDAY, *order]), "A") == (90_000_000, 90_000_000, {F: 3})


def test_a_statement_that_agrees_changes_nothing_even_in_mid_session():
    events = [*SUNDAY, trade(f"{MON} 11:00", F, 1_220_000, 1, "A")]
    before = standing(run(events), "A")
    messages = run([*events, statement(f"{MON} 12:00", "A", before[0], {F: 3})])
    assert (standing(messages, "A"), alerts(messages, "statement_mismatch")) == (before, [])
    assert before[1] == before[0] + 2_000_000


@pytest.mark.parametrize(
    "late",
    [
        trade(f"{SUN} 12:00", F, 1_190_000, 1, "A"),
        trade(f"{MON} 11:00", F, 1_190_000, 1, "A") | {"sequence": 0},
        cash(f"{MON} 11:00", "A", 5),
        position(f"{MON} 11:00", "A", F, 9),
        holding(f"{MON} 11:00", "A", SHARE, 9),
    ],
)
def test_an_earlier_event_that_arrives_later_moves_nothing_and_is_reported(late):
    stated = statement(f"{MON} 12:00", "A", 90_000_000, {F: 3}, {})
    events = [*SUNDAY, trade(f"{MON} 11:30", F, 1_210_000, 100), stated]
    messages = run([*events, late, stated | {"cash": 90_000_001}])
    assert standing(messages, "A") == (90_000_001, 90_000_001, {F: 3})
    assert len(alerts(messages, "already_in_statement", account="A")) == 1


def test_the_other_side_of_such_a_trade_is_still_booked():
    messages = run([statement(LATER, "A", 0, {}), trade(T, CALL, 100, 2, "A", "B")])
    assert standing(messages, "A") == (0, 0, {})
    assert standing(messages, "B") == (200_000, 200_000, {CALL: -2})


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"cash": 5}, (5, 5, {CALL: 2})),
        ({"positions": {}}, (-200_000, -200_000, {})),
        ({"positions": {PUT: 1}}, (-200_000, -200_000, {PUT: 1})),
        ({"holdings": {}}, (-200_000, -200_000, {CALL: 2})),
    ],
)
def test_a_part_that_is_not_given_stays_whichever_comes_first(parts, expected):
    for order in permutations([trade(T, CALL, 100, 2, "A"), statement(LATER, "A", **parts)]):
        assert standing(run(order), "A") == expected


def test_a_later_position_stays_on_top():
    for order in permutations([statement(T, "A", 0, {CALL: 5}), position(LATER, "A", CALL, 2)]):
        assert standing(run(order), "A")[2] == {CALL: 2}


def test_a_statement_is_judged_as_one_event():
    stated = statement(T, "A", 0, {CALL: -5}, {SHARE: 5_000})
    messages = run([price(T, SHARE, 18_000), stated])
    assert (actions(messages), margin(messages, "A")["required"]) == ([], 0)
    assert actions(run([stated, statement(LATER, "A", holdings={})])) == ["issued"]


def test_each_difference_from_a_known_account_is_reported():
    events = [cash(T, "A", 10**9), position(T, "A", PUT, -4), holding(T, "A", SHARE, 1_000)]
    stated = statement(LATER, "A", 10**9 - 500, {CALL: 1}, {})
    [alert] = alerts(run([*events, stated]), "statement_mismatch")
    for words in ("(-500)", f"{PUT} -4 to 0", f"{CALL} 0 to 1", "1,000 to 0"):
        assert words in alert["message"]
    assert alerts(run([stated]), "statement_mismatch") == []


@pytest.mark.parametrize(
    ("time", "now", "reason"),
    [
        (f"{MON} 00:00", f"{TUE} 23:59", None),
        (f"{SUN} 23:59", f"{TUE} 00:00", "too_old"),
        ("1398/07/17 00:00", "1398/07/20 09:00", None),  # Wednesday's, on a Saturday
        ("1398/07/16 23:59", "1398/07/20 09:00", "too_old"),
    ],
)
def test_a_statement_may_be_as_old_as_the_previous_business_day(time, now, reason):
    assert reasons(run([clock(now), statement(time, "A", 1)])) == [reason] * bool(reason)


def test_an_older_statement_is_refused_unless_it_is_one_sent_again():
    first, second = statement(T, "A", 1), statement(LATER, "A", 2)
    for events, refused in [([second, first], ["stale_update"]), ([first, second, first], [])]:
        messages = run(events)
        assert (reasons(messages), standing(messages, "A")[0]) == (refused, 2)


@pytest.mark.parametrize(
    ("lines", "reason", "field"),
    [
        ([(CALL, 1), ("nothing", 1)], "unknown_symbol", "positions[1].symbol"),
        ([(CALL, 1), (CALL, 2)], "invalid_field", "positions[1].symbol"),
    ],
)
def test_one_bad_line_refuses_the_whole_statement(lines, reason, field):
    positions = [{"symbol": symbol, "quantity": quantity} for symbol, quantity in lines]
    messages = run([cash(T, "A", 5), statement(LATER, "A", 9) | {"positions": positions}])
    assert pick([m for m in messages if m["type"] == "reject"], "reason", "field") == [
        (reason, field)
    ]
    assert standing(messages, "A") == (5, 5, {})


@pytest.mark.parametrize(
    ("other", "is_similar"),
    [("01001", True), ("1.001", True), ("۱٬۰۰۱", True), ("10010", False), ("A1001", False)],
)
def test_ids_that_differ_by_zeros_or_separators_stay_apart_and_are_reported(other, is_similar):
    messages = run([statement(T, other, 10**9), trade(T, CALL, 100, 2, seller="1001")])
    assert actions(messages, "1001") == ["issued"]
    assert pick(alerts(messages, "similar_account"), "account") == ["1001"] * is_similar


@pytest.mark.parametrize("first", list(permutations(["001001", "01001", "1.001"], 2)))
def test_a_new_id_is_reported_beside_the_first_in_order_of_those_like_it(first):
    known = [trade(T, CALL, 100, buyer=account) for account in first]
    messages = run([*known, trade(T, CALL, 100, buyer=first[0], seller="1001")])
    [alert] = alerts(messages, "similar_account", account="1001")
    assert f"1001 and {min(first)} differ" in alert["message"]


def test_deposits_on_pages_that_were_stored_long_ago_stay_on_top_of_a_statement():
    deposits = [cash(LATER, "A", 1) for _ in range(400)]
    assert standing(play([*deposits, statement(T, "A", 5)]), "A") == (405, 405, {})
