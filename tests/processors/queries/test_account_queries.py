"""An account's curve, its open call, what to close, and the objection to a decision."""

import pytest

from processors.queries.answers import answer_curve, answer_objection, open_call_of
from processors.queries.snapshot import finish
from schemas.queries import UnknownAccount
from schemas.refusal import Refusal
from schemas.times import parse_time
from tests.processors.queries.books import (
    TIME,
    Book,
    cash,
    event,
    part_of_a_week,
    position,
    share,
    terms_of,
)
from tests.support import of, plain

MONEY = ("equity", "required", "minimum")
CALLED = [*share(), cash(1_000_000), position("CALL", -3)]


def money(account):
    return [account[name] for name in MONEY]


def curve(book, account, underlying, reprice=False):
    return plain(finish(answer_curve(book.snapshots(), account, underlying, reprice)))


@pytest.mark.parametrize("seed", range(6))
def test_each_point_of_a_curve_is_that_what_if(seed):
    book, reprice = Book(part_of_a_week(seed), terms_of(seed), partitions=2), seed < 4
    name = max(book.margins, key=lambda name: len(book.margins[name]["positions"]))
    explained, moved = book.explain(name), set()
    for underlying in {line["underlying"] for line in explained["positions"]}:
        points = curve(book, name, underlying, reprice)["points"]
        assert [point["percent"] for point in points] == list(range(-20, 21, 2))
        assert money(points[10]) == money(explained)
        for point in points:
            shocks = [{"name": underlying, "percent": point["percent"]}]
            answer = book.what_if(account=name, shocks=shocks, reprice=reprice)
            assert money(point) == money(answer["after"])
            moved.add(tuple(money(point)))
    assert len(moved) > 10


def test_a_curve_is_against_the_underlyings_price_or_else_the_nearest_futures():
    later = event("instrument", symbol="PSES98", product="pistachio-future", expiry="2020-03-01")
    marks = [event("mark", symbol=s, price=p) for s, p in [("PSES98", 2_000), ("PSAZ98", 1_000)]]
    book = Book([*CALLED, later, *marks])
    for asked, names, highest in [
        ("ذوبآهن", ("ذوب آهن", "ذوب آهن"), 6_000),
        ("Pistachio", ("pistachio", "PSAZ98"), 1_200),
    ]:
        answer = curve(book, "A", asked)
        assert (answer["underlying"], answer["price_of"]) == names
        assert answer["points"][-1]["price"] == highest


def test_a_curve_lists_each_assumption_on_a_held_series_once():
    book = Book([*share()[:3], position("CALL", -1)])
    assert [one["symbol"] for one in curve(book, "A", "ذوب آهن", True)["assumptions"]] == ["CALL"]


@pytest.mark.parametrize(("name", "reason"), [("x", "unknown_symbol"), ("ذوب آهن", "no_price")])
def test_a_curve_needs_an_underlying_with_a_price(name, reason):
    with pytest.raises(Refusal) as caught:
        curve(Book(CALLED[1:]), "A", name)
    assert caught.value.reason == reason


@pytest.mark.parametrize(
    "ask",
    [
        lambda snapshots: finish(answer_curve(snapshots, "B", "saffron", False)),
        lambda snapshots: finish(answer_objection(snapshots, "B", 1, None)),
        lambda snapshots: open_call_of(snapshots, "B"),
    ],
)
@pytest.mark.parametrize("events", [[], CALLED])
def test_an_account_that_no_event_names_is_unknown(ask, events):
    with pytest.raises(UnknownAccount):
        ask(Book(events).snapshots())


@pytest.mark.parametrize(
    ("deposit", "time", "due", "words"),
    [
        (1, TIME, None, "below the minimum"),
        (2_000_000, TIME, None, None),
        (9_000_000, TIME, None, "no open call"),
        (1, "2019-12-17T10:00:00+03:30", "2019-12-25T10:00:00+03:30", "timed before"),
        (1, TIME, "2019-12-17T12:00:00+03:30", "already"),
        (1, TIME, "2019-12-25T10:00:00+03:30", None),
    ],
)
def test_the_objection_is_the_one_that_the_ledger_then_makes(deposit, time, due, words):
    book = Book([*CALLED, cash(deposit)])
    work = answer_objection(book.snapshots(), "A", parse_time(time), due and parse_time(due))
    objection, action = finish(work), "extend" if due else "void"
    decision = event("call_decision", time=time, id="1", account="A", action=action, due=due)
    alerts = of(book.send([decision]), "alert", kind="decision_refused")
    if words is None:
        assert (objection, alerts) == (None, [])
    else:
        assert words in objection and objection in alerts[0]["message"]


def test_the_open_call_is_the_one_that_explain_shows():
    book = Book(CALLED)
    assert plain(open_call_of(book.snapshots(), "A")) == book.explain("A")["call"]
    assert open_call_of(book.snapshots(), "A").id == "A-1"
    book.send([cash(9_000_000)])
    assert open_call_of(book.snapshots(), "A") is None


def test_explain_says_what_to_close_whenever_equity_is_below_the_required_margin():
    book = Book([*share(), cash(4_199_999), position("CALL", -3)])
    warned = book.explain("A")
    assert warned["status"] == "warning"
    assert warned["advice"]["positions"] == [{"symbol": "CALL", "quantity": -1}]
    book.send([cash(1)])
    assert book.explain("A")["advice"] is None
