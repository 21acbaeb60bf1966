import random
from math import exp, sqrt

import pytest
import QuantLib as ql

from processors.black import Option


def cases(count):
    draw = random.Random(1)
    for _ in range(count):
        price = 10 ** draw.uniform(2, 9)
        option = Option(
            is_call=draw.random() < 0.5,
            strike=price * exp(draw.uniform(-0.7, 0.7)),
            years=10 ** draw.uniform(-3, 0.3),
            rate=draw.choice([0, 0.2, 0.3, 1]),
            on_future=draw.random() < 0.5,
        )
        yield option, price, draw.uniform(0.05, 3)


def terms(option, price):
    discount = exp(-option.rate * option.years)
    right = ql.Option.Call if option.is_call else ql.Option.Put
    return (right, option.strike, price if option.on_future else price / discount), discount


def test_values_agree_with_quantlib():
    for option, price, volatility in cases(3_000):
        head, discount = terms(option, price)
        theirs = ql.blackFormula(*head, volatility * sqrt(option.years), discount)
        assert option.value(price, volatility) == pytest.approx(theirs, abs=price * 1e-12)


def test_implied_volatilities_agree_with_quantlib():
    compared = 0
    for option, price, volatility in cases(3_000):
        value = option.value(price, volatility)
        if value - option.value(price, 0) > price * 1e-6:  # or else floats cannot tell it
            head, discount = terms(option, price)
            width = ql.blackFormulaImpliedStdDev(*head, value, discount, 0, 0.5, 1e-12, 500)
            ours = option.implied_volatility(price, value)
            assert ours == pytest.approx(width / sqrt(option.years), rel=1e-6)
            assert ours == pytest.approx(volatility, rel=1e-6)
            compared += 1
    assert compared > 2_000


@pytest.mark.parametrize(("price", "strike"), [(10**12, 10**12), (10**3, 10**12), (2, 1)])
@pytest.mark.parametrize("years", [1e-12, 1e-3, 1])
def test_a_mark_of_one_rial_implies_a_volatility_that_gives_it_back(price, strike, years):
    option = Option(price <= strike, strike if price > 2 else 2, years, 0)
    volatility = option.implied_volatility(price, 1)
    assert option.value(price, volatility) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        (Option(True, 800, 0.25, 0), 200),
        (Option(True, 800, 0.25, 0.3), 250),  # above intrinsic, but below the strike's interest
        (Option(True, 800, 0.25, 0.3), 1_000),
        (Option(False, 800, 0.25, 0.3), 790),
        (Option(False, 800, 0.25, 0.3), 0),
        (Option(True, 800, 0, 0.3), 300),
    ],
)
def test_a_value_outside_the_formulas_range_implies_nothing(option, value):
    assert option.implied_volatility(1_000, value) is None
