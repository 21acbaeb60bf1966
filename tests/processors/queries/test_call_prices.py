import random

import pytest

from processors.queries import call_prices
from schemas.messages import MarginCall
from tests.processors.queries.books import (
    Book,
    cash,
    event,
    option,
    part_of_a_week,
    position,
    share,
    terms_of,
)
from tests.support import of, records

REACH = 1_200  # rials of an underlying's price that are tried one by one


def first_to_call(book, account, time, underlying, prices):
    for price in prices:
        moved = {"type": "price", "time": time, "underlying": underlying, "price": price}
        for message in book.engine.process(records([moved | {"confirmed": True}])):
            if isinstance(message, MarginCall) and message.account == account:
                return price
    return None


def near_a_call(seed):
    """Events that leave an account with shorts a little above its minimum."""
    events, toml = part_of_a_week(seed, accounts=5), terms_of(seed)
    book = Book(events, toml)
    name = max(book.margins, key=lambda name: len(book.margins[name]["positions"]))
    account, slack = book.explain(name), random.Random(seed).choice([0, 999, 40_000, 300_000])
    back = account["minimum"] + slack - account["equity"] - 10**12
    for id, amount in (("cure", 10**12), ("back", back)):
        events.append(cash(amount, name) | {"id": id, "time": account["time"]})
    return events, toml, Book(events, toml).explain(name)


def test_no_nearer_price_of_an_underlying_calls_and_the_quoted_one_does():
    found = {"below": 0, "above": 0}
    for seed in range(8):
        events, toml, account = near_a_call(seed)
        for quote in [one for one in account["call_prices"] if one["kind"] == "underlying"]:
            assert quote["exact"]
            for side, step in (("below", -1), ("above", 1)):
                prices = range(quote["price"] + step, quote["price"] + step * REACH, step)
                far = [quote[side] - step, quote[side]] if quote[side] else []
                tried = [*prices, *far]
                args = account["account"], account["time"], quote["name"], tried
                assert first_to_call(Book(events, toml), *args) == quote[side]
                found[side] += quote[side] in prices
    assert min(found.values()) >= 3


def test_a_future_calls_at_the_quoted_mark_and_not_a_rial_sooner():
    checked = 0
    for seed in range(10):
        events, toml, account = near_a_call(seed)
        for quote in [one for one in account["call_prices"] if one["kind"] == "future"]:
            price, step = (quote["below"], -1) if quote["below"] else (quote["above"], 1)
            book, calls = Book(events, toml), []
            for mark, quantity in ((price - step, 10**4), (price, 10**5)):
                trade = {"id": f"to {mark}", "symbol": quote["name"], "time": account["time"]}
                sent = book.send([event("trade", price=mark, quantity=quantity, **trade)])
                assert of(sent, "settlement")[-1]["price"] == mark
                calls.append(len(of(sent, "margin_call", account=account["account"])))
            assert calls == [0, 1]
            checked += 1
    assert checked >= 8


def test_a_call_that_only_a_narrow_peak_brings_is_found():
    # A TSE put's margin peaks at its strike: 1,100,000 there, and 1,000,000 a rial either side.
    book = Book([*share(4_000), cash(909_999), position("PUT", -1)])
    (quote,) = book.explain("A")["call_prices"]
    assert (quote["below"], quote["above"]) == (None, 5_000)
    assert first_to_call(book, "A", event("")["time"], "ذوب آهن", [4_999, 5_001, 5_000]) == 5_000


def test_a_long_future_that_is_paid_in_full_is_never_called():
    priced = event("official_price", symbol="PSAZ98", price=10**6)
    (quote,) = Book([priced, cash(10**9), position("PSAZ98", 1)]).explain("A")["call_prices"]
    assert (quote["below"], quote["above"]) == (None, None)


@pytest.mark.parametrize(("budget", "exact"), [(10**6, True), (200, False)])
def test_a_search_that_is_cut_short_says_so_and_errs_on_the_near_side(monkeypatch, budget, exact):
    monkeypatch.setattr(call_prices, "_BUDGET", budget)
    # In the money, two calls gain what three puts lose, so the margin is flat up to 12,000.
    events = [
        event("price", underlying="saffron", price=10_000),
        option("C", "saffron-option", "call", 8_000),
        option("P", "saffron-option", "put", 12_000),
        cash(10**9),
        position("C", -2),
        position("P", -3),
    ]
    minimum = Book(events).margins["A"]["minimum"]
    (quote,) = Book([*events, cash(minimum + 10 - 10**9)]).explain("A")["call_prices"]
    assert quote["exact"] == exact
    assert quote["above"] > 12_000 if exact else 10_000 < quote["above"] < 12_000
