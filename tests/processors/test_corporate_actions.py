import pytest

from tests.processors.build import (
    cash,
    clock,
    closed,
    event,
    exercise,
    holding,
    listing,
    margin,
    official,
    pick,
    price,
    rate,
    reasons,
    trade,
)
from tests.support import of, run

T, NEXT = "1402/05/02 10:00", "1402/05/03 08:30"
SERIES = ["ض2000", "ض3750", "ض5000"]
MARKET = [
    *(listing(T, s, "tse-option", "1402/09/20", strike=s[1:], underlying="u") for s in SERIES),
    price(T, "u", 4_000),
    trade(T, "ض3750", 600, 3, "A", "B", id="1"),
]


def action(time=NEXT, **fields):
    return event("corporate_action", time, **{"underlying": "u"} | fields)


INCREASE = action(price_before=17_043, price_after=10_000)


def terms(events):
    messages = run(events)
    return [(rate(messages, s)["strike"], rate(messages, s)["size"]) for s in SERIES]


def test_a_capital_increase_divides_strikes_and_multiplies_sizes_by_the_unrounded_ratio():
    assert terms([*MARKET, INCREASE]) == [(1_174, 1_704), (2_200, 1_704), (2_934, 1_704)]


def test_a_dividend_lowers_strikes_and_the_price_and_leaves_the_size():
    assert terms([*MARKET, action(dividend=250)]) == [
        (1_750, 1_000),
        (3_500, 1_000),
        (4_750, 1_000),
    ]
    assert rate(run([*MARKET, action(dividend=250)]), "ض3750")["initial"] == 800_000  # of 3,750


def test_with_both_the_dividend_comes_first():
    both = action(dividend=250, price_before=2, price_after=1)
    assert terms([*MARKET, both]) == [(875, 2_000), (1_750, 2_000), (2_375, 2_000)]


def test_a_repeated_action_applies_once_even_after_its_key_is_forgotten():
    events = [*MARKET, INCREASE, INCREASE, clock("1402/06/01"), INCREASE]
    assert terms(events) == terms([*MARKET, INCREASE])
    assert reasons(run(events)) == ["too_old"]


@pytest.mark.parametrize("time", [T, NEXT])
def test_the_price_and_the_marks_move_too_so_that_no_false_call_comes(time):
    # B has exactly the required margin of 3 x (900,000 + 600,000), with the premium.
    events = [cash(T, "B", 2_700_000), *MARKET, INCREASE | {"time": time}, clock("1402/05/04")]
    messages = run(events)
    assert rate(messages, "ض3750")["mark"] == 352
    assert margin(messages, "B")["required"] == 3 * (800_000 + 352 * 1_704)
    assert of(messages, "margin_call", account="B") == []


def test_a_covered_call_stays_covered_until_a_new_holding_says_otherwise():
    events = [holding(T, "B", "u", 3_000), *MARKET, action(price_before=17_046, price_after=10_000)]
    messages = run(events)  # the size rounds up to 1,705, past 3,000 x r / 3
    assert set(pick(of(messages, "margin", account="B"), "required")) == {0}
    messages = run([*events, holding(NEXT, "B", "u", 5_114)])
    assert margin(messages, "B")["required"] == rate(messages, "ض3750")["required"]


def test_figures_from_before_an_action_cannot_undo_it():
    old = [
        holding(T, "B", "u", 3_000),
        MARKET[1],
        official("1402/05/02 18:00", "ض3750", 600),
        price(T, "u", 4_000),
    ]
    messages = run([*MARKET, INCREASE, *old])
    assert reasons(messages) == ["stale_update"] * 3
    assert rate(messages, "ض3750") == rate(run([*MARKET, INCREASE]), "ض3750")


def test_a_trade_from_before_an_action_keeps_its_own_size():
    messages = run(
        [
            *MARKET,
            INCREASE,
            event("cancel", NEXT, id="1", symbol="ض3750"),
            trade(T, "ض3750", 600, 1, "C"),
        ]
    )
    assert [margin(messages, name)["cash"] for name in "ABC"] == [0, 0, -600_000]


