import random
from collections import Counter

import pytest

from processors.queries.answers import answer_what_if
from processors.queries.snapshot import finish
from schemas.queries import Shock, WhatIf
from schemas.refusal import Refusal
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


def open_series(book):
    return [one for one in book.engine.market.state.listings.by_id.values() if not one.expired]


def some_shocks(book, draw):
    names = [*SPOTS, *(one.symbol for one in open_series(book) if one.mark)]
    chosen = draw.sample(list(SPOTS), 1) + draw.sample(names, draw.randint(0, 2))
    return [{"name": name, "percent": draw.randint(-400, 600) / 10} for name in chosen]


def some_trades(book, draw):
    listed = open_series(book)
    futures = [one for one in listed if one.is_future]
    return [
        {
            "symbol": one.symbol,
            "quantity": draw.choice([-20, -3, -1, 1, 4, 15]),
            "price": (one.mark or one.strike // 20 or 10**6) * draw.randint(90, 110) // 100,
        }
        for one in [draw.choice(futures), *draw.choices(listed, k=draw.randint(0, 3))]
    ]


def test_a_what_if_equals_the_result_of_sending_its_events():
    actions = Counter()
    for seed in range(15):
        draw, book = random.Random(seed), Book(part_of_a_week(seed), terms_of(seed), partitions=3)
        for turn, name in enumerate(draw.sample(sorted(book.margins), 6)):
            trades = some_trades(book, draw) if turn % 3 else []
            shocks = some_shocks(book, draw) if turn % 3 != 1 else []
            answer = book.what_if(account=name, trades=trades, shocks=shocks)
            assert figures(answer["before"]) == figures(book.margins[name])
            events = [e | {"id": f"{turn}/{e.get('id')}"} for e in answer["events"]]
            sent = book.send(events)
            assert not of(sent, "reject")
            assert figures(answer["after"]) == figures(book.margins[name])
            assert answer["after"].items() <= book.explain(name).items()
            real = of(sent, "margin_call", account=name)
            assert [c | {"cause": 0} for c in answer["calls"]] == [c | {"cause": 0} for c in real]
            actions.update(call["action"] for call in real)
    assert actions["issued"] >= 5 and actions["cured"] >= 1


def test_a_shock_to_the_book_names_exactly_the_accounts_that_its_events_call():
    called = 0
    for seed in range(20):
        book = Book(part_of_a_week(seed, accounts=25), terms_of(seed), partitions=3)
        for name, margin in list(book.margins.items())[::2]:  # to their minimum, or a little above
            spare = margin["equity"] - margin["minimum"] - seed % 3 * 10**6
            book.send([cash(-spare, name) | {"time": margin["time"]}])
        in_call = sum(margin["status"] == "call" for margin in book.margins.values())
        shocks = some_shocks(book, random.Random(seed))
        answer, first = book.what_if(shocks=shocks), book.what_if(shocks=shocks, limit=1)
        issued = of(book.send(answer["events"]), "margin_call", action="issued")
        assert {call["account"] for call in answer["calls"]} == {c["account"] for c in issued}
        for call in answer["calls"]:
            margin = book.margins[call["account"]]
            assert call["amount"] == max(margin["required"] - margin["equity"], 0)
            assert all(margin[k] == call[k] for k in ("status", "equity", "required", "minimum"))
        amounts = [call["amount"] for call in answer["calls"]]
        assert amounts == sorted(amounts, reverse=True)
        assert (answer["called"], answer["amount"]) == (len(amounts), sum(amounts))
        assert (answer["accounts"], answer["already_called"]) == (len(book.margins), in_call)
        assert first == answer | {"calls": answer["calls"][:1]}
        called += len(amounts)
    assert called >= 40


def test_partitions_at_different_clocks_are_all_shocked_to_the_same_price():
    holders = [e for name in "ABCDEFGH" for e in (cash(10**6, name), position("CALL", -1, name))]
    book = Book([*share(), *holders], partitions=2)
    earlier = book.snapshots()
    book.send([event("price", underlying="ذوب آهن", price=4_000, time="2019-12-17T11:05:00")])
    question = WhatIf(shocks=(Shock("ذوب آهن", percent="20"),))
    answer = finish(answer_what_if([book.snapshots()[0], earlier[1]], question))
    assert (answer.time[11:16], answer.latest_time[11:16]) == ("11:00", "11:05")
    assert [call.required for call in answer.calls] == [1_600_000] * 8


def test_a_what_if_changes_nothing():
    book = Book(part_of_a_week(1))
    draw, before = random.Random(1), repr(book.snapshots())
    question = {"trades": some_trades(book, draw), "shocks": some_shocks(book, draw)}
    assert book.what_if(account="A1", **question) == book.what_if(account="A1", **question)
    assert repr(book.snapshots()) == before


@pytest.mark.parametrize("symbol", ["PSAZ98", "CALL"])
def test_a_shock_puts_the_mark_at_exactly_its_price(symbol):
    tape = [
        event("trade", id=n, symbol=symbol, price=1_000 * n, quantity=7, buyer="A", sequence=n)
        for n in range(1, 30)
    ]
    answer = Book(share() + tape).what_if(account="A", shocks=[{"name": symbol, "price": 777}])
    assert [line["mark"] for line in answer["after"]["positions"]] == [777]


def test_a_first_trade_gives_a_future_its_margin():
    trade = {"symbol": "psaz 98", "quantity": "۲", "price": "1,200,000"}
    answer = Book([cash(26_095_999)]).what_if(account="A", trades=[trade])
    # Two margins of 13,000,000, and a fee of 96,000.
    assert (answer["initial"], answer["initial_shortfall"]) == (26_000_000, 1)
    assert not answer["meets_initial"]


@pytest.mark.parametrize(
    ("held", "trades", "initial"),
    [
        ([], [(-2, 350)], 2 * (1_100_000 + 350_000)),
        ([], [(-1, 400), (-1, 200)], 2 * 1_100_000 + 400_000 + 200_000),
        ([position("CALL", 1)], [(-3, 350)], 2 * (1_100_000 + 350_000)),
        ([position("CALL", -1)], [(-1, 300)], 1_400_000 + 1_100_000 + 300_000),
        ([position("CALL", -2)], [(1, 300)], 1_400_000),
        ([event("holding", account="A", underlying="ذوب آهن", quantity=1_000)], [(-1, 300)], 0),
        ([], [(5, 300)], 0),
    ],
)
def test_a_new_tse_short_takes_the_initial_margin_plus_its_premium(held, trades, initial):
    asked = [{"symbol": "CALL", "quantity": n, "price": price} for n, price in trades]
    answer = Book([*share(), cash(10**7), *held]).what_if(account="A", trades=asked)
    assert answer["initial"] == initial


@pytest.mark.parametrize(("deposit", "meets"), [(1_100_000, True), (1_099_999, False)])
def test_the_premium_received_cannot_stand_in_for_the_initial_margin(deposit, meets):
    sale = {"symbol": "CALL", "quantity": -1}
    answer = Book([*share(), cash(deposit)]).what_if(account="A", trades=[sale])
    assert (answer["events"][0]["price"], answer["meets_initial"]) == (300, meets)


def test_a_new_ime_short_takes_the_initial_margin_and_the_add_on():
    listing = option("SFC", "saffron-option", "call", 100_000)
    events = [event("price", underlying="saffron", price=100_000), listing, cash(10**7)]
    book = Book(events, '[products.saffron-option]\nbroker_add_on = "10%"')
    answer = book.what_if(account="A", trades=[{"symbol": "SFC", "quantity": -1, "price": 5_000}])
    assert (answer["initial"], answer["after"]["required"]) == (2_310_000, 2_750_000)


@pytest.mark.parametrize(
    ("question", "reason", "field"),
    [
        ({"trades": [{"symbol": "NONE", "quantity": 1}]}, "unknown_symbol", "trades[0].symbol"),
        (
            {"trades": [{"symbol": "SFOR98C11", "quantity": 1}]},
            "expired_series",
            "trades[0].symbol",
        ),
        ({"trades": [{"symbol": "KBME02C18", "quantity": 1}]}, "no_price", "trades[0].price"),
        (
            {"trades": [{"symbol": "CALL", "quantity": 10**12, "price": 10**12}]},
            "out_of_range",
            "trades[0].quantity",
        ),
        ({"shocks": [{"name": "gold", "price": 1}]}, "unknown_symbol", "shocks[0].name"),
        ({"shocks": [{"name": "کهربا", "percent": 5}]}, "no_price", "shocks[0].percent"),
        ({"shocks": [{"name": "pistachio", "price": 5}]}, "not_allowed", "shocks[0].price"),
    ],
)
def test_what_cannot_happen_is_refused_with_its_place(question, reason, field):
    book = Book([*share(), cash(1), event("official_price", symbol="PSAZ98", price=10**6)])
    with pytest.raises(Refusal) as caught:
        book.what_if(account="A", **question)
    assert (caught.value.reason, caught.value.field) == (reason, field)


SAFFRON = [
    event("price", underlying="saffron", price=125_000),
    option("SC", "saffron-option", "call", 120_000),
    event("official_price", symbol="SC", price=30_000),
]


@pytest.mark.parametrize(("amount", "shortfall"), [(1, 2_599_999), (2_600_000, 0)])
def test_an_ime_premium_does_not_count_towards_the_initial_margin(amount, shortfall):
    answer = Book([*SAFFRON, cash(amount)]).what_if(
        account="A", trades=[{"symbol": "SC", "quantity": -1}]
    )
    assert answer["after"]["equity"] == amount + 3_000_000
    assert (answer["initial"], answer["initial_shortfall"]) == (2_600_000, shortfall)


@pytest.mark.parametrize(
    ("held", "quantity", "kind", "warnings"),
    [
        (225, 25, "individual", []),
        (226, 25, "individual", ["position_limit"]),
        (226, 25, "market_maker", []),
        (300, -25, "individual", []),
        (226, 26, "individual", ["order_size", "position_limit"]),
    ],
)
def test_a_what_if_warns_of_position_limits_and_order_size(held, quantity, kind, warnings):
    events = [event("account", account="A", kind=kind), position("PSAZ98", held, price=1_200_000)]
    proposed = {"symbol": "PSAZ98", "quantity": quantity, "price": 1_200_000}
    answer = Book(events).what_if(account="A", trades=[proposed])
    assert [warning["kind"] for warning in answer["warnings"]] == warnings


def test_a_limit_that_follows_open_interest_counts_the_other_accounts_longs():
    maker = event("account", account="A", kind="market_maker", extended_limit=True)
    events = [maker, position("PSAZ98", 600, price=1_200_000)]
    proposed = [{"symbol": "PSAZ98", "quantity": 1, "price": 1_200_000}]
    assert Book(events).what_if(account="A", trades=proposed)["warnings"]
    events.append(position("PSAZ98", 5_000, account="B", price=1_200_000))
    assert not Book(events).what_if(account="A", trades=proposed)["warnings"]


def test_shocks_are_one_event_so_a_hedged_account_is_not_called_between_them():
    events = [event("instrument", symbol="F2", product="pistachio-future", expiry="2020-02-16")]
    events += [event("mark", symbol=symbol, price=1_200_000) for symbol in ("PSAZ98", "F2")]
    events += [cash(260_000_000), position("PSAZ98", 10), position("F2", -10)]
    book, shocks = Book(events), [{"name": name, "percent": -20} for name in ("PSAZ98", "F2")]
    assert book.what_if(shocks=shocks[:1])["called"] == 1
    assert book.what_if(shocks=shocks)["called"] == 0
    assert book.what_if(account="A", shocks=shocks)["calls"] == []


def test_a_shock_moves_a_price_that_has_closed_and_may_be_of_any_size():
    events = [*share(), event("price", underlying="ذوب آهن", price=5_000, close=True)]
    book = Book([*events, cash(10**7), position("CALL", -1)])
    answer = book.what_if(account="A", shocks=[{"name": "ذوب آهن", "percent": 400}])
    assert answer["after"]["positions"][0]["underlying_price"] == 25_000


def test_a_question_can_be_asked_in_the_middle_of_a_snapshot():
    unheard_of = option("NEW", "tse-option", "call", 5_000, underlying="ذوب آهن", with_next=True)
    book = Book([*share(), cash(10**7), position("CALL", -1), unheard_of])
    answer = book.what_if(account="A", shocks=[{"name": "ذوب آهن", "percent": 10}])
    assert answer["after"]["required"] > answer["before"]["required"]
