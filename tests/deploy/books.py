"""Small simulated books for tests of the metrics and of MQTT."""

AWKWARD = ["a/b", "a%2Fb", "+", "#", "x+y/#", 'say "hi"', "it's", "back\\n", "$SYS", "حساب ب"]
NOON = "1398/09/26 12:00:00"


def cash(account, amount, id="1"):
    return {"type": "cash", "time": NOON, "id": id, "account": account, "amount": amount}


def debts(accounts):
    """A flat account in debt is called. Each owes more than the one before."""
    return [cash(account, -1000 * number) for number, account in enumerate(accounts, 1)]


def future(symbol="PSAZ98"):
    """A future that trades once, between unknown sides, and expires on 1398/09/30."""
    terms = {"product": "pistachio-future", "expiry": "1398/09/30"}
    trade = {"id": "1", "price": 1_200_000, "quantity": 3}
    return [
        {"type": "instrument", "time": NOON, "symbol": symbol, **terms},
        {"type": "trade", "time": NOON, "symbol": symbol, **trade},
    ]


def months_later():
    return [{"type": "clock", "time": "1399/02/01 12:00:00"}]
