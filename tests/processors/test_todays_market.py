"""IME's current products, the exchanges' own figures, and what a feed's snapshots show."""

import re
from importlib.resources import files

import pytest

from schemas.refusal import SetupError
from schemas.rulebook import load_rulebook, read_toml
from tests.processors.build import (
    actions,
    alerts,
    cash,
    clock,
    event,
    listing,
    margin,
    mark,
    official,
    pick,
    price,
    rate,
    reasons,
    statement,
    trade,
)
from tests.processors.storing import run_with_restarts
from tests.support import facts, of, run, states

T, LATER, NEXT = "1405/08/12 11:00", "1405/08/12 12:00", "1405/08/13 09:00"
EXPIRY = "1405/10/23"
GOLD, COPPER, CALL = "GB20DY05", "CUDY05C90", "ضنمو1"
UNKNOWN = [
    listing(T, GOLD, "ime-gold-bar-future", EXPIRY),
    listing(T, COPPER, "ime-copper-option", EXPIRY),
    official(T, GOLD, 250_000_000),
    official(T, COPPER, 7_000),
    price(T, "CopperCthd", 9_000_000),
]


def published(time, product, initial, **fields):
    return event("official_margin", time, product=product, initial=initial, **fields)


def for_copper(time, initial, **fields):
    return published(time, "ime-copper-option", initial, symbol=COPPER, **fields)


def joined(*events):
    return [*(one | {"with_next": True} for one in events[:-1]), events[-1]]


def test_every_term_of_a_current_product_is_marked():
    text = files("schemas").joinpath("builtin.toml").read_text("utf-8")
    lines = re.findall(r"^\w+ = .*", text[text.index("[products.ime-") :], re.MULTILINE)
    assert len(lines) > 90
    for line in lines:
        assert re.match(r"(exchange|kind|like) ", line) or re.search(
            r'(= "unknown"|# published|# fitted)$', line
        )


def test_one_prefix_names_a_future_and_an_option_whose_required_margin_is_at_least_its_initial():
    option = listing(T, "GBDY05C3000", "ime-gold-bar-option", EXPIRY)
    messages = run([*UNKNOWN, option, price(T, "GoldBar", 25_000_000), mark(T, "GBDY05C3000", 1)])
    shown = rate(messages, "GBDY05C3000")
    assert (shown["strike"], shown["initial"], shown["required"]) == (30_000_000, *[3_010_000] * 2)


@pytest.mark.parametrize(("symbol", "quantity"), [(GOLD, 1), (GOLD, -1), (COPPER, -1)])
def test_with_unknown_terms_a_series_has_no_rate_and_says_so_every_day(symbol, quantity):
    events = [*UNKNOWN, statement(T, "A", 10**9, {symbol: quantity}), clock("1405/08/13 18:00")]
    messages = run(events)
    assert of(messages, "rate") == [] and margin(messages, "A")["estimated"]
    assert (
        pick(alerts(messages, "missing_rate"), "symbol", "severity") == [(symbol, "critical")] * 2
    )


def test_no_rate_is_no_matter_for_a_long_option_or_for_a_moment_inside_a_snapshot():
    assert not alerts(run([*UNKNOWN, statement(T, "A", 0, {COPPER: 1})]), "missing_rate")
    held = [*UNKNOWN, for_copper(T, 900), statement(T, "A", 10**9, {COPPER: -1})]
    withdrawn = published(LATER, "ime-copper-option", None)
    assert not alerts(run([*held, *joined(withdrawn, for_copper(LATER, 950))]), "missing_rate")
    assert alerts(run([*held, withdrawn]), "missing_rate")


def test_a_series_official_margin_holds_whatever_prices_do_and_can_bring_a_call():
    events = [*UNKNOWN, for_copper(T, 1_700_000, required=1_750_000)]
    events += [statement(T, "A", 1_750_000, {COPPER: -1}), price(LATER, "CopperCthd", 12_000_000)]
    messages = run(events)
    assert (rate(messages, COPPER)["initial"], margin(messages, "A")["required"]) == (
        1_700_000,
        1_750_000,
    )
    assert actions(messages) == [] and not margin(messages, "A").get("estimated")
    events.append(for_copper(LATER, 2_600_000))
    assert actions(run(events)) == ["issued"]
    assert facts(run_with_restarts(events)) == facts(run(events))


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (published(LATER, "ime-copper-option", 5), "not_allowed"),
        (published(LATER, "ime-gold-bar-option", 5, symbol=COPPER), "conflict"),
        (published(LATER, "ime-gold-bar-future", 5, required=6), "invalid_field"),
        (for_copper(T, 5), "stale_update"),
    ],
)
def test_an_official_margin_that_cannot_hold_is_refused(wrong, reason):
    messages = run([*UNKNOWN, for_copper(LATER, 900), wrong])
    assert (reasons(messages), rate(messages, COPPER)["required"]) == ([reason], 900)


