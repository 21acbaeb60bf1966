"""Each notice's own series, from its first day to closed obligations. A buys, and B sells."""

import re

import pytest

from tests.processors.build import (
    cash,
    clock,
    closed,
    default,
    event,
    exercise,
    holding,
    listing,
    margin,
    notice,
    official,
    pick,
    position,
    price,
    rate,
    reasons,
    trade,
)
from tests.processors.storing import StoredEngine
from tests.support import ROOT, facts, of, run

START = 1_000_000_000
AMOUNTS = (
    "status",
    "rials_to_give",
    "rials_to_get",
    "fee",
    "penalty",
    "units_to_give",
    "units_to_get",
)


def live(events, end):
    """Run to `end`. A restart after every event must give the same facts."""
    events = [cash(events[0]["time"], name, START) for name in "AB"] + events + [clock(end)]
    messages, engine, restarted = run(events), StoredEngine(), []
    for one in events:
        restarted += engine.feed(one)
        engine.restart(0)
        engine.restart(1)
    assert reasons(messages) == []
    assert facts(restarted) == facts(messages)
    return messages


def outcome(messages, account):
    """The closed obligation's amounts, and the account's gain over the series' life."""
    [amounts], state = pick(closed(messages, account), *AMOUNTS), margin(messages, account)
    assert (state["positions"], state["required"], state.get("in_delivery")) == ([], 0, None)
    return *amounts, state["cash"] - START


def dues(messages):
    return dict(pick(of(messages, "obligation", status="open"), "account", "due"))


def pistachio(ready, spot, *later):
    """200 kg, bought at 1,200,000 for a fee of 96,000, with a final price of 1,250,000.

    The buyer gains 10,000,000 on the way. The final value is 250,000,000, its 0.0014 is 350,000,
    and its 1% is 2,500,000.
    """
    events = [
        trade("1398/07/21 10:30", "PSAZ98", 1_200_000, 2, "A", "B"),
        trade("1398/09/30 15:00", "PSAZ98", 1_250_000),
        price("1398/09/30 15:30", "pistachio", spot, close=True),
        *(notice("1398/09/30 15:45", account, "PSAZ98") for account in ready),
    ]
    return events + list(later)


def test_pistachio_is_delivered_at_its_final_price():
    messages = live(pistachio("AB", 1_270_000), "1398/10/01 17:00")
    assert pick(
        of(messages, "settlement", jalali_date="1398/09/30")[1:], "kind", "time", "price"
    ) == [("final", "2019-12-21T16:00:00+03:30", 1_250_000)]
    assert dues(messages) == dict.fromkeys("AB", "2019-12-22T17:00:00+03:30")
    assert outcome(messages, "A") == ("performed", 250_000_000, 0, 350_000, 0, 0, 200, -240_446_000)
    assert outcome(messages, "B") == ("performed", 0, 250_000_000, 350_000, 0, 200, 0, 239_554_000)


def test_both_sides_of_a_future_keep_their_margin_until_it_closes():
    messages = live(pistachio("AB", 1_270_000), "1398/10/01 16:59")
    for account, held in [("A", 2), ("B", -2)]:
        state = margin(messages, account)
        assert (state["required"], state["positions"]) == (26_000_000, [])
        assert state["in_delivery"] == [{"symbol": "PSAZ98", "quantity": held}]


@pytest.mark.parametrize(
    "events",
    [
        pistachio("A", 1_270_000),
        pistachio("AB", 1_270_000, default("1398/10/01 12:00", "B", "PSAZ98", 2)),
    ],
)
def test_a_pistachio_seller_in_default_pays_the_penalty_the_excess_and_both_fees(events):
    messages = live(events, "1398/10/01 17:00")
    assert outcome(messages, "B") == (
        "defaulted",
        6_500_000,
        0,
        700_000,
        2_500_000,
        0,
        0,
        -17_296_000,
    )
    assert outcome(messages, "A") == (
        "counterparty_defaulted",
        0,
        6_500_000,
        0,
        -2_500_000,
        0,
        0,
        16_404_000,
    )


