"""A file that is sent again must not undo what it did the first time."""

from tests.support import of, run, states

TIME = "2024-11-10T10:00:00"
LISTING = {"product": "tse-option", "underlying": "X", "right": "call", "strike": 2_000}


def event(type, time=TIME, **fields):
    return {"type": type, "time": time, **fields}


OPENING = [
    event("instrument", symbol="X1", expiry="2025-01-15", size=1_000, **LISTING),
    event("price", underlying="X", price=2_000),
    event("position", account="A", symbol="X1", quantity=-1),
]
SALE = event("trade", id="1", symbol="X1", price=100, quantity=9, seller="A")


def test_a_position_does_not_erase_a_trade_of_the_same_time():
    file = [*OPENING, SALE]
    twice = run(file + file)
    assert states(twice) == states(run(file))
    assert [reject["reason"] for reject in of(twice, "reject")] == ["stale_update"]


def test_a_position_of_the_same_time_as_an_earlier_trade_is_taken():
    messages = run([*OPENING[:2], SALE, OPENING[2], OPENING[2]])
    assert not of(messages, "reject")
    assert of(messages, "margin")[-1]["positions"] == [{"symbol": "X1", "quantity": -1}]


def test_a_listing_price_and_holding_do_not_undo_an_action_of_the_same_time():
    file = [
        *OPENING,
        event("holding", account="A", underlying="X", quantity=1_000),
        event("corporate_action", id="1", underlying="X", dividend=200),
        event("corporate_action", id="2", underlying="X", price_before=2, price_after=1),
    ]
    once = states(run(file))
    assert (once["rate", "X1"]["strike"], once["rate", "X1"]["initial"]) == (900, 370_000)
    assert once["margin", "A"]["required"] == 0
    assert states(run(file + file)) == once


def test_a_trade_older_than_the_position_before_it_is_booked_and_reported():
    messages = run([*OPENING, SALE | {"time": "2024-11-10T09:30:00"}])
    assert of(messages, "margin")[-1]["positions"] == [{"symbol": "X1", "quantity": -10}]
    assert of(messages, "alert", kind="trade_before_position", account="A", severity="critical")


def test_a_later_opening_balance_is_never_added_to_the_first():
    balance = {"id": "opening-balance", "account": "A", "amount": 5}
    later = "2025-06-01T09:00:00"
    messages = run(
        [event("cash", **balance), event("clock", later), event("cash", later, **balance)]
    )
    assert [reject["reason"] for reject in of(messages, "reject")] == ["conflict"]
    assert of(messages, "margin")[-1]["cash"] == 5
