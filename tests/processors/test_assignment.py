import random

import pytest

from tests.processors.build import (
    alerts,
    assignment,
    clock,
    closed,
    default,
    exercise,
    margin,
    notice,
    pick,
    price,
    rate,
    reasons,
    trade,
)
from tests.processors.scenario import seeds
from tests.support import facts, of, run

SF, TSE = "SFOR98C12", "ضترا80331"
ANNOUNCED = '[clearing]\nassignments = "announced"'
EVE, LAST = "1399/08/10 11:00", "1399/08/11 11:00"


def assigned(messages, **where):
    return dict(
        pick(of(messages, "obligation", status="performed", **where), "account", "quantity")
    )


def test_ime_assigns_the_oldest_open_contracts_first():
    events = [
        trade("1398/02/21 11:00", SF, 10, 2, "L", "Z"),
        trade("1398/02/21 13:00", SF, 10, 2, "L", "A"),
        trade("1398/02/21 12:00", SF, 10, 2, "L", "M"),  # late, and older than A's
        trade("1398/02/22 11:00", SF, 10, 3, "L", "Z"),
        trade("1398/02/22 12:00", SF, 10, 1, "Z", "L"),  # closes one of Z's oldest
        exercise("1398/02/24 11:00", "L", SF, 4),
        clock("1398/02/26 11:00"),
    ]
    assert assigned(run(events), side="short") == {"Z": 1, "M": 2, "A": 1}


def tse_market(*sizes):
    events = [trade(EVE, TSE, 10, size, "L", f"S{n}") for n, size in enumerate(sizes)]
    return [*events, price(EVE, "شتران", 19_000, close=True)]


@pytest.mark.parametrize(
    ("shorts", "exercised", "shares"),
    [
        ((5, 3, 2), 7, [4, 2, 1]),
        ((1, 1, 1), 2, [1, 1]),
        ((1, 3), 2, [0, 2]),
        ((5, 3, 2), 10, [5, 3, 2]),
    ],
)
def test_tse_assigns_pro_rata_by_largest_remainder(shorts, exercised, shares):
    messages = run([*tse_market(*shorts), exercise(LAST, "L", TSE, exercised), clock("1399/08/20")])
    assert assigned(messages, side="short") == {
        f"S{n}": size for n, size in enumerate(shares) if size
    }


def test_the_cash_day_settles_what_both_sides_agree_to_and_leaves_the_rest():
    events = [*tse_market(5, 3), exercise(EVE, "L", TSE, 6, settlement="cash")]
    messages = run(
        [*events, exercise(EVE, "S1", TSE, settlement="cash"), clock("1399/08/10 13:00")]
    )
    assert assigned(messages, settlement="cash") == {"L": 3, "S1": 3}
    assert margin(messages, "S1")["cash"] == 30_000 - 3 * 2_000 * 1_000
    assert margin(messages, "L")["positions"] == [{"symbol": TSE, "quantity": 5}]
    assert pick(alerts(messages, "unmatched_exercise"), "account") == ["L"]


@pytest.mark.parametrize(("accepts", "winner"), [(False, "L"), (True, "M")])
def test_a_holder_who_accepts_a_fraction_has_it_rounded_up_first(accepts, winner):
    events = [*tse_market(2), trade(EVE, TSE, 10, 1, "M", "S0")]
    events += [
        exercise(EVE, "S0", TSE, 1, settlement="cash"),
        exercise(EVE, "L", TSE, settlement="cash"),
    ]
    events += [exercise(EVE, "M", TSE, settlement="cash", accept_fraction=accepts), clock(LAST)]
    assert assigned(run(events), side="long") == {winner: 1}


def test_more_exercised_than_known_shorts_is_reported():
    events = [trade(LAST, TSE, 10, 2, "L"), exercise(LAST, "L", TSE, accept_out_of_money=True)]
    assert pick(alerts(run([*events, clock("1399/08/20")]), "unmatched_exercise"), "symbol") == [
        TSE
    ]


def test_an_announced_short_keeps_all_its_margin_until_its_result_comes():
    events = [*tse_market(5, 3), clock("1399/08/11 14:00")]
    messages = run(events, ANNOUNCED)
    each = rate(messages, TSE)["required"]
    assert [margin(messages, name)["required"] for name in ("S0", "S1")] == [5 * each, 3 * each]
    events.append(assignment("1399/08/12 08:00", "S0", TSE, 2))
    assert margin(run(events, ANNOUNCED), "S0")["required"] == 2 * each
    messages = run([*events, clock("1399/08/14 12:30")], ANNOUNCED)
    assert assigned(messages) == {"S0": 2}
    assert [margin(messages, name)["required"] for name in ("S0", "S1")] == [0, 0]