@pytest.mark.parametrize(
    ("spot", "gives", "gets"), [(1_240_000, 4_500_000, 0), (1_270_000, 2_500_000, 4_000_000)]
)
def test_in_a_pistachio_default_the_spot_price_decides_who_pays_the_difference(spot, gives, gets):
    messages = live(pistachio("B", spot), "1398/10/01 17:00")
    assert outcome(messages, "A")[:5] == ("defaulted", gives, gets, 700_000, 2_500_000)


def test_when_both_pistachio_sides_fail_each_pays_only_its_fee():
    messages = live(pistachio("", 1_270_000), "1398/10/01 17:00")
    assert {outcome(messages, name)[:5] for name in "AB"} == {("defaulted", 0, 0, 350_000, 0)}


def test_an_official_price_mends_the_final_price_while_delivery_is_open():
    events = pistachio("AB", 1_270_000, official("1398/09/30 18:00", "PSAZ98", 1_260_000))
    messages = live(events, "1398/10/20 12:00")
    assert pick(of(messages, "obligation", account="A"), "revision", "rials_to_give") == [
        (0, 250_000_000),
        (1, 252_000_000),
        (1, 252_000_000),
    ]
    assert outcome(messages, "A")[-1] == -240_000_000 - 96_000 - 352_800


# 300 g at a strike of 120,000 is 36,000,000, and the premium 2,700,000. At the spot price of
# 135,000 it is 4,500,000 in the money, and 0.1% of its value is 40,500.
SAFFRON = [
    trade("1397/12/12 10:30", "SFOR98C12", 9_000, 3, "A", "B"),
    price("1398/02/24 15:30", "saffron", 135_000, close=True),
    exercise("1398/02/24 15:45", "A", "SFOR98C12", 3),
]


def test_saffron_is_delivered_at_the_strike():
    messages = live(SAFFRON, "1398/02/25 15:30")
    assert dues(messages) == {"A": "2019-05-15T15:30:00+04:30", "B": "2019-05-14T16:00:00+04:30"}
    assert outcome(messages, "A") == ("performed", 36_000_000, 0, 0, 0, 0, 300, -38_700_000)
    assert outcome(messages, "B") == ("performed", 0, 36_000_000, 0, 0, 300, 0, 38_700_000)


@pytest.mark.parametrize("time", ["1398/02/24 15:50", "1398/02/24 16:30"])
def test_a_saffron_seller_in_default_settles_in_cash_and_pays_a_thousandth(time):
    messages = live([*SAFFRON, default(time, "B", "SFOR98C12", 3)], "1398/02/25 15:30")
    assert outcome(messages, "B") == ("defaulted", 4_540_500, 0, 0, 40_500, 0, 0, -1_840_500)
    assert outcome(messages, "A") == (
        "counterparty_defaulted",
        0,
        4_540_500,
        0,
        -40_500,
        0,
        0,
        1_840_500,
    )


def test_a_saffron_buyer_in_default_settles_in_cash_and_pays_a_thousandth():
    messages = live(
        [*SAFFRON, default("1398/02/25 15:00", "A", "SFOR98C12", 3)], "1398/02/25 15:30"
    )
    assert outcome(messages, "A") == ("defaulted", 40_500, 4_500_000, 0, 40_500, 0, 0, 1_759_500)


def test_a_short_keeps_its_margin_frozen_until_the_obligation_closes():
    messages = live([*SAFFRON, price("1398/02/25 11:00", "saffron", 200_000)], "1398/02/25 15:29")
    assert margin(messages, "B")["required"] == 3 * (27_000 + 15_000) * 100
    assert margin(messages, "A")["positions"] == []


def test_what_is_not_exercised_lapses_and_frees_its_margin():
    messages = live(SAFFRON[:2], "1398/02/24 16:00")
    assert of(messages, "obligation") == []
    assert pick([margin(messages, "B")], "required", "positions", "cash") == [
        (0, [], START + 2_700_000)
    ]


