"""Simulated input that fills every stored table by a Sunday noon, and then depends on each.

It is the simulated week, whose Saturday expiry leaves obligations open, and the events below.
"""

from datetime import datetime

from tests.simulated import DAYS, SHARE, simulated_week

TUESDAY, _, _, SATURDAY, SUNDAY, MONDAY = DAYS
LEDGERS_STOP, MARKET_STOPS = f"{SUNDAY}T11:10", f"{SUNDAY}T11:40"
TOML = """\
[clearing]
key_days = 2

[products.kahroba-option]
broker_add_on = "10%"

[products.pistachio-future]
alternative_grade = "28-30"
"""
FUTURE, EXPIRED_FUTURE, SUNDAY_CALL = "PSBA98", "PSAZ98", "KBDY98C22"


def _event(day, hour, type, **fields):
    return {"type": type, "time": f"{day}T{hour}:30+03:30", **fields}


def _trade(day, hour, id, symbol=FUTURE, price=1_200_000, quantity=2, **sides):
    sides = {"buyer": "long", "seller": "short"} | sides
    return _event(day, hour, "trade", id=id, symbol=symbol, price=price, quantity=quantity, **sides)


def _added():
    """Each event, or a pair of the time at which it arrives and the event."""
    for account in ("long", "short", "maker"):
        yield _event(TUESDAY, "09:00", "cash", id="opening-balance", account=account, amount=10**10)

    # `certificates` set the premium of a delivery in the alternative grade, when it closes.
    yield _trade(SATURDAY, "11:00", "delivered", EXPIRED_FUTURE, quantity=20)
    notice = {"id": "ready", "symbol": EXPIRED_FUTURE}
    yield _event(SATURDAY, "13:00", "delivery_notice", account="long", **notice)
    yield _event(SATURDAY, "13:00", "delivery_notice", account="short", grade="28-30", **notice)
    for grade, price in (("28-30", 1_260_000), ("30-32", 1_210_000)):
        close = {"symbol": f"PST{grade}", "grade": grade, "price": price, "volume": 900}
        yield _event(SATURDAY, "15:00", "certificate_close", underlying="pistachio", **close)

    # `requests`: an exercise waits for Sunday's settle time.
    terms = {"product": "kahroba-option", "expiry": SUNDAY, "right": "call", "strike": 22_000}
    yield _event(TUESDAY, "09:00", "instrument", symbol=SUNDAY_CALL, **terms)
    yield _trade(SATURDAY, "11:00", "exercised", SUNDAY_CALL, 2_000, 5)
    request = {"id": "x", "account": "long", "symbol": SUNDAY_CALL, "quantity": 3}
    yield _event(SUNDAY, "10:40", "exercise", **request)

    # `dates`: IME will be closed on Monday.
    yield _event(SUNDAY, "09:00", "calendar", date=MONDAY, open=False, exchange="IME")

    # `profiles` and `last_changes`: a market maker's higher limit, and an update that is stale.
    yield _event(SUNDAY, "09:10", "account", account="maker", kind="market_maker")
    yield _trade(SUNDAY, "12:00", "large", quantity=300, buyer="maker")
    yield f"{SUNDAY}T12:01", _event(SUNDAY, "09:05", "account", account="maker", kind="legal")

    # Fields of `series`, `underlyings` and `products` that the week leaves empty.
    yield _event(SUNDAY, "09:20", "open_interest", symbol=FUTURE, quantity=4_000)
    yield _event(SUNDAY, "09:20", "official_margin", product="pistachio-future", initial=13 * 10**6)
    yield _event(SUNDAY, "11:00", "halt", underlying=SHARE)
    yield _event(SUNDAY, "12:15", "halt", underlying=SHARE, halted=False)

    # `keys`, `trades` and `alerted`: repeats, and a second trade off the tick on one day.
    deposit = _event(SUNDAY, "10:00", "cash", id="deposit", account="long", amount=7_000_000)
    off_tick = _trade(SUNDAY, "10:45", "off-tick", price=1_200_001)
    yield from (deposit, off_tick, (f"{SUNDAY}T12:02", deposit), (f"{SUNDAY}T12:02", off_tick))
    yield _trade(SUNDAY, "12:03", "off-tick-again", price=1_200_002)

    # `cancels`: the trade of one comes, and that of the other never does.
    yield _event(SUNDAY, "10:50", "cancel", id="late", symbol=FUTURE)
    yield _event(SUNDAY, "10:50", "cancel", id="never", symbol=FUTURE)
    yield f"{SUNDAY}T12:04", _trade(SUNDAY, "10:49", "late")

    # `redriven`: a redrive is refused again, and then sent a second time.
    unlisted = _trade(SUNDAY, "10:55", "unlisted", "NOSUCH")
    yield unlisted
    yield from ((f"{SUNDAY}T{at}", unlisted | {"redrives": True}) for at in ("10:56", "12:05"))

    # `redriven_days`: a redrive books a trade that is too old, and Monday's cancel must find it.
    old = _trade(TUESDAY, "11:00", "old")
    yield from ((f"{SUNDAY}T10:57", old), (f"{SUNDAY}T10:58", old | {"redrives": True}))
    yield _event(MONDAY, "11:00", "cancel", id="old", symbol=FUTURE, trade_date=TUESDAY)

    # Calls: one is open in the ledger and misses its deadline, and one is only in the journal.
    for account, hour in (("debtor", "11:05"), ("late-debtor", "11:30")):
        yield _trade(SUNDAY, hour, f"of-{account}", buyer=account)
    yield _event(SUNDAY, "12:10", "cash", id="cure", account="late-debtor", amount=10**8)
    yield _event("2019-12-24", "19:00", "clock")  # with Monday closed, IME's deadlines fall here


def midday(topic):
    """The input up to where the ledgers stop, up to where the market stops, and the rest."""
    timed = [*simulated_week(accounts=12, per_day=60), *_added()]
    timed = [one if isinstance(one, tuple) else (one["time"], one) for one in timed]
    timed.sort(key=lambda pair: datetime.fromisoformat(pair[0]).replace(tzinfo=None))
    events, parts = [event for _, event in timed], ([], [], [])
    for arrival, event in timed:
        if event.get("redrives"):
            refused = events.index({k: v for k, v in event.items() if k != "redrives"})
            event = event | {"redrives": f"{topic}:0:{refused}"}
        parts[(arrival >= LEDGERS_STOP) + (arrival >= MARKET_STOPS)].append(event)
    return parts