def test_a_margin_that_needs_no_price_misses_none():
    events = [UNKNOWN[1], for_copper(T, 900), statement(T, "A", 10**9, {COPPER: -1}), clock(NEXT)]
    assert of(run(events), "alert") == []


def test_giving_the_unknown_terms_gives_the_formula():
    given = '[products.ime-copper-option]\nmargin_a = "20%"\nmargin_b = "10%"\n'
    assert of(run(UNKNOWN, given), "rate") == []
    assert rate(run(UNKNOWN, given + "margin_c = 1000"), COPPER)["initial"] == 1_801_000
    own = listing(T, COPPER, "ime-copper-option", EXPIRY, margin_c=100)
    assert rate(run([*UNKNOWN, own], given), COPPER)["initial"] == 1_800_100


def test_an_unknown_tick_or_hour_raises_no_alert():
    messages = run([*UNKNOWN, trade("1405/08/12 17:20", COPPER, 7_001, 900)])
    assert of(messages, "alert") == []


@pytest.mark.parametrize("key", ["size", "minimum_margin", "kind", "margin_d"])
def test_some_terms_cannot_be_unknown(key):
    with pytest.raises(SetupError, match=key):
        load_rulebook(read_toml(f'[products.tse-option]\n{key} = "unknown"'))


def share_option(time, strike=10_000, **fields):
    return listing(time, CALL, "tse-option", EXPIRY, underlying="u", strike=strike, **fields)


def test_a_series_own_factors_outrank_the_products_and_stay_until_they_are_given_again():
    events = [share_option(T, margin_a="30%", margin_c="1,000"), price(T, "u", 10_000)]
    assert rate(run(events), CALL)["initial"] == 3_001_000
    events += [share_option(LATER), share_option(LATER, margin_b=0.4)]
    assert rate(run(events), CALL)["initial"] == 4_001_000
    assert states(run_with_restarts(events)) == states(run(events))


@pytest.mark.parametrize("factor", [20, 0, "-1%", "a fifth", [1]])
def test_a_factor_that_is_no_share_is_refused(factor):
    [reject] = of(run([share_option(T, margin_a=factor)]), "reject")
    assert reject["field"] == "margin_a"


BEFORE = [
    share_option(T),
    price(T, "u", 10_000),
    mark(T, CALL, 2_000),
    statement(T, "A", 40_100_000, {CALL: -10}),
    statement(T, "C", 0, {CALL: -10}, {"u": 10_000}),
]


def test_a_snapshot_of_a_capital_increase_needs_no_confirmation_and_no_new_mark():
    events = [*BEFORE, *joined(share_option(NEXT, 2_000, size=5_000), price(NEXT, "u", 2_000))]
    messages = run(events)
    assert reasons(messages) == of(messages, "margin_call") == []
    assert (rate(messages, CALL)["mark"], margin(messages, "C")["required"]) == (400, 0)
    assert states(run_with_restarts([*events, *events[-2:]])) == states(messages)
    late = trade(LATER, CALL, 2_000, 1, "B")  # in the size of its own day
    assert margin(run([*events, cash(NEXT, "B", 2_000_000), late]), "B")["cash"] == 0


def test_a_price_in_the_wrong_unit_is_refused_beside_a_listing_that_does_not_explain_it():
    for amended in (share_option(NEXT, size=5_000), share_option(NEXT, 9_000, size=1_111)):
        messages = run([*BEFORE, *joined(amended, price(NEXT, "u", 1_000))])
        assert reasons(messages) == ["implausible_price"]


def heard(time, feed="TSE"):
    return event("clock", time, feed=feed)


def test_a_feed_that_stops_in_a_session_raises_an_alert_though_fills_go_on():
    events = [share_option(T), heard(T), heard("1405/08/12 11:04"), trade(LATER, CALL, 5)]
    for messages in (run(events), run_with_restarts(events)):
        assert pick(alerts(messages, "feed_stopped"), "subject", "time") == [
            ("TSE", "2026-11-03T11:09:00+03:30")
        ]


def test_a_feed_is_not_missed_at_night_but_is_if_it_does_not_come_back():
    events = [share_option("1405/08/12 12:29"), heard("1405/08/12 12:29")]
    assert not alerts(run([*events, clock("1405/08/13 09:04")]), "feed_stopped")
    assert len(alerts(run([*events, clock("1405/08/13 09:05")]), "feed_stopped")) == 1
    retired = alerts(run([*events, clock("1405/09/20")]), "feed_stopped")
    assert retired[-1]["jalali_date"] < "1405/08/25"


@pytest.mark.parametrize("time", ["1405/08/13 12:40", "1405/08/14 08:00"])
def test_an_official_price_does_not_differ_from_one_that_was_only_carried(time):
    events = [
        share_option(T),
        official(T, CALL, 500),
        official(time, CALL, 600),
        clock("1405/08/15"),
    ]
    assert not alerts(run(events), "official_mismatch")
    traded = [*events[:2], trade("1405/08/13 10:00", CALL, 550), *events[2:]]
    assert len(alerts(run(traded), "official_mismatch")) == 1