# 2,000 units at a strike of 25,000 are 50,000,000. The premium is 3,000,000, and its fee 3,600.
# At the close of 22,000 they are worth 44,000,000: 0.0014 of that is 61,600, the exchange's 0.001
# is 44,000, and 1% is 440,000. The put is 6,000,000 in the money.
KAHROBA = [
    trade("1402/05/01 10:30", "KBME02 P25", 1_500, 2, "A", "B"),
    price("1402/07/30 15:00", "کهربا", 22_000, close=True),
    price("1402/07/30 15:10", "کهربا", 22_500),
    exercise("1402/07/30 15:15", "A", "KBME02P25"),
]


def test_a_kahroba_put_is_delivered_with_a_fee_on_the_closing_value():
    messages = live(KAHROBA, "1402/08/01 17:00")
    assert dues(messages) == {"A": "2023-10-23T17:00:00+03:30", "B": "2023-10-22T15:00:00+03:30"}
    assert outcome(messages, "A") == ("performed", 0, 50_000_000, 61_600, 0, 2_000, 0, 46_934_800)
    assert outcome(messages, "B") == ("performed", 50_000_000, 0, 61_600, 0, 0, 2_000, -47_065_200)


def test_a_kahroba_seller_in_default_pays_cash_a_hundredth_and_both_exchange_fees():
    messages = live(
        [*KAHROBA, default("1402/07/30 15:20", "B", "KBME02P25", 2)], "1402/08/01 17:00"
    )
    assert outcome(messages, "B") == ("defaulted", 6_440_000, 0, 105_600, 440_000, 0, 0, -3_549_200)
    assert outcome(messages, "A") == (
        "counterparty_defaulted",
        0,
        6_440_000,
        17_600,
        -440_000,
        0,
        0,
        3_418_800,
    )


def test_a_kahroba_buyer_in_default_loses_the_option_and_each_pays_its_own_fee():
    messages = live(
        [*KAHROBA, default("1402/08/01 16:00", "A", "KBME02P25", 2)], "1402/08/01 17:00"
    )
    assert outcome(messages, "A") == ("defaulted", 0, 0, 61_600, 0, 0, 0, -3_065_200)
    assert outcome(messages, "B") == ("counterparty_defaulted", 0, 0, 61_600, 0, 0, 0, 2_934_800)


def test_a_close_that_comes_after_the_last_settle_time_still_sets_the_fee():
    messages = live(
        [*KAHROBA, price("1402/07/30 17:00", "کهربا", 23_000, close=True)], "1402/08/01 17:00"
    )
    assert pick(closed(messages, "A"), "fee") == [64_400]


# 4,000 shares at a strike of 17,000 are 68,000,000, of which 1% is 680,000. The premium is
# 4,800,000. At the close of 19,500 the call is 10,000,000 in the money.
SHETRAN = [
    trade("1399/02/22 09:00", "ضترا80331", 1_200, 4, "A", "B"),
    price("1399/08/11 12:30", "شتران", 19_500, close=True),
    exercise("1399/08/11 12:45", "A", "ضترا80331"),
]


def test_a_tse_call_is_delivered_two_business_days_later():
    messages = live(SHETRAN, "1399/08/14 12:30")  # the 13th is a holiday
    assert dues(messages) == dict.fromkeys("AB", "2020-11-04T12:30:00+03:30")
    assert outcome(messages, "A") == ("performed", 68_000_000, 0, 0, 0, 0, 4_000, -72_800_000)
    assert outcome(messages, "B") == ("performed", 0, 68_000_000, 0, 0, 4_000, 0, 72_800_000)


