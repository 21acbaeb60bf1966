import json
import random

import pytest

from tests.processors.build import cash, pick, statement
from tests.processors.offset_scenarios import Walk, Week, simulated
from tests.processors.queries.books import Book, figures
from tests.processors.queries.test_call_prices import first_to_call
from tests.processors.strangles import BOTH, SHARE, T, chain, held, option
from tests.support import tazmin

CHAIN = chain(5_000, C4500=600, C5000=300, P5000=200)
MIXED = [*CHAIN, statement(T, "A", 5_000_000, {"C4500": 1, "C5000": -3, "P5000": -2})]


def test_explain_gives_each_pair_with_its_figures():
    spread, strangle = Book(MIXED, BOTH + 'broker_add_on = "10%"\n').explain("A")["reliefs"]
    assert (spread["kind"], spread["required"]) == ("debit_spread", -1_441_000)
    assert pick([spread["offset"]], "legs", "pairs", "required_each") == [
        (["C4500", "C5000"], 1, 0)
    ]
    assert strangle == {
        "kind": "strangle",
        "required": -2_222_000,
        "minimum": -1_555_400,
        "offset": {
            "legs": ["P5000", "C5000"],
            "pairs": 2,
            "formula": "max(put 1,210,000, call 1,310,000) + put's P 200 x 1,000 = 1,510,000",
            "exchange_required_each": 1_510_000,
            "required_each": 1_661_000,
            "minimum_each": 1_162_700,
        },
    }


def test_a_strangles_formula_says_when_itm_stands_in_for_the_mark():
    book = Book([*chain(4_990, C5000=900, P5000=None), *held(C5000=-1, P5000=-1)], BOTH)
    [relief] = book.explain("A")["reliefs"]
    assert relief["offset"]["formula"].endswith("put's ITM 10 x 1,000 = 1,900,000")


@pytest.mark.parametrize(
    "command", [["explain", "A"], ["what-if", "--account=A", "--shock=C4500=9"]]
)
def test_the_terminal_shows_the_pairs(command, tmp_path):
    (tmp_path / "terms.toml").write_text(BOTH)
    lines = "\n".join(map(json.dumps, MIXED))
    shown = tazmin(*command, "--config", tmp_path / "terms.toml", "-", stdin=lines).stdout
    rows = [" ".join(line.split()) for line in shown.splitlines()]
    assert "less: strangles -2,020,000 -1,414,000" in rows
    assert "debit spread C4500 C5000 1 0 0 1,310,000" in rows
    assert "strangle P5000 C5000 2 1,510,000 3,020,000 2,020,000" in rows


@pytest.mark.parametrize("seed", range(3))
def test_with_offsets_the_lines_add_up_and_a_what_if_equals_sending_its_events(seed):
    week, draw = simulated(Week, seed), random.Random(seed)
    book, paired = Book(week.events, week.toml, partitions=2), 0
    for turn, name in enumerate(sorted(book.margins) * 2):
        symbol, *_, price = draw.choice(week.series[2:])
        trades = [{"symbol": symbol, "quantity": draw.choice([-3, 2]), "price": price}]
        shocks = [{"name": "share", "price": draw.randint(15_000, 20_000)}]
        answer = book.what_if(account=name, trades=trades, shocks=shocks)
        book.send([e | {"id": f"{turn}/{e.get('id')}"} for e in answer["events"]])
        after = answer["after"]
        assert figures(after) == figures(book.margins[name])
        for figure in ("required", "minimum"):
            assert sum(pick(after["positions"] + after["reliefs"], figure)) == after[figure]
        paired += any("offset" in relief for relief in after["reliefs"])
    assert paired


def test_a_shock_to_the_book_calls_no_account_that_its_offsets_save():
    events = [*CHAIN, cash(T, "A", 1_200_000), cash(T, "B", 1_100_000)]
    events += [*held("A", C5000=-1, P5000=-1), *held("B", C5000=-1, P5000=-1)]
    answer = Book(events, BOTH).what_if(shocks=[{"name": "P5000", "price": 280}])
    assert pick(answer["calls"], "account", "required") == [("B", 1_590_000)]


@pytest.mark.parametrize(
    ("contracts", "sale", "initial"),
    [
        ({"C4500": 1}, ("C5000", 300), 0),
        ({"C4500": 1, "C5000": -1}, ("C5000", 300), 1_310_000),
        ({"C5000": -1}, ("P5000", 250), 1_310_000 + 250_000),
        ({"P5000": -1}, ("C5000", 400), 1_410_000 + 200_000),
        ({"C4500": 1, "C5000": -1}, ("C4500", 600), 1_310_000),
    ],
)
def test_the_initial_margin_of_a_sale_counts_the_offsets_it_makes_or_ends(contracts, sale, initial):
    book = Book([*CHAIN, cash(T, "A", 10**8), *held(**contracts)], BOTH)
    trade = {"symbol": sale[0], "quantity": -1, "price": sale[1]}
    assert book.what_if(account="A", trades=[trade])["initial"] == initial


def test_with_offsets_no_nearer_price_calls_and_the_quoted_one_does():
    found = 0
    for seed in range(6):
        walk = simulated(Walk, seed)
        events = walk.events[:60]
        book = Book(events, walk.toml)
        for account in map(book.explain, sorted(book.margins)):
            for quote in [one for one in account["call_prices"] if one["kind"] == "underlying"]:
                assert quote["exact"]
                for side, step in (("below", -1), ("above", 1)):
                    start, end = quote["price"], quote[side] or quote["price"] * (3 + 2 * step) // 3
                    tried = [*range(start + step, end, step * (abs(end - start) // 60 + 1))]
                    args = account["account"], account["time"], quote["name"]
                    fresh = Book(events, walk.toml)
                    assert first_to_call(fresh, *args, [*tried, end - step, end]) == quote[side]
                    found += bool(quote[side])
    assert found >= 10


def test_a_call_that_comes_only_while_the_other_leg_is_the_larger_is_found():
    # A rise takes the call's margin past the put's at 5,142, and the put's dear mark is then added.
    events = [*chain(5_000, C5500=100, P4000=370), cash(T, "A", 700_000)]
    book = Book([*events, *held(C5500=-1, P4000=-1)], BOTH)
    account = book.explain("A")
    [quote] = account["call_prices"]
    called_at = first_to_call(book, "A", account["time"], SHARE, range(5_001, 5_300))
    assert (quote["above"], quote["exact"], called_at) == (5_142, True, 5_142)


def test_no_price_calls_a_debit_spread():
    [quote] = Book([*CHAIN, *held(C4500=1, C5000=-1)], BOTH).explain("A")["call_prices"]
    assert (quote["below"], quote["above"]) == (None, None)


def test_call_prices_follow_a_series_own_terms_and_pass_over_one_with_no_rate():
    events = [*CHAIN, option("C5000", margin_a="30%"), cash(T, "A", 1_400_000)]
    book = Book([*events, *held(C5000=-1, P5000=-1)], BOTH + 'margin_a = "unknown"\n')
    account = book.explain("A")
    [quote] = account["call_prices"]
    assert quote["above"] == first_to_call(book, "A", account["time"], SHARE, range(5_600, 5_700))
    assert quote["above"] == 5_667