@pytest.mark.parametrize("time", [LAST, "1399/08/11 14:00"])
def test_a_default_waits_for_the_announced_assignment(time):
    events = [
        *tse_market(5),
        default(time, "S0", TSE, 3),
        assignment("1399/08/12 08:00", "S0", TSE, 2),
    ]
    messages = run([*events, clock("1399/08/20")], ANNOUNCED)
    assert pick(closed(messages, "S0"), "status", "defaulted", "penalty") == [
        ("defaulted", 2, 340_000)
    ]


def test_a_broker_can_report_the_default_of_a_party_outside_its_book():
    events = [
        *tse_market(1),
        exercise(LAST, "L", TSE),
        default("1399/08/12 08:00", "L", TSE, 1, counterparty=True),
    ]
    messages = run([*events, clock("1399/08/20")], ANNOUNCED)
    assert pick(closed(messages, "L"), "status", "rials_to_get") == [
        ("counterparty_defaulted", 2_170_000)
    ]


@pytest.mark.parametrize("time", [EVE, "1399/08/10 14:00"])
def test_an_announced_cash_result_applies_once(time):
    results = [
        assignment(when, "S0", TSE, 2, settlement="cash") for when in (time, "1399/08/10 15:00")
    ]
    events = [*tse_market(5), results[0], clock("1399/08/10 14:30"), results[1]]
    messages = run(events, ANNOUNCED)
    assert reasons(messages) == ["conflict"]
    assert pick(closed(messages, "S0"), "quantity", "rials_to_give") == [(2, 4_000_000)]


# Symbols, underlying and its price, the eve, the last day, a day after all is closed, and the fee.
MARKETS = [
    (["PSAZ98"], "pistachio", 1_200_000, "1398/09/28", "1398/09/30", "1398/10/09", 4),
    ([SF, "SFOR98P13"], "saffron", 125_000, "1398/02/23", "1398/02/24", "1398/02/29", 0),
    (["KBME02C21", "KBME02P25"], "کهربا", 23_000, "1402/07/29", "1402/07/30", "1402/08/05", 12),
    ([TSE, "طترا80351"], "شتران", 18_000, "1399/08/10", "1399/08/11", "1399/08/20", 0),
]


def whole_market(seed):
    """Simulated trades with both sides known, then requests and defaults. Also the trading fees."""
    chance, names = random.Random(seed), "ABCDEFG"
    symbols, underlying, spot, eve, last, end, fee = MARKETS[seed % len(MARKETS)]
    is_future = underlying == "pistachio"
    size = 100 if underlying.isascii() else 1_000
    events, fees = [], 0
    for day in (eve, last):
        time = f"{day} 11:00"
        events.append(price(time, underlying, spot + chance.randint(-3_000, 3_000), close=True))
        for _ in range(20):
            paid, quantity = (
                (spot if is_future else 500) + chance.randrange(999),
                chance.randint(1, 9),
            )
            events.append(
                trade(time, chance.choice(symbols), paid, quantity, *chance.sample(names, 2))
            )
            fees += 2 * ((paid * quantity * size * fee + 5_000) // 10_000)
        for name in names * 3:
            asked = (time, name, chance.choice(symbols), chance.choice(["all", 1, 4]))
            method = {
                "settlement": "cash" if day == eve else "physical",
                "accept_out_of_money": True,
            }
            events.append(notice(*asked) if is_future else exercise(*asked, **method))
    for time in ("12:00", "20:00") * 3:
        events.append(
            default(
                f"{last} {time}", chance.choice(names), chance.choice(symbols), chance.randint(1, 3)
            )
        )
    return [*events, clock(end)], fees, symbols


@pytest.mark.parametrize("seed", seeds(24))
def test_over_a_whole_market_assigned_equals_exercised_and_only_fees_leave(seed):
    events, trading_fees, symbols = whole_market(seed)
    messages = run(events)
    done = [one for one in of(messages, "obligation") if one["status"] != "open"]
    assert done
    for symbol in symbols:
        for method in ("cash", "physical"):
            longs, shorts = (
                of(done, "obligation", symbol=symbol, settlement=method, side=side)
                for side in ("long", "short")
            )
            assert sum(pick(longs, "quantity")) == sum(pick(shorts, "quantity"))
    assert sum(pick(done, "units_to_give")) == sum(pick(done, "units_to_get"))
    assert sum(pick(done, "penalty")) == 0
    balances = [margin(messages, name)["cash"] for name in "ABCDEFG"]
    assert sum(balances) == -trading_fees - sum(pick(done, "fee"))
    assert facts(run(events, partitions=5, batch=30)) == facts(messages)
