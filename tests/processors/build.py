"""Short ways to write events and to read their results."""

from itertools import count

from tests.support import of, states

_ids = count(1)


def event(type, time, **fields):
    return {"type": type, "time": time, "id": str(next(_ids))} | fields


def clock(time):
    return event("clock", time)


def trade(time, symbol, price, quantity=1, buyer=None, seller=None, **fields):
    sides = {"buyer": buyer, "seller": seller}
    return event("trade", time, symbol=symbol, price=price, quantity=quantity, **sides, **fields)


def price(time, underlying, price, close=False):
    return event("price", time, underlying=underlying, price=price, close=close)


def cash(time, account, amount):
    return event("cash", time, account=account, amount=amount)


def holding(time, account, underlying, quantity):
    return event("holding", time, account=account, underlying=underlying, quantity=quantity)


def official(time, symbol, price):
    return event("official_price", time, symbol=symbol, price=price)


def mark(time, symbol, price, **fields):
    return event("mark", time, symbol=symbol, price=price, **fields)


def cancel(time, symbol, id, **fields):
    return event("cancel", time, symbol=symbol, id=id, **fields)


def statement(time, account, cash=None, positions=None, holdings=None):
    """`positions` and `holdings` are dicts of quantities."""

    def lines(name, held):
        return None if held is None else [{name: k, "quantity": n} for k, n in held.items()]

    parts = {"positions": lines("symbol", positions), "holdings": lines("underlying", holdings)}
    return event("statement", time, account=account, cash=cash, **parts)


def listing(time, symbol, product, expiry, **fields):
    return event("instrument", time, symbol=symbol, product=product, expiry=expiry, **fields)


def _about_a_position(type):
    def make(time, account, symbol, quantity="all", **fields):
        return event(type, time, account=account, symbol=symbol, quantity=quantity, **fields)

    return make


position, exercise, notice, assignment, default = map(
    _about_a_position, ["position", "exercise", "delivery_notice", "assignment", "default"]
)


def pick(messages, *fields):
    """The given fields of each message: a value for one field, and a tuple for several."""
    rows = [tuple(message.get(field) for field in fields) for message in messages]
    return [row[0] for row in rows] if len(fields) == 1 else rows


def margin(messages, account):
    return states(messages)["margin", account]


def standing(messages, account):
    """Its cash, its equity and its positions."""
    last = margin(messages, account)
    return last["cash"], last["equity"], dict(pick(last["positions"], "symbol", "quantity"))


def actions(messages, account="A"):
    return pick(of(messages, "margin_call", account=account), "action")


def rate(messages, symbol):
    return states(messages)["rate", symbol]


def reasons(messages):
    return pick(of(messages, "reject"), "reason")


def alerts(messages, kind, **fields):
    return of(messages, "alert", kind=kind, **fields)


def closed(messages, account):
    return [o for o in of(messages, "obligation", account=account) if o["status"] != "open"]
