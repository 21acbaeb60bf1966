"""A simulated week that has every type of input event and causes every type of message."""

EVE, LAST_DAY = "1403/08/19", "1403/08/20"
TOML = '[clearing]\nassignments = "announced"\n'


def _event(type, day, time, **fields):
    return {"type": type, "time": f"{day} {time}:00", **fields}


def _listing(symbol, product, **fields):
    fields = {"expiry": LAST_DAY, **fields}
    return _event("instrument", EVE, "08:00", symbol=symbol, product=product, **fields)


def _trade(time, id, symbol, price, quantity):
    sides = {"buyer": "A", "seller": "B", "sequence": 1}
    return _event("trade", EVE, time, id=id, symbol=symbol, price=price, quantity=quantity, **sides)


OPENING = [
    _listing("PSAB03", "pistachio-future", delivery_due="1403/08/22 12:00:00"),
    _listing("PSDY03", "pistachio-future", expiry="1403/10/25", first_day="1403/07/01"),
    _listing("SFAB03C102", "saffron-option"),
    _listing("ضترا8001", "tse-option", right="call", strike=2600, size=1000, underlying="شتران"),
    _event("official_price", EVE, "08:01", symbol="PSAB03", price=5_400_000),
    _event("official_margin", EVE, "08:01", product="pistachio-future", initial=60_000_000),
    _event("price", EVE, "08:02", underlying="saffron", price=1_050_000),
    _event("price", EVE, "08:02", underlying="شتران", price=2_900, close=True),
    _event("account", EVE, "08:03", account="A", kind="legal", extended_limit=True),
    _event("cash", EVE, "08:03", id="1", account="A", amount=5_000_000_000),
    _event("cash", EVE, "08:03", id="2", account="B", amount=100_000_000),
    _event("holding", EVE, "08:04", account="B", underlying="شتران", quantity=2_000),
    _event("position", EVE, "08:04", account="C", symbol="PSDY03", quantity=-1, price=5_500_000),
    _event("open_interest", EVE, "08:05", symbol="PSAB03", quantity=5_000),
    _trade("10:31", "1", "PSAB03", 5_410_000, 4),
    _trade("10:32", "2", "SFAB03C102", 40_000, 3),
    _trade("10:33", "3", "ضترا8001", 310, 5),
    _trade("10:34", "4", "PSAB03", 5_420_000, 1),
]
LATER = [
    _event("cancel", EVE, "10:35", id="4", symbol="PSAB03", trade_date=EVE),
    _event("mark", EVE, "10:36", symbol="PSAB03", price=5_415_000, volume=40),
    _event("statement", EVE, "10:37", account="C", cash=-1_000)
    | {"positions": [{"symbol": "PSDY03", "quantity": -2, "price": 5_500_000}]}
    | {"holdings": [{"underlying": "شتران", "quantity": 500}]},
    _event("call_decision", EVE, "10:38", id="1", account="C", action="extend")
    | {"due": f"{LAST_DAY} 14:00:00", "by": "desk", "note": "A transfer is on its way."},
    _event("corporate_action", EVE, "13:00", id="1", underlying="شتران", dividend=100)
    | {"price_before": 2_800, "price_after": 1_400},
    _event("halt", EVE, "13:01", underlying="saffron", halted=True),
    _event("halt", EVE, "13:02", symbol="PSDY03", halted=False),
    _event("calendar", EVE, "13:03", date="1403/08/27", open=False, exchange="IME"),
    _event("certificate_close", EVE, "16:00", underlying="pistachio", grade="30-32")
    | {"symbol": "PSC1", "price": 5_390_000, "volume": 900},
    _event("exercise", LAST_DAY, "11:30", id="1", account="A", symbol="SFAB03C102", quantity=2)
    | {"settlement": "physical", "accept_out_of_money": True, "accept_fraction": False},
    _event("delivery_notice", LAST_DAY, "11:31", id="1", account="A", symbol="PSAB03")
    | {"quantity": "all", "grade": "30-32"},
    _event("assignment", LAST_DAY, "16:10", id="1", account="B", symbol="SFAB03C102", quantity=2)
    | {"settlement": "physical"},
    _event("default", LAST_DAY, "16:20", id="1", account="B", symbol="SFAB03C102", quantity=1)
    | {"counterparty": False},
    _event("clock", "1403/08/23", "18:00"),
]
WEEK = OPENING + LATER


def sample(type, **changes):
    """The week's last event of a type. A change to `...` leaves the field out."""
    event = {event["type"]: event for event in WEEK}[type] | changes
    return {name: value for name, value in event.items() if value is not ...}
