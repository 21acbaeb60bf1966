import random

import pytest
import QuantLib as ql

from processors.queries.answers import answer_what_if
from processors.queries.snapshot import finish, snapshots_of
from schemas.queries import Shock, WhatIf
from tests.processors.queries.books import (
    Book,
    cash,
    event,
    figures,
    option,
    part_of_a_week,
    position,
    share,
    terms_of,
)
from tests.simulated import SPOTS
from tests.support import of

SHARE = "ذوب آهن"
FUTURE = "PSAZ98"
# From the books' clock to TSE's close on their options' last day.
NOW, CLOSE = ql.Date(17, 12, 2019), ql.Date(16, 2, 2020)
YEARS = (CLOSE - NOW + 1.5 / 24) / 365


def listed(symbol, right, strike, mark=None, underlying=SHARE):
    marks = [event("mark", symbol=symbol, price=mark)] if mark else []
    return [option(symbol, "tse-option", right, strike, underlying=underlying), *marks]


def repriced(book, percent, name=SHARE, **more):
    return book.what_if(shocks=[{"name": name, "percent": percent}], reprice=True, **more)


def marks_in(answer):
    return {one["symbol"]: one["price"] for one in of(answer["events"], "mark")}


class Reference:
    """QuantLib's own option and process. Its dates are whole days, so a year is scaled to fit."""

    def __init__(self, right, strike, price, rate, on_future=False):
        ql.Settings.instance().evaluationDate = NOW
        days, self.price, self.volatility = ql.Actual365Fixed(), ql.SimpleQuote(price), None
        self._quote = ql.SimpleQuote(0.3)
        rates = ql.YieldTermStructureHandle(ql.FlatForward(NOW, rate * YEARS, days))
        surface = ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(NOW, ql.NullCalendar(), ql.QuoteHandle(self._quote), days)
        )
        process = ql.BlackProcess if on_future else ql.BlackScholesProcess
        self._process = process(ql.QuoteHandle(self.price), rates, surface)
        self._payoff = ql.PlainVanillaPayoff(getattr(ql.Option, right.title()), strike)
        self._option = ql.VanillaOption(self._payoff, ql.EuropeanExercise(NOW + 365))
        self._option.setPricingEngine(ql.AnalyticEuropeanEngine(self._process))

    def implied(self, mark):
        return self._option.impliedVolatility(mark, self._process, 1e-12, 500) / YEARS**0.5

    def mark(self, price, volatility):
        self.price.setValue(price)
        self._quote.setValue(volatility * YEARS**0.5)
        return max(self._option.NPV(), self._payoff(price), 1)


@pytest.mark.parametrize(
    ("shocked", "underlying", "price"),
    [(SHARE, SHARE, 50_000), (FUTURE, FUTURE, 1_200_000), ("pistachio", FUTURE, 1_200_000)],
)
@pytest.mark.parametrize("rate", [None, 0, 42.5])
def test_repriced_marks_agree_with_quantlib(shocked, underlying, price, rate):
    draw, references = random.Random(rate or 0), {}
    events = [event("price", underlying=underlying, price=price)]
    events.append(event("mark", symbol=FUTURE, price=1_200_000))
    for number in range(20):
        right, strike = draw.choice(["call", "put"]), price * draw.randint(80, 125) // 100
        yearly = (30 if rate is None else rate) / 100
        reference = Reference(right, strike, price, yearly, on_future=underlying == FUTURE)
        mark = round(reference.mark(price, draw.uniform(0.4, 1.2)))
        references[f"O{number}"] = reference, reference.implied(mark)
        events += listed(f"O{number}", right, strike, mark, underlying)
    book = Book(events)
    for percent in (-35, -2, 7, 20):
        answer = repriced(book, percent, shocked, interest_rate=rate)
        new = price * (100 + percent) // 100
        assert [one["price"] for one in of(answer["events"], "price")] == [new]
        assert (answer["repriced"]["marks"], answer["assumptions"]) == (20, [])
        for symbol, (reference, volatility) in references.items():
            theirs = reference.mark(new, volatility)
            assert marks_in(answer)[symbol] == pytest.approx(theirs, abs=0.501)


def test_repricing_calls_a_short_that_the_shock_alone_does_not():
    book = Book([*share(), cash(1_400_000), position("CALL", -1)])
    plain = book.what_if(shocks=[{"name": SHARE, "percent": 20}])
    assert (plain["called"], marks_in(plain), plain["repriced"]) == (0, {}, None)
    assert repriced(book, 20)["called"] == 1


def test_a_mark_is_never_below_its_intrinsic_value_or_one_rial():
    assert marks_in(repriced(Book(share()), -80)) == {"CALL": 1, "PUT": 4_000}


def test_an_option_that_is_shocked_by_name_keeps_that_mark():
    shocks = [{"name": "CALL", "price": 333}, {"name": SHARE, "percent": 10}]
    for order in (shocks, shocks[::-1]):
        marks = marks_in(Book(share()).what_if(shocks=order, reprice=True))
        assert marks["CALL"] == 333 and marks["PUT"] < 200


