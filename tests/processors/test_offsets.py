"""Offsets, rule by rule. With the share at 5,000, one short contract needs:

C4500 at 600   1,610,000        P4500 at 50      560,000
C5000 at 300   1,310,000        P5000 at 200   1,210,000
C5500 at 100     660,000        P5500 at 700   1,710,000
"""

import json
import re

import pytest

from schemas.rulebook import load_rulebook, read_toml
from tests.processors.build import (
    actions,
    assignment,
    cash,
    clock,
    event,
    exercise,
    holding,
    margin,
    mark,
    pick,
    price,
    statement,
    trade,
)
from tests.processors.storing import StoredEngine, play
from tests.processors.strangles import BOTH, EXPIRY, SHARE, T, chain, held, option
from tests.support import ROOT, facts, of, run, states, tazmin

MARKS = {"C4500": 600, "C5000": 300, "C5500": 100, "P4500": 50, "P5000": 200, "P5500": 700}
CHAIN = chain(5_000, **MARKS)
LATER = "1403/08/19 11:00"
ANNOUNCED = BOTH + '[clearing]\nassignments = "announced"\n'
BROKERS_TERMS = '[products.tse-option]\noffsets = ["strangle"]\nmargin_b_on = "underlying"\n'
BROKERS_SCREEN = [
    *chain(52_990, P42000=1_416, C56000=5_508, P46000=2_434, C62000=3_537),
    *held("A", P42000=-300, C56000=-300),
    *held("B", P46000=-200, C62000=-200),
]


def live(events, toml=BOTH):
    """A restart after every event must change nothing."""
    messages, engine, restarted = play(events, toml), StoredEngine(toml), []
    for one in events:
        restarted += engine.feed(one)
        if isinstance(one, str):
            engine.rulebook = load_rulebook(read_toml(one))
        engine.restart(0)
        engine.restart(1)
    assert not of(messages, "reject")
    assert (facts(restarted), states(restarted)) == (facts(messages), states(messages))
    return messages


def required(events, toml=BOTH):
    return margin(live(events, toml), "A")["required"]


@pytest.mark.parametrize("rounding", ["step_up", "ceiling"])
def test_a_brokerages_two_strangles_match_to_the_rial(rounding):
    messages = run(BROKERS_SCREEN, f'{BROKERS_TERMS}margin_rounding = "{rounding}"\n')
    assert [margin(messages, name)["required"] for name in "AB"] == [4_354_200_000, 2_254_200_000]
    assert margin(messages, "A")["minimum"] == 3_047_940_000


def test_replay_gives_the_brokerages_two_totals(tmp_path):
    (tmp_path / "terms.toml").write_text(BROKERS_TERMS)
    lines = "\n".join(map(json.dumps, BROKERS_SCREEN))
    ran = tazmin("replay", "--json", "--config", tmp_path / "terms.toml", "-", stdin=lines)
    messages = [json.loads(line) for line in ran.stdout.splitlines()]
    assert [margin(messages, name)["required"] for name in "AB"] == [4_354_200_000, 2_254_200_000]


