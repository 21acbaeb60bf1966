import csv

import pytest

from tests.processors.build import (
    cash,
    clock,
    event,
    holding,
    listing,
    margin,
    official,
    pick,
    position,
    price,
    rate,
    trade,
)
from tests.support import of, run, shared

T = "1402/05/02 11:00"


def option(product, right, strike, spot, mark, toml="", time=T, size=None):
    events = [
        listing(
            time, "X", product, "1409/01/20", right=right, strike=strike, size=size, underlying="u"
        )
    ]
    events += [price(time, "u", spot)] if spot else []
    events += [official(time, "X", mark)] if mark else []
    return rate(run(events, toml), "X")


def test_all_ten_published_margins_match_to_the_rial():
    rows = list(
        csv.DictReader(shared("data/published-margins.csv").read_text("utf-8").splitlines())
    )
    assert len(rows) == 10
    for row in rows:
        inputs = [
            row[name] for name in ("product", "right", "strike", "underlying_price", "option_price")
        ]
        ours = option(*inputs, time=f"{row['date']} 09:00", size=row["size"])
        assert (ours["initial"], ours["required"]) == (int(row["initial"]), int(row["required"]))


@pytest.mark.parametrize(
    ("product", "right", "strike", "spot", "mark", "initial", "required", "minimum"),
    [
        # A published row: (64,959 - 15,205) x 100, and then the mark.
        ("saffron-option", "call", 340_000, 324_795, 50_296, 5_000_000, 10_005_000, 7_003_500),
        # An exact multiple of C goes up a step.
        ("saffron-option", "call", 120_000, 120_000, 1_000, 2_500_000, 2_500_000, 1_750_000),
        # Far out of the money, B x K is the floor.
        ("saffron-option", "put", 110_000, 200_000, 10, 1_200_000, 1_101_000, 770_700),
        # On IME the amount in the money replaces a lower mark. On TSE it does not.
        ("kahroba-option", "call", 18_000, 25_000, 100, 5_100_000, 12_000_000, 8_400_000),
        ("tse-option", "call", 18_000, 25_000, 100, 5_100_000, 5_200_000, 3_640_000),
        # The minimum rounds up.
        ("saffron-option", "call", 120_000, 120_001, 1_000, 2_500_000, 2_500_020, 1_750_014),
        # Without P the amount in the money stands in, and without S the strike.
        ("tse-option", "put", 20_000, 17_000, None, 3_500_000, 6_500_000, 4_550_000),
        ("tse-option", "put", 20_000, None, 700, 4_100_000, 4_800_000, 3_360_000),
    ],
)
def test_an_options_margin_follows_its_notice(
    product, right, strike, spot, mark, initial, required, minimum
):
    ours = option(product, right, strike, spot, mark)
    assert (ours["initial"], ours["required"], ours["minimum"]) == (initial, required, minimum)
    assert ours["estimated"] == (not spot or not mark)


@pytest.mark.parametrize(("day", "initial"), [("1403/02/11", 3_400_000), ("1403/02/12", 3_320_000)])
def test_tses_step_falls_on_its_date(day, initial):
    assert (
        option("tse-option", "call", 16_000, 16_570, 1, time=f"{day} 00:00")["initial"] == initial
    )


@pytest.mark.parametrize(
    ("product", "key", "spot", "field", "usual", "changed"),
    [
        (
            "saffron-option",
            "required_at_least_initial = true",
            120_000,
            "required",
            2_401_000,
            2_500_000,
        ),
        ("tse-option", 'margin_b_on = "underlying"', 60_000, "initial", 12_100_000, 6_100_000),
        ("tse-option", 'margin_rounding = "ceiling"', 120_000, "initial", 24_100_000, 24_000_000),
    ],
)
def test_optional_terms_are_off_until_set(product, key, spot, field, usual, changed):
    assert option(product, "call", 120_000, spot, 10)[field] == usual
    assert (
        option(product, "call", 120_000, spot, 10, f"[products.{product}]\n{key}")[field] == changed
    )


