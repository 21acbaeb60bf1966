"""A simulated week over all four products, steered by the model to hit exact thresholds."""

import os
import random
from datetime import date, timedelta
from fractions import Fraction
from functools import cache

from tests.processors.model import terms as rules
from tests.processors.model.model import Model, moment
from tests.processors.model.terms import FUTURE, KAHROBA, PRODUCTS, SAFFRON, TSE

STARTS = [
    date(2025, 3, 18),  # over 1403/12/30 and Nowruz
    date(2021, 6, 1),  # a summer at +04:30
    date(2022, 2, 5),  # over the saffron amendment
    date(2024, 4, 28),  # over TSE's smaller step
]
# Symbol, product, underlying, right, strike, size, and a usual price.
SERIES = [
    ("F1", FUTURE, None, None, None, None, 1_200_000),
    ("F2", FUTURE, None, None, None, None, 1_300_000),
    ("SC", SAFFRON, None, "call", 120_000, None, 9_000),
    ("SP", SAFFRON, None, "put", 130_000, None, 70_000),
    ("KC", KAHROBA, None, "call", 21_000, None, 2_000),
    ("TC1", TSE, "share", "call", 16_000, 1_704, 2_500),
    ("TC2", TSE, "share", "call", 18_000, None, 1_500),
    ("TP", TSE, "share", "put", 18_000, None, 900),
]
SPOTS = {"saffron": 125_000, "کهربا": 22_000, "share": 17_500}
ACCOUNTS = "ABCDE"


def seeds(quick):
    """TAZMIN_TEST_SEEDS=1000 runs that many in place of the quick number."""
    return range(int(os.environ.get("TAZMIN_TEST_SEEDS", quick)))