@pytest.mark.parametrize(
    ("mark", "reason"), [(None, "no_mark"), (1_150, "no_time_value"), (5_000, "mark_too_high")]
)
def test_a_mark_that_implies_nothing_takes_the_nearest_strikes_volatility(mark, reason):
    book = Book([*share(), *listed("NEAR", "put", 4_200, 90), *listed("ODD", "call", 4_000, mark)])
    answer = repriced(book, 10)
    volatility = Reference("put", 4_200, 5_000, 0.3).implied(90)
    (assumed,) = answer["assumptions"]
    assert (assumed["symbol"], assumed["reason"]) == ("ODD", reason)
    assert assumed["volatility"] == pytest.approx(volatility, abs=1e-4)
    assert "NEAR" in assumed["message"]
    odd = Reference("call", 4_000, 5_000, 0.3)
    gap = mark - odd.mark(5_000, volatility) if mark else 0
    assert marks_in(answer)["ODD"] == round(odd.mark(5_500, volatility) + gap)


def test_a_call_that_is_marked_too_low_still_falls_and_rises_with_its_underlying():
    book = Book([*share(), *listed("ODD", "call", 4_900, 200)])
    down, up = repriced(book, -1), repriced(book, 1)
    assert down["assumptions"][0]["reason"] == "no_time_value"
    assert 150 <= marks_in(down)["ODD"] < 200 < marks_in(up)["ODD"] <= 250


def test_with_no_sibling_the_default_volatility_applies():
    book = Book([event("price", underlying=SHARE, price=5_000), *listed("ODD", "put", 5_000)])
    answer = repriced(book, -10)
    assert answer["assumptions"][0]["volatility"] == 0.8
    assert marks_in(answer) == {"ODD": round(Reference("put", 5_000, 5_000, 0.3).mark(4_500, 0.8))}


def test_after_the_last_close_a_mark_moves_with_its_intrinsic_value():
    answer = repriced(Book([*share(), event("clock", time="2020-02-16T12:35:00+03:30")]), 10)
    assert marks_in(answer) == {"CALL": 800}
    assert {(a["reason"], a["volatility"]) for a in answer["assumptions"]} == {
        ("no_time_left", None)
    }


def test_with_no_price_to_start_from_a_mark_rises_only_to_its_intrinsic_value():
    answer = Book(share()[1:]).what_if(shocks=[{"name": SHARE, "price": 6_000}], reprice=True)
    assert marks_in(answer) == {"CALL": 1_000}
    assert {one["reason"] for one in answer["assumptions"]} == {"no_underlying_price"}


def test_an_account_is_told_only_of_the_series_that_it_holds_or_trades():
    odd = [one for name in ("HELD", "SOLD", "OTHER") for one in listed(name, "call", 4_000, 900)]
    book = Book([*share(), *odd, position("HELD", -1)])
    answer = repriced(book, 5, account="A", trades=[{"symbol": "SOLD", "quantity": -1}])
    assert [one["symbol"] for one in answer["assumptions"]] == ["HELD", "SOLD"]


@pytest.mark.parametrize("seed", range(10))
def test_a_shock_of_nothing_changes_no_mark_and_no_margin(seed):
    book = Book(part_of_a_week(seed), terms_of(seed), partitions=2)
    shocks = [{"name": name, "percent": 0} for name in SPOTS]
    for name in book.margins:
        answer = book.what_if(account=name, shocks=shocks, reprice=True)
        assert answer["after"] == answer["before"]
        assert (answer["repriced"]["marks"], answer["assumptions"]) == (0, [])


def test_a_repriced_book_is_left_as_it_was_and_its_events_bring_the_same_calls():
    called = 0
    for seed in range(15):
        book, draw = Book(part_of_a_week(seed, 25), terms_of(seed), 3), random.Random(seed)
        shocks = [{"name": name, "percent": draw.randint(-40, 60)} for name in SPOTS]
        before, name = snapshots_of(book.engine), draw.choice(sorted(book.margins))
        answer = book.what_if(shocks=shocks, reprice=True)
        one = book.what_if(account=name, shocks=shocks, reprice=True)
        assert answer["repriced"]["marks"] and one["events"] == answer["events"]
        assert snapshots_of(book.engine) == before == book.snapshots()
        issued = of(book.send(answer["events"]), "margin_call", action="issued")
        assert {call["account"]: call["amount"] for call in answer["calls"]} == {
            call["account"]: call["amount"] for call in issued
        }
        assert figures(one["after"]) == figures(book.margins[name])
        called += len(issued)
    assert called >= 10


def test_a_partition_that_is_ahead_is_shocked_to_the_same_marks():
    accounts = [e for name in "ABCDEF" for e in (cash(1_400_000, name), position("CALL", -1, name))]
    book = Book([*share(), *accounts], partitions=2)
    old, whole = book.snapshots(), repriced(book, 20)
    book.send(
        [event("mark", symbol="CALL", price=400), event("price", underlying=SHARE, price=4_900)]
    )
    question = WhatIf(shocks=(Shock(SHARE, percent="20"),), reprice=True)
    mixed = finish(answer_what_if([old[0], book.snapshots()[1]], question))
    assert all(snapshot.ledger["accounts"] for snapshot in old)
    assert (mixed.called, mixed.amount) == (6, whole["amount"])