@pytest.mark.parametrize(("larger_side_only", "contracts"), [("false", 5), ("true", 3)])
def test_futures_can_be_charged_on_the_larger_side_only(larger_side_only, contracts):
    events = [listing(T, symbol, "pistachio-future", "1402/09/20") for symbol in "XY"]
    events += [trade(T, "X", 1_200_000, 3, "A"), trade(T, "Y", 1_200_000, 2, None, "A")]
    toml = f"[products.pistachio-future]\nlarger_side_only = {larger_side_only}"
    assert margin(run(events, toml), "A")["required"] == contracts * 13_000_000


@pytest.mark.parametrize(
    ("product", "add_on", "mark", "exchange", "asked"),
    [
        ("kahroba-option", "25%", 4_000, 8_000_000, 10_000_000),
        ("kahroba-option", "200%", 4_000, 8_000_000, 20_000_000),  # the strike value
        ("kahroba-option", "25%", 30_000, 34_000_000, 34_000_000),  # the exchange's is never cut
        ("tse-option", "200%", 4_000, 8_100_000, 24_300_000),  # TSE leaves it to the brokerage
    ],
)
def test_a_brokers_add_on_is_capped_at_the_strike_value_on_ime(
    product, add_on, mark, exchange, asked
):
    events = [
        listing(T, "X", product, "1402/09/20", right="call", strike=20_000, underlying="u"),
        price(T, "u", 20_000),
        trade(T, "X", mark, 2, seller="A"),
    ]
    messages = run(events, f'[products.{product}]\nbroker_add_on = "{add_on}"')
    assert rate(messages, "X")["required"] == exchange
    assert pick([margin(messages, "A")], "required", "minimum") == [
        (2 * asked, 2 * asked * 7 // 10)
    ]


@pytest.mark.parametrize(
    ("until", "initial"), [("1398/07/28 09:59", 13_000_000), ("1398/07/28 10:00", 12_000_000)]
)
def test_a_futures_margin_applies_from_the_open_of_the_second_business_day(until, initial):
    # Wednesday's price; then Thursday, a Friday and a holiday.
    events = [
        trade("1398/07/24 10:30", "PSAZ98", 1_200_000),
        trade("1398/07/24 16:00", "PSAZ98", 1_150_000),
    ]
    assert rate(run([*events, clock(until)]), "PSAZ98")["initial"] == initial


def test_a_future_whose_first_price_is_official_has_a_margin_at_once():
    events = [
        official("1398/07/22 17:10", "PSAZ98", 1_200_000),
        position("1398/07/22 18:00", "A", "PSAZ98", 1),
    ]
    assert margin(run(events), "A")["required"] == 13_000_000


def test_an_official_margin_overrides_the_formula_until_it_is_withdrawn():
    events = [trade("1398/07/22 11:00", "PSAZ98", 1_200_000)]
    for initial in (20_000_000, None):
        events.append(
            event(
                "official_margin", "1398/07/22 12:00", product="pistachio-future", initial=initial
            )
        )
    initials = pick(of(run(events), "rate", symbol="PSAZ98"), "initial")
    assert initials == [13_000_000, 20_000_000, 13_000_000]


@pytest.mark.parametrize(
    ("kind", "charged"), [("individual", 3), ("legal", 3), ("market_maker", 1)]
)
def test_only_a_market_maker_may_cover_kahroba_calls(kind, charged):
    events = [event("account", T, account="A", kind=kind), holding(T, "A", "کهربا", 2_999)]
    messages = run([*events, trade(T, "KBME02C21", 500, 3, seller="A")])
    assert margin(messages, "A")["required"] == charged * rate(messages, "KBME02C21")["required"]


def test_the_saffron_amendment_frees_covered_calls_at_midnight_and_says_so():
    time = "1400/11/18 11:00"
    events = [listing(time, "SFOR01C34", "saffron-option", "1401/02/20"), cash(time, "A", 10**8)]
    events += [holding(time, "A", "saffron", 100), trade(time, "SFOR01C34", 50_000, seller="A")]
    assert margin(run([*events, clock("1400/11/18 23:59")]), "A")["required"] == 11_800_000
    assert margin(run([*events, clock("1400/11/19 00:00")]), "A")["required"] == 0