def test_the_manuals_example_prints_what_its_page_shows(tmp_path):
    page = (ROOT / "docs/offsets.md").read_text("utf-8")
    for file, content in re.findall(r"as `(\S+)`.*?```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / file).write_text(content, "utf-8")
    [(typed, shown)] = re.findall(r"```text\n\$ tazmin (.*?)\n(.+?)```", page, re.DOTALL)
    pattern = r"(?:.*\n)*".join(map(re.escape, shown.split("...\n")))
    assert re.fullmatch(pattern, tazmin(*typed.split(), cwd=tmp_path).stdout)


@pytest.mark.parametrize(
    ("contracts", "expected"),
    [
        ({"C5000": -1, "P4500": -1}, 1_360_000),
        ({"C5500": -1, "P5000": -1}, 1_310_000),
        ({"C5000": -1, "P5000": -1}, 1_510_000),  # a straddle
        ({"C5000": -1, "P5500": -1}, 3_020_000),  # the put's strike is higher
        ({"C5000": -3, "P4500": -1}, 1_360_000 + 2 * 1_310_000),
        ({"C5000": -1, "C4500": 1}, 0),
        ({"P5000": -2, "P5500": 1}, 1_210_000),
        ({"C5000": -1, "C5500": 1}, 1_310_000),  # a credit spread
        ({"P5000": -1, "P4500": 1}, 1_210_000),
        ({"C5000": -1, "P5500": 1}, 1_310_000),
        # Nearest strikes first, whatever that costs.
        ({"C4500": 1, "C5000": -1, "C5500": -1}, 660_000),
        ({"P5500": 1, "P5000": -1, "P4500": -1}, 560_000),
        ({"P4500": -1, "C4500": -1, "C5000": -1}, 1_660_000 + 1_310_000),
        ({"P4500": -1, "P5000": -1, "C5500": -1}, 1_310_000 + 560_000),
        ({"C4500": 1, "C5500": -1, "P5000": -1}, 1_210_000),  # spreads before strangles
    ],
)
def test_positions_pair_by_their_rights_and_strikes(contracts, expected):
    assert required([*CHAIN, *held(**contracts)]) == expected


@pytest.mark.parametrize(
    ("offsets", "expected"),
    [
        ([], 2_520_000 + 1_310_000),
        (["strangle"], 1_510_000 + 1_310_000),
        (["debit_spread"], 2_520_000),
        (["debit_spread", "strangle"], 1_510_000),
    ],
)
def test_only_the_offsets_that_the_term_names_apply(offsets, expected):
    events = [*CHAIN, *held(C4500=1, C5000=-2, P5000=-1)]
    assert required(events, f"[products.tse-option]\noffsets = {offsets}\n") == expected


@pytest.mark.parametrize(
    "other", [{"expiry": "1403/10/19"}, {"size": 1_001}, {"underlying": "another"}]
)
def test_legs_are_of_one_underlying_expiry_and_size(other):
    others = [option("C4500b", **other), option("P4500b", **other)]
    events = [*CHAIN, *others, *held(C5000=-1, C4500b=1, P4500b=-1)]
    assert required(events) == required(events, "")


def test_cover_comes_before_offsets():
    events = [*CHAIN, *held(C5000=-2, P5000=-2), holding(T, "A", SHARE, 1_000)]
    assert required(events) == 1_510_000 + 1_210_000


@pytest.mark.parametrize(
    ("put", "expected"),
    [(749, 1_310_000 + 749_000), (750, 1_310_000 + 750_000), (751, 1_311_000 + 300_000)],
)
def test_of_equal_margins_the_dearer_way_round_counts(put, expected):
    events = [*chain(5_000, C5000=300, P4550=put), *held(C5000=-1, P4550=-1)]
    assert required(events) == expected


def test_a_leg_with_no_mark_counts_at_what_it_is_in_the_money_and_follows_the_underlying():
    events = [*chain(4_990, C5000=900, P5000=None), *held(C5000=-1, P5000=-1)]
    assert required(events) == 990_000 + 900_000 + 10_000
    assert margin(live(events), "A")["estimated"]
    assert required([*events, price(LATER, SHARE, 4_995)]) == 1_000_000 + 900_000 + 5_000


def test_the_term_that_floors_a_mark_floors_a_strangles_premium_too():
    events = [*chain(4_990, C5000=900, P5000=3), *held(C5000=-1, P5000=-1)]
    assert required(events) == 1_890_000 + 3_000
    events.append(BOTH + "mark_at_least_intrinsic = true\n")
    assert required(events) == 1_890_000 + 10_000
    assert required([*events, price(LATER, SHARE, 4_999)]) == 1_900_000 + 3_000


def test_a_debit_spread_is_no_estimate_though_it_has_no_marks():
    last = margin(live([*chain(5_000, C4500=None, C5000=None), *held(C4500=1, C5000=-1)]), "A")
    assert (last["required"], last["estimated"]) == (0, False)


def test_a_mark_that_moves_no_legs_margin_can_still_call_a_strangle():
    # On IME a mark below the intrinsic value leaves the put's own margin where it is.
    toml = '[products.kahroba-option]\noffsets = ["strangle"]\n'
    ime = {"product": "kahroba-option", "underlying": "کهربا"}
    events = [price(T, "کهربا", 4_900), option("C5000", **ime), option("P5000", **ime)]
    events += [mark(T, "C5000", 900), mark(T, "P5000", 10), cash(T, "A", 1_253_000)]
    events += [*held(C5000=-1, P5000=-1), mark(LATER, "P5000", 11)]
    messages = live(events, toml)
    assert len(of(messages, "rate", symbol="P5000", required=1_080_000)) > 1
    [call] = of(messages, "margin_call")
    assert (call["required"], call["cause"]["type"]) == (1_791_000, "mark")


def test_under_the_exchanges_own_margins_the_underlying_alone_calls_and_cures_a_strangle():
    events = [*chain(4_990, C5000=900, P5000=None), cash(T, "A", 1_407_000)]
    for symbol, each in [("C5000", 2_000_000), ("P5000", 1_900_000)]:
        events.append(
            event("official_margin", T, product="tse-option", symbol=symbol, initial=each)
        )
    events += [*held(C5000=-1, P5000=-1), price(LATER, SHARE, 4_989)]
    events += [cash(LATER, "A", 603_000), price("1403/08/19 11:01", SHARE, 4_990)]
    calls = of(live(events), "margin_call")
    assert [(call["action"], call["cause"]["type"], call["required"]) for call in calls] == [
        ("issued", "price", 2_011_000),
        ("cured", "price", 2_010_000),
    ]


def test_the_add_on_applies_to_both_parts_of_a_strangle():
    events = [*CHAIN, *held(C5000=-1, P5000=-1)]
    assert required(events, BOTH + 'broker_add_on = "10%"\n') == 1_661_000


@pytest.mark.parametrize(("add_on", "expected"), [(100, 3_000_000), (900, 10_000_000)])
def test_on_ime_the_cap_is_the_strike_value_of_both_legs(add_on, expected):
    toml = f'[products.kahroba-option]\noffsets = ["strangle"]\nbroker_add_on = "{add_on}%"\n'
    ime = {"product": "kahroba-option", "underlying": "کهربا"}
    events = [price(T, "کهربا", 5_000), option("C5000", **ime), option("P5000", **ime)]
    events += [mark(T, "C5000", 300), mark(T, "P5000", 200), *held(C5000=-1, P5000=-1)]
    assert required(events, toml) == expected


def test_a_short_with_no_rate_leaves_its_partner_as_dear_as_alone():
    toml = BOTH + 'margin_a = "unknown"\n'
    events = [*CHAIN, option("C5000", LATER, margin_a="20%"), *held(C5000=-1, P5000=-1)]
    assert required(events, toml) == 1_310_000


def test_switching_the_term_judges_open_positions_at_once():
    events = [*CHAIN, cash(T, "A", 1_600_000), *held(C4500=1, C5000=-2, P5000=-1), BOTH]
    assert actions(live(events, "")) == ["issued", "cured"]
    messages = live([*events, "", BOTH, mark(LATER, "P5000", 1_000)], "")
    assert actions(messages) == ["issued", "cured", "issued", "cured", "issued"]


@pytest.mark.parametrize("change", [{"strike": 5_000}, {"size": 500}, {"expiry": "1403/10/19"}])
def test_an_amendment_of_the_long_leg_ends_a_spread_and_another_restores_it(change):
    events = [*CHAIN, *held(C4500=1, C5000=-1), option("C4500", LATER, **change)]
    assert (actions(live(events)), required(events)) == (["issued"], 1_310_000)
    events.append(option("C4500", "1403/08/19 11:30", size=1_000))
    assert (actions(live(events)), required(events)) == (["issued", "cured"], 0)


def test_selling_the_long_leg_of_a_spread_calls_the_short():
    events = [*CHAIN, cash(T, "A", 100_000), *held(C4500=2, C5000=-2)]
    assert actions(live([*events, trade(LATER, "C4500", 600, 1, seller="A")])) == ["issued"]


def test_an_account_with_much_to_spare_is_warned_by_the_very_fill_that_uses_it_up():
    # Each sale brings 300,000 and needs 1,310,000.
    events = [*CHAIN, cash(T, "A", 1_510_000 + 20 * 1_010_000), *held(C5000=-1, P5000=-1)]
    sales = [trade(LATER, "C5000", 300, 1, seller="A") for _ in range(21)]
    statuses = pick(of(run([*events, *sales], BOTH), "margin"), "status")
    assert statuses[-2:] == ["ok", "warning"]


def test_a_statement_is_judged_with_both_legs_in_it():
    events = [*CHAIN, statement(T, "A", 0, {"C5000": -5, "C4500": 5})]
    assert (actions(live(events)), required(events)) == ([], 0)


def test_a_capital_increase_keeps_the_pairs_and_calls_nobody():
    prices = {"price_before": 5_000, "price_after": 2_934}
    events = [*CHAIN, cash(T, "A", 1_510_000), *held(C4500=1, C5000=-2, P5000=-1)]
    events.append(event("corporate_action", "1403/08/20 08:00", underlying=SHARE, **prices))
    assert actions(live(events)) == []
    assert abs(required(events) - 1_510_000) < 12_000


@pytest.mark.parametrize("requests", [[], [exercise(f"{EXPIRY} 12:35", "A", "C4500")]])
def test_a_long_that_has_expired_covers_nothing(requests):
    events = [*CHAIN, *held(C4500=1, C5000=-1), *requests]
    assert required([*events, clock(f"{EXPIRY} 12:59")], ANNOUNCED) == 0
    assert required([*events, clock(f"{EXPIRY} 13:00")], ANNOUNCED) == 1_310_000


def test_a_strangle_keeps_its_margin_after_expiry_until_a_leg_is_freed():
    events = [*chain(4_990, C5000=900, P5000=None), *held(C5000=-1, P5000=-1)]
    events += [option("C6000", expiry="1403/12/20"), price(f"{EXPIRY} 14:00", SHARE, 4_500)]
    assert required(events, ANNOUNCED) == 1_900_000
    events.append(assignment(f"{EXPIRY} 15:00", "A", "C5000", 0))
    assert required(events, ANNOUNCED) == 1_010_000


def test_a_calls_basis_names_each_pair():
    events = [*CHAIN, statement(T, "A", 0, {"C4500": 1, "C5000": -3, "P5000": -2})]
    [call] = of(live(events), "margin_call")
    assert pick(call["basis"], "required", "relief", "legs", "pairs") == [
        (3_930_000, None, None, None),
        (2_420_000, None, None, None),
        (0, None, None, None),
        (-1_310_000, "debit_spread", ["C4500", "C5000"], 1),
        (-2_020_000, "strangle", ["P5000", "C5000"], 2),
    ]
    assert call["required"] == 3_020_000


def test_a_long_basis_has_one_line_for_each_kind_of_offset():
    marks = {f"{right}{strike}": 100 for right in "CP" for strike in range(4_900, 5_100)}
    events = [*chain(5_000, **marks), statement(T, "A", 0, dict.fromkeys(marks, -2))]
    [call] = of(run(events, BOTH, batch=999), "margin_call")
    assert pick(call["basis"][400:], "relief", "legs", "pairs") == [("strangle", None, 400)]
    assert sum(pick(call["basis"], "required")) == call["required"]
