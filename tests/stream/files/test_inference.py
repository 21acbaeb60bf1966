from fractions import Fraction

from hypothesis import example, given, settings
from hypothesis import strategies as st

from processors.margin import Formula
from schemas.terms import Terms
from stream.exchanges.inference import infer_price, slack
from stream.exchanges.quotes import PublishedQuote

SERIES = st.tuples(st.sampled_from(["call", "put"]), st.integers(20, 200), st.integers(0, 80))


@settings(max_examples=150)
@example([("call", 20, 0)], 1, 1, 10, False, "underlying")  # the required margin rounds to 0
@example([("call", 20, 0)], 1, 3, 1, False, "underlying")
@given(
    st.lists(SERIES, min_size=1, max_size=3),
    st.integers(1, 300),
    st.sampled_from([1, 3, 10]),
    st.sampled_from([1, 10, 100]),
    st.booleans(),
    st.sampled_from(["strike", "underlying"]),
)
def test_the_bounds_are_those_that_trying_every_price_gives(series, spot, size, step, floor, b_on):
    rates = {"margin_a": Fraction(1, 5), "margin_b": Fraction(1, 10), "margin_b_on": b_on}
    formula = Formula(
        Terms("IME", "option", size, margin_c=step, required_at_least_initial=floor, **rates)
    )

    def margins(quote, price):
        is_call = quote.right == "call"
        return formula.option(is_call, strike=quote.strike, size=size, spot=price, mark=quote.price)

    def fits(quote, price, error):
        """In a published row, a margin of 0 means that none is given."""
        initial, required = margins(quote, price)
        is_near = not quote.required or abs(required - quote.required) <= error
        return initial == quote.initial and is_near

    quotes = [
        PublishedQuote("X", "x", right=right, strike=strike, size=size, price=price)
        for right, strike, price in series
    ]
    for quote in quotes:
        quote.initial, quote.required = margins(quote, spot)
    allowed = [price for price in range(1, 2001) if all(fits(q, price, slack(q)) for q in quotes)]
    found = infer_price([(formula, quote) for quote in quotes])
    assert (found.low, min(found.high, 2000)) == (allowed[0], allowed[-1])
    if found.price:
        assert all(fits(quote, found.price, 0) for quote in quotes)