class Scenario:
    """`steps` holds each event with the model's facts, margins and rates after it."""

    series = SERIES

    def __init__(self, seed, length=200):
        self.random = random.Random(seed)
        self.choose_terms(seed)
        self.now = rules.at(STARTS[seed % len(STARTS)], 8)
        self.end = self.now + timedelta(days=9 if seed % len(STARTS) == 0 else 6)
        self.steps, self.reached, self.trades, self.deposits = [], set(), [], []
        for symbol, product, underlying, right, strike, size, _ in self.series:
            fields = {"underlying": underlying, "right": right, "strike": strike, "size": size}
            self.send("instrument", symbol=symbol, product=product, expiry="2030-01-01", **fields)
        self.send("holding", account="A", underlying="saffron", quantity=250)
        self.send("position", account="A", symbol="SC", quantity=-3)
        while len(self.steps) < length and self.now < self.end:
            self.move_on()
            self.random.choice(self.makers())()
        self.send("clock", time=(self.now + timedelta(days=1)).isoformat())
        self.events = [step[0] for step in self.steps]

    def choose_terms(self, seed):
        optional = seed % 3 == 2
        self.model = Model(Fraction(1, 2), True) if optional else Model()
        extra = 'broker_add_on = "50%"\nlarger_side_only = true\n'
        self.toml = "".join(f"[products.{p}]\n{extra}" for p in PRODUCTS) if optional else ""

    def makers(self):
        makers = [self.trade] * 9 + [self.price] * 4 + [self.threshold] * 4
        makers += [self.again, self.again, self.cancel, self.holding, self.position, self.other]
        return [*makers, self.mark, self.mark, self.statement, self.reversal, self.decision]

    def move_on(self):
        roll = self.random.random()
        if roll < 0.08:
            instant = self.random.choice([rules.opens, rules.closes, rules.settles])
            ahead = rules.first_after(instant, self.random.choice(PRODUCTS), self.now)
            self.now = min(ahead, self.now + timedelta(days=1))  # so that closed days get events
        elif roll < 0.8:
            self.now += timedelta(minutes=self.random.choice([1, 10, 10, 30, 60, 180]))

    def send(self, type, **fields):
        late = self.random.choice([0] * 12 + [5, 90, 1500]) if len(self.steps) > 9 else 0
        event = {"type": type, "time": (self.now - timedelta(minutes=late)).isoformat()}
        event |= {
            name: value for name, value in fields.items() if value is not None or name == "initial"
        }
        model = self.model
        before = {name: account.positions() for name, account in model.accounts.items()}
        facts = model.apply(event)
        margins = {name: model.margin(name) for name in model.accounts}
        rates = {symbol: model.rate(series) for symbol, series in model.series.items()}
        self.steps.append((event, facts, margins, rates, {}))
        self.note(event, facts, before, margins, rates)
        return event

    def note(self, event, facts, before, margins, rates):
        model, found = self.model, {"refused": facts is None}
        found |= {fact.get("action") or fact["kind"]: True for fact in facts or []}
        found["1403/12/30"] = model.clock.date() == date(2025, 3, 20)
        found["summer"] = any(fact["time"].endswith("+04:30") for fact in facts or [])
        self.reached |= {name for name, is_so in found.items() if is_so}
        for name, margin in margins.items():
            account = model.accounts[name]
            held, was = account.positions(), before.get(name, {})
            shorts = [symbol for symbol, net in held.items() if net < 0]
            covers = account.holdings.get("saffron", 0) >= 100 and "SC" in shorts
            amended = model.clock.date() - rules.SAFFRON_AMENDED
            gap = margin["equity"] - margin["minimum"], margin["equity"] - margin["required"]
            found = {
                "flip": any(net * was.get(symbol, 0) < 0 for symbol, net in held.items()),
                "flat": bool(was.keys() - held.keys()),
                "flat in debt": not held and margin["status"] == "call",
                "at the minimum": held and gap[0] == 0 and margin["status"] == "warning",
                "a rial under the minimum": held and gap[0] == -1,
                "at the required margin": held and gap[1] == 0,
                "a rial short of a cure": gap[1] == -1 and margin["status"] == "call",
                "missing price": any(rates[symbol][3] for symbol in shorts),
                "saffron cover refused": covers and -5 < amended.days < 0,
                "saffron cover allowed": covers and 0 <= amended.days < 5,
                "add-on capped": model.margins.add_on
                and shorts == ["SP"]
                and rates["SP"][1] > 8_700_000,
                "both sides": model.margins.larger_side_only
                and held.get("F1", 0) * held.get("F2", 0) < 0,
            }
            self.reached |= {name for name, is_so in found.items() if is_so}

    def near(self, price):
        return price * self.random.choice([100, 100, 99, 101, 96, 104, 80, 125]) // 100 + (
            self.random.randrange(3)
        )

    def account(self):
        return self.random.choice(ACCOUNTS)

    def trade(self):
        symbol, *_, price = self.random.choice(self.series + self.series[:2])
        sides = {side: self.random.choice([*ACCOUNTS, None, None]) for side in ("buyer", "seller")}
        event = self.send(
            "trade",
            id=str(self.random.randrange(8)),
            symbol=symbol,
            price=self.near(price),
            quantity=self.random.choice([1, 1, 2, 3, 7]),
            sequence=self.random.choice([None, 1, 2]),
            **sides,
        )
        if self.steps[-1][1] is None:
            return
        for other in self.trades:
            if other["id"] == event["id"] and other["time"][:10] != event["time"][:10]:
                self.reached |= {"id reused on another day"} if other["symbol"] == symbol else set()
            elif other["id"] == event["id"] and other["symbol"] != symbol:
                self.reached.add("id reused in another symbol")
        self.trades.append(event)

    def again(self):
        """A repeat, or the same trade as a fill for each side."""
        if not self.trades:
            return
        trade = self.random.choice(self.trades[-6:])
        bare = {name: value for name, value in trade.items() if name not in ("buyer", "seller")}
        for side in ("buyer", "seller"):
            self.send(**bare, **{side: trade.get(side) or self.account()})
        if not trade.keys() & {"buyer", "seller"} and self.steps[-1][1] is not None:
            self.reached.add("one report for each side")

    def cancel(self):
        if not self.trades:
            return
        trade = self.random.choice(self.trades[-10:])
        day = self.random.choice([None, trade["time"][:10]])
        if self.random.random() < 0.8:
            self.send("cancel", id=trade["id"], symbol=trade["symbol"], trade_date=day)
            return
        id = f"x{len(self.steps)}"
        cancel = self.send("cancel", id=id, symbol=trade["symbol"])
        self.send(**trade | {"id": id, "time": cancel["time"]})
        self.reached.add("cancel before its trade")

    def price(self):
        underlying = self.random.choice(list(SPOTS))
        price, close = self.near(SPOTS[underlying]), self.random.random() < 0.1
        if self.random.random() < 0.05 and self.model.prices.spot(underlying):
            price *= 10
            self.reached.add("a price in the wrong unit")
        self.send("price", underlying=underlying, price=price, close=close)

    def mark(self):
        symbol, *_, price = self.random.choice(self.series + self.series[:2])
        volume = self.random.choice([None, 2, 5, 500])
        self.send("mark", symbol=symbol, price=self.near(price), volume=volume)
        series = self.model.series[symbol]
        if series.mark and series.tape():
            self.reached.add("the mark holds" if series.exchange_price() else "our tape outweighs")

    def statement(self):
        """Not under a later `position`, nor with a future that has no daily price yet."""
        name, when = self.account(), self.now - timedelta(hours=self.random.choice([0, 0, 2, 16]))
        account = self.model.accounts.get(name)
        set_later = [e for e, *_ in self.steps if e["type"] == "position" and e["account"] == name]
        if any(moment(event["time"]) >= when for event in set_later) or not all(
            series.daily_at(when) for series in self.model.prices.futures()
        ):
            return
        held = (account.positions() if account else {}) | {
            self.random.choice(self.series)[0]: self.random.randint(-4, 4)
        }
        parts = {
            "cash": self.random.randrange(90_000_000),
            "positions": [{"symbol": symbol, "quantity": net} for symbol, net in held.items()],
            "holdings": [{"underlying": self.random.choice(list(SPOTS)), "quantity": 2_704}],
        }
        given = self.random.choice([parts, parts, ["cash"], ["positions"], ["holdings"]])
        later = [one for one in account.history if one.time > when] if account else []
        self.send("statement", time=when.isoformat(), account=name, **{p: parts[p] for p in given})
        if self.steps[-1][1] is not None:
            self.reached |= {f"statement under a later {type(one).__name__}" for one in later}

    def reversal(self):
        if self.deposits:
            deposit = self.deposits.pop()
            fields = {"amount": -deposit["amount"], "reverses": deposit["id"]}
            self.send("cash", id=f"r{len(self.steps)}", account=deposit["account"], **fields)
            if [fact.get("action") for fact in self.steps[-1][1][-2:]] == ["issued", "overdue"]:
                self.reached.add("a call given back overdue")

    def decision(self):
        due = self.random.choice([None, (self.now + timedelta(hours=26)).isoformat()])
        action = "extend" if due else "void"
        self.send(
            "call_decision", id=str(len(self.steps)), account=self.account(), action=action, due=due
        )
        if self.steps[-1][1]:
            self.reached.add(action)

    def threshold(self):
        name = self.account()
        figures = self.model.margin(name) if name in self.model.accounts else {}
        target = figures.get(self.random.choice(["minimum", "required"]), 0)
        target += self.random.choice([0, 0, -1, -1, 1, 300_000, 5_000_000])
        id = str(self.random.randrange(100))
        event = self.send("cash", id=id, account=name, amount=target - figures.get("equity", 0))
        if any(fact.get("action") == "cured" for fact in self.steps[-1][1] or []):
            self.deposits.append(event)

    def holding(self):
        underlying = self.random.choice(list(SPOTS))
        units = self.random.choice([0, 150, 1_000, 1_703, 2_704, 9_000])
        self.send("holding", account=self.account(), underlying=underlying, quantity=units)

    def position(self):
        symbol, *_, price = self.random.choice(self.series)
        price = self.random.choice([None, self.near(price)])
        quantity = self.random.randint(-4, 4)
        self.send("position", account=self.account(), symbol=symbol, quantity=quantity, price=price)

    def other(self):
        roll = self.random.random()
        symbol, *_, price = self.random.choice(self.series + self.series[:2])
        if roll < 0.5:
            self.send("official_price", symbol=symbol, price=self.near(price))
        elif roll < 0.8:
            kind = self.random.choice(["market_maker", "legal"])
            self.send("account", account=self.account(), kind=kind)
        else:
            initial = self.random.choice([None, 15_000_000])
            self.send("official_margin", product=FUTURE, initial=initial)


@cache
def scenario(seed):
    return Scenario(seed)
