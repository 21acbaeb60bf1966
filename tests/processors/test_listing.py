import pytest
from msgspec import json

from schemas import limits
from tests.processors.build import (
    clock,
    closed,
    default,
    exercise,
    listing,
    margin,
    pick,
    position,
    rate,
    reasons,
    trade,
)
from tests.processors.storing import StoredEngine
from tests.support import of, records, run

T, TSE = "1399/08/11 11:00", "ضترا80331"
EXPIRING = [trade(T, TSE, 100, 2, "A", "B"), exercise(T, "A", TSE, 1, accept_out_of_money=True)]


def again(time, **fields):
    fields = {"expiry": "1399/11/11", "strike": 30_000, "underlying": "شتران"} | fields
    return listing(time, TSE, fields.pop("product", "tse-option"), **fields)


@pytest.mark.parametrize(
    ("fields", "right", "strike"),
    [({}, "put", 340_000), ({"strike": 345_000, "right": "call"}, "call", 345_000)],
)
def test_an_ime_symbol_supplies_the_right_and_strike_but_stated_fields_win(fields, right, strike):
    found = rate(
        run([listing(T, "SFOR01P34", "saffron-option", "1401/02/20", **fields)]), "SFOR01P34"
    )
    assert (found["right"], found["strike"]) == (right, strike)


def test_listing_an_open_series_again_amends_it_and_keeps_its_positions():
    messages = run([EXPIRING[0], again(T, size=500), clock("1399/08/20")])
    assert pick([rate(messages, TSE)], "strike", "size", "expiry") == [(30_000, 500, "2021-01-30")]
    assert margin(messages, "B")["required"] == 2 * rate(messages, TSE)["required"]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"right": "put"}, "conflict"),
        ({"underlying": "other"}, "conflict"),
        ({"product": "saffron-option"}, "conflict"),
        ({"product": "gold"}, "unknown_product"),
        ({"expiry": "1399/08/10"}, "expired_series"),
        ({"first_day": "1400/01/20"}, "invalid_field"),
    ],
)
def test_an_amendment_that_makes_another_contract_is_refused(fields, reason):
    assert reasons(run([again(T, **fields)])) == [reason]


def test_a_symbol_can_be_listed_again_while_its_old_series_is_in_delivery():
    later = "1399/08/12 10:00"
    events = [
        *EXPIRING,
        again(later),
        trade(later, TSE, 100, 5, "B", "A"),
        default(later, "B", TSE, 1),
    ]
    messages = run([*events, clock("1399/09/01")])
    assert pick(closed(messages, "B"), "quantity", "penalty") == [(1, 170_000)]
    assert margin(messages, "B")["positions"] == [{"symbol": TSE, "quantity": 5}]
    assert rate(messages, TSE)["strike"] == 30_000


def test_a_late_trade_in_the_old_series_is_not_booked_to_the_new_one():
    messages = run([*EXPIRING, again("1399/08/12 10:00"), trade(T, TSE, 100, 1, "C")])
    assert reasons(messages) == []
    assert pick([margin(messages, "C")], "cash", "positions") == [(-100_000, [])]


def test_an_expired_series_leaves_memory_the_stored_rows_and_the_rates_topic():
    stored = StoredEngine()
    for one in [*EXPIRING, clock("1399/08/20 23:59")]:
        stored.feed(one)
    market, [ledger] = stored.engine.market, stored.engine.ledgers
    assert len(ledger.quotes.series) == 10
    while not market.take(records([clock("1399/08/26")])[0]):
        pass
    assert TSE in market._outbox.delisted
    stored.feed(clock("1399/08/26"))
    assert ledger.quotes.series == {}
    assert {series.row.product for series in market.state.listings.by_id.values()} == {
        "kahroba-option"
    }
    rows = {key: row for key, row in stored.rows().items() if key[1] != "rules"}
    assert not [key for key, row in rows.items() if TSE.encode() in row]
    assert not {table for _, table, _ in rows} & {
        "stakes",
        "requests",
        "deliveries",
        "trades",
        "keys",
    }
    assert rate(stored.feed(again("1399/08/26")), TSE)["strike"] == 30_000


def test_a_margin_lists_no_more_positions_than_fit_in_a_record():
    symbols = [
        f"{n:04}" + "\U0001f600" * (limits.SYMBOL_LENGTH - 4)
        for n in range(limits.LISTED_POSITIONS + 1)
    ]
    fields = {"right": "call", "strike": 1, "size": 1, "underlying": "u"}
    events = [listing(T, symbol, "tse-option", "1399/11/11", **fields) for symbol in symbols]
    events += [position(T, "A", symbol, limits.QUANTITY) for symbol in symbols]
    [sent] = of(run(events, batch=len(events)), "margin")
    assert sent["positions_omitted"] == 1
    assert len(json.encode(sent)) < 1_000_000
