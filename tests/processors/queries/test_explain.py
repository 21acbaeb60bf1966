import re
from fractions import Fraction

import pytest

from schemas.queries import UnknownAccount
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


def test_the_lines_add_up_to_the_published_margin():
    seen = set()
    for seed in range(20):
        book = Book(part_of_a_week(seed), terms_of(seed), partitions=3)
        for name, margin in book.margins.items():
            account = book.explain(name)
            lines = account["positions"] + account["reliefs"]
            assert figures(account) == figures(margin)
            assert sum(line["required"] for line in lines) == margin["required"]
            assert sum(line["minimum"] for line in lines) == margin["minimum"]
            gains = sum(line["gain"] for line in account["positions"])
            assert margin["cash"] + gains == margin["equity"]
            seen |= {relief["kind"] for relief in account["reliefs"]}
            seen |= {line["branch"] for line in account["positions"]}
            seen |= {"cover" for line in account["positions"] if line["covered"]}
    assert seen >= {"strike_value_cap", "larger_side_only", "cover", "frozen", "floor", "mean"}


def test_a_formula_worked_out_as_written_gives_the_margin():
    def value(text, base=None):
        bare = re.sub(r"\b(S|K|P|M|ITM|OTM) |(?<=\d),(?=\d)", "", text).replace(" x ", " * ")
        exact = re.sub(r"[\d.]+", r"Fraction('\g<0>')", bare).replace("%", " / 100")
        steps = {"step_up": lambda x, c: (x // c + 1) * c, "ceiling": lambda x, c: -(-x // c) * c}
        return eval(exact, {"Fraction": Fraction, "base": base, **steps})

    checked = 0
    for seed in range(6):
        book = Book(part_of_a_week(seed), terms_of(seed))
        for line in [line for name in book.margins for line in book.explain(name)["positions"]]:
            if line["branch"] in ("underlying", "floor", "mean"):
                *first, last = line["formula"].split("; ")
                base = value(first[0].split(" = ")[1]) if first else None
                working, result = last.split(" = ")
                assert value(result) == line["exchange_required_each"]
                assert abs(value(working, base) - value(result)) <= Fraction(1, 2)
                checked += 1
    assert checked > 100


@pytest.mark.parametrize(
    ("spot", "branch", "first", "required"),
    [(5_000, "underlying", 1_000_000, 1_400_000), (4_000, "floor", -200_000, 900_000)],
)
def test_a_line_says_which_branch_won(spot, branch, first, required):
    (line,) = Book([*share(spot), position("CALL", -1)]).explain("A")["positions"]
    assert (line["branch"], line["underlying_branch"]) == (branch, first)
    assert (line["floor_branch"], line["required"]) == (500_000, required)
    assert (line["underlying_price"], line["mark"]) == (spot, 300)


def test_cover_shows_on_the_line_and_on_the_holding():
    holding = event("holding", account="A", underlying="ذوب آهن", quantity=2_500)
    account = Book([*share(), holding, position("CALL", -3)]).explain("A")
    assert [(line["covered"], line["charged"]) for line in account["positions"]] == [(2, 1)]
    assert account["holdings"] == [{"underlying": "ذوب آهن", "quantity": 2_500, "used": 2_000}]


def test_a_missing_price_is_null_and_the_line_an_estimate():
    listing = option("SFC", "saffron-option", "call", 100_000)
    account = Book([listing, cash(10**9), position("SFC", -1)]).explain("A")
    (line,) = account["positions"]
    assert (line["mark"], line["underlying_price"], line["estimated"]) == (None, None, True)
    assert (line["required"], account["call_prices"]) == (2_000_000, [])


def test_an_official_margin_is_named_as_the_branch():
    official = event("official_margin", product="pistachio-future", initial=20_000_000)
    (line,) = Book([official, position("PSAZ98", 2, price=10**6)]).explain("A")["positions"]
    assert (line["branch"], line["required"]) == ("official", 40_000_000)


def test_an_open_call_is_given_in_place_of_call_prices():
    account = Book([*share(), cash(400_000), position("CALL", -1)]).explain("A")
    assert (account["call"]["id"], account["call"]["amount"]) == ("A-1", 1_000_000)
    assert account["call"]["due"] == "2019-12-18T10:00:00+03:30"
    assert account["call_prices"] == []


@pytest.mark.parametrize("events", [[], [cash(1)]])
def test_an_account_that_no_event_names_is_unknown(events):
    with pytest.raises(UnknownAccount, match='"a"'):
        Book(events).explain("a")


def test_a_line_shows_the_series_own_factors_or_the_exchanges_figure_or_that_it_has_no_rate():
    time, copper = "1405/08/12 11:00", {"product": "ime-copper-option"}
    own = {"product": "tse-option", "underlying": "u", "strike": 1_000, "margin_a": "35%"}
    symbols = {"CUDY05C90": copper, "CUDY05C91": copper, "ضنمو1": own}
    events = [
        {"type": "instrument", "symbol": symbol, "expiry": "1405/10/23", **fields}
        for symbol, fields in symbols.items()
    ]
    events += [{"type": "position", "account": "A", "symbol": s, "quantity": -1} for s in symbols]
    events.append({"type": "official_margin", "symbol": "CUDY05C90", "initial": 900, **copper})
    official, unknown, fitted = Book([e | {"time": time} for e in events]).explain("A")["positions"]
    assert (official["branch"], official["required"]) == ("official", 900)
    assert unknown["formula"].startswith("no rate") and unknown["estimated"]
    assert fitted["formula"].startswith("base = max(35% x S")