def test_an_adjusted_series_is_delivered_at_its_new_strike_and_size():
    events = [*MARKET, INCREASE, exercise("1402/09/20 11:00", "A", "ض3750"), clock("1402/09/29")]
    assert pick(closed(run(events), "A"), "units_to_get", "rials_to_give") == [
        (5_112, 5_112 * 2_200)
    ]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "missing_field"),
        ({"price_before": 2}, "missing_field"),
        ({"dividend": 2_000}, "out_of_range"),
        ({"price_before": 1, "price_after": 10_000}, "out_of_range"),
        ({"dividend": 1, "underlying": "nothing"}, "unknown_symbol"),
        ({"dividend": 1, "underlying": "کهربا"}, "not_allowed"),
    ],
)
def test_an_impossible_action_is_refused_whole(fields, reason):
    assert reasons(run([*MARKET, action(**fields)])) == [reason]
    assert terms([*MARKET, action(**fields)]) == terms(MARKET)


ADJUSTED = [(1_174, 1_704), (2_200, 1_704), (2_934, 1_704)]


@pytest.mark.parametrize("time", ["1402/05/04 08:30", "1402/06/20 08:30"])
def test_an_action_announced_again_is_a_conflict_while_its_series_are_listed(time):
    events = [*MARKET, INCREASE, INCREASE | {"time": time}]
    assert (terms(events), reasons(run(events))) == (ADJUSTED, ["conflict"])


def test_a_price_of_the_actions_instant_is_before_it_or_after_it_by_its_arrival():
    before, after = price(NEXT, "u", 4_100), price(NEXT, "u", 2_500)
    expected = rate(run([*MARKET, INCREASE, price("1402/05/03 08:31", "u", 2_500)]), "ض3750")
    events = [*MARKET, before, INCREASE, after]
    assert rate(run(events), "ض3750") == expected
    assert rate(run([*events, *events[-3:]]), "ض3750") == expected


def test_a_series_whose_listing_had_the_action_in_it_is_left_and_named():
    fields = {"strike": 2_200, "size": 1_704, "underlying": "u"}
    amended = listing("1402/05/03 08:00", "ض3750", "tse-option", "1402/09/20", **fields)
    events = [*MARKET, amended, INCREASE]
    assert terms(events) == ADJUSTED
    [alert] = of(run(events), "alert", kind="series_not_adjusted")
    assert "adjusted ض2000, ض5000. It left ض3750," in alert["message"]
    assert rate(run(events), "ض3750") == rate(run([*MARKET, INCREASE]), "ض3750")


def test_a_trade_that_overtakes_an_action_is_mended_to_the_new_size():
    later = trade("1402/05/03 10:00", "ض3750", 400, 1, "C")
    for order in ([INCREASE, later], [later, INCREASE]):
        assert margin(run([*MARKET, *order]), "C")["cash"] == -400 * 1_704


def relisted(time, strike, size=1_000):
    fields = {"strike": strike, "size": size, "underlying": "u"}
    return listing(time, "ض3750", "tse-option", "1402/09/20", **fields)


@pytest.mark.parametrize("spot", [3_500, 4_000])
def test_a_dividend_comes_off_a_price_that_came_with_the_adjusted_listing_only_once(spot):
    morning = [relisted("1402/05/03 00:00", 3_250), price("1402/05/03 00:00", "u", spot)]
    expected = rate(run([*MARKET, action(dividend=500)]), "ض3750")
    assert rate(run([*MARKET, *morning, action(dividend=500)]), "ض3750") == expected


def test_an_action_that_a_later_days_listing_overtook_still_adjusts_the_mark():
    messages = run([*MARKET, relisted("1402/05/04 00:00", 2_200, 1_704), INCREASE])
    assert rate(messages, "ض3750") == rate(run([*MARKET, INCREASE]), "ض3750")


def test_two_actions_apply_in_the_order_of_their_times():
    dividend = action("1402/05/03 08:00", dividend=250)
    expected = run([*MARKET, dividend, INCREASE])
    messages = run([*MARKET, INCREASE, dividend])
    assert [rate(messages, s) for s in SERIES] == [rate(expected, s) for s in SERIES]