def test_a_tse_short_in_default_pays_cash_and_a_hundredth_of_the_strike_value():
    messages = live(
        [*SHETRAN, default("1399/08/12 10:00", "B", "ضترا80331", 4)], "1399/08/14 12:30"
    )
    assert outcome(messages, "B") == ("defaulted", 10_680_000, 0, 0, 680_000, 0, 0, -5_880_000)
    assert outcome(messages, "A") == (
        "counterparty_defaulted",
        0,
        10_680_000,
        0,
        -680_000,
        0,
        0,
        5_880_000,
    )


def test_a_part_default_delivers_the_rest():
    messages = live(
        [*SHETRAN, default("1399/08/12 10:00", "B", "ضترا80331", 1)], "1399/08/14 12:30"
    )
    assert outcome(messages, "B")[:7] == ("defaulted", 2_670_000, 51_000_000, 0, 170_000, 3_000, 0)


def test_delivered_cover_leaves_the_holding():
    events = [holding("1399/02/22 09:00", "B", "شتران", 5_000), *SHETRAN]
    time = "1399/08/14 13:00"
    events += [
        listing(time, "ضترا9", "tse-option", "1399/10/10", strike=20_000, underlying="شتران")
    ]
    messages = live([*events, position(time, "B", "ضترا9", -3)], time)
    assert margin(messages, "B")["required"] == 2 * rate(messages, "ضترا9")["required"]


@pytest.mark.parametrize(("better", "premium"), [(1_300_000, 40_000), (1_230_000, -30_000)])
def test_the_other_grade_moves_the_price_by_the_difference_of_weighted_closes(better, premium):
    def close(day, grade, price, volume):
        fields = {"grade": grade, "symbol": grade, "price": price, "volume": volume}
        return event("certificate_close", f"1398/09/{day} 15:00", underlying="pistachio", **fields)

    events = [
        close(26, "30-32", 1, 1_000),  # a fourth business day back does not count
        close(27, "30-32", 1_240_000, 100),
        close(28, "30-32", 1_270_000, 200),
        close(30, "28-30", better, 7),
        trade("1398/09/30 15:00", "PSAZ98", 1_250_000, 2, "A", "B"),
        notice("1398/09/30 15:40", "A", "PSAZ98"),
        notice("1398/09/30 15:40", "B", "PSAZ98", grade="28-30"),
        clock("1398/10/03 12:00"),
    ]
    toml = '[[products.pistachio-future.changes]]\nfrom = "1398/09/01"\nalternative_grade = "28-30"'
    paid = pick(closed(run(events, toml), "A"), "kind", "due", "rials_to_give")
    delivery = ("delivery", "2019-12-22T17:00:00+03:30", 250_000_000 + min(premium, 0) * 200)
    later = [("grade_premium", "2019-12-23T17:00:00+03:30", premium * 200)] if premium > 0 else []
    assert paid == [delivery, *later]
    assert reasons(run(events)) == ["not_allowed"]  # until IME announces the date


def test_a_series_can_carry_its_own_delivery_time():
    due = listing(
        "1398/07/21 10:00",
        "PSAZ98",
        "pistachio-future",
        "1398/09/30",
        delivery_due="1398/10/05 14:00",
    )
    messages = live([due, *pistachio("AB", 1_250_000)], "1398/10/05 14:00")
    assert pick(closed(messages, "A"), "time") == ["2019-12-26T14:00:00+03:30"]


def test_the_examples_on_the_expiry_page_run_with_nothing_refused():
    page = (ROOT / "docs/expiry.md").read_text("utf-8")
    examples = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    saffron, tse, nuts, increase = results = [run(text.encode().splitlines()) for text in examples]
    assert [reasons(messages) for messages in results] == [[]] * 4
    assert pick(closed(saffron, "A"), "rials_to_give", "units_to_get") == [(36_000_000, 300)]
    assert pick(closed(tse, "A"), "settlement", "quantity") == [("cash", 3), ("physical", 1)]
    assert pick(closed(nuts, "B"), "defaulted", "units_to_give") == [(1, 100)]
    assert pick([rate(increase, "ضنمونه1")], "size", "strike") == [(1_704, 2_200)]
