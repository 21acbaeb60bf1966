"""An overdue call's advice, checked by following it and by trying every other way."""

import random
from itertools import product

import pytest

from tests.processors.build import (
    actions,
    cash,
    clock,
    holding,
    margin,
    pick,
    position,
    price,
    trade,
)
from tests.processors.scenario import seeds
from tests.support import of, run

T, DUE, SHARE = "1399/02/22 10:00", "1399/02/23 10:00", "شتران"
CALLS, PUT = ["ضترا80321", "ضترا80341", "ضترا80361"], "طترا80341"


def advice_for(events):
    [call] = of(run([*events, clock(DUE)]), "margin_call", action="overdue")
    return call["advice"]


def is_cured(events, marks, closed):
    """By buying back that many of each at its mark."""
    trades = [trade(DUE, symbol, marks[symbol], n, "A") for symbol, n in closed.items() if n]
    last = margin(run([*events, clock(DUE), *trades], batch=99), "A")
    return last["equity"] >= last["required"]


@pytest.mark.parametrize("seed", seeds(25))
def test_with_cover_the_advice_cures_and_no_fewer_contracts_would(seed):
    draw = random.Random(seed)
    held = {symbol: draw.randint(1, 3) for symbol in [*CALLS, PUT]}
    # As in a market, a call of a higher strike is worth no more.
    prices = sorted(draw.choices([50, 900, 2_500, 4_000], k=3), reverse=True)
    marks = dict(zip(held, [*prices, draw.choice([50, 2_500])], strict=True))
    events = [price(T, SHARE, 18_500), holding(T, "A", SHARE, draw.choice([1, 2, 3]) * 1_000)]
    events += [trade(T, symbol, marks[symbol], n, seller="A") for symbol, n in held.items()]
    before = margin(run(events), "A")
    events.append(cash(T, "A", before["minimum"] * draw.randint(50, 99) // 100 - before["cash"]))
    advice = advice_for(events)
    ways = [
        dict(zip(held, way, strict=True)) for way in product(*[range(n + 1) for n in held.values()])
    ]
    if advice["cures"]:
        closed = {lot["symbol"]: -lot["quantity"] for lot in advice["positions"]}
        assert is_cured(events, marks, closed)
        ways = [way for way in ways if sum(way.values()) == advice["contracts"] - 1]
    assert not [way for way in ways if is_cured(events, marks, way)]


def test_a_short_with_no_mark_costs_its_intrinsic_value_to_close():
    # Each needs 4,100,000 and the 4,000,000 that it is in the money.
    events = [price(T, SHARE, 20_000), position(T, "A", CALLS[0], -4), cash(T, "A", 20_000_000)]
    assert advice_for(events)["contracts"] == 4
    assert actions(run([*events, clock(DUE), trade(DUE, CALLS[0], 4_000, 3, "A")]))[-1] == "overdue"


def test_a_short_with_no_price_at_all_is_not_counted_on_and_is_named():
    events = [price(T, SHARE, 15_000), position(T, "A", CALLS[2], -4), cash(T, "A", 1_000)]
    assert pick([advice_for(events)], "cures", "contracts", "unpriced") == [(False, 0, [CALLS[2]])]
