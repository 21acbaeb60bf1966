"""Simulated events of every type around an expiry: well formed, and often against the rules."""

import random
from datetime import date, timedelta

from schemas import limits
from tests.processors.model import terms as rules
from tests.processors.model.terms import FUTURE, KAHROBA, PRODUCTS, SAFFRON, TSE
from tests.processors.scenario import ACCOUNTS, SERIES, SPOTS

FIRST_DAY = date(2023, 1, 7)  # a Saturday
GRADES = '[products.pistachio-future]\nalternative_grade = "28-30"\n'
ANNOUNCED = '[clearing]\nassignments = "announced"\n'
OTHER_TERMS = [
    "",
    ANNOUNCED,
    "[clearing]\nkey_days = 1\n",
    f'[products.{TSE}]\nassignment_order = "oldest_first"\ncovered_calls = []\nclose = "15:00"\n',
    f'[products.{SAFFRON}]\nbroker_add_on = "300%"\nsize = 7\nmargin_b = 0.12345678901234567\n',
    f'[products.{KAHROBA}]\nclose = "11:00"\nlong_due = {{ days = 0 }}\ncash_day = true\n',
    '[calendar]\nclosed = ["2023-01-09", "2023-01-10"]\nopen = ["2023-01-13"]\n',
    f'[products.gold]\nlike = "{FUTURE}"\nunderlying = "gold"\nlarger_side_only = true\n',
    f'[[series]]\nsymbol = "F1"\nproduct = "{FUTURE}"\nexpiry = "2023-01-15"\n'
    'first_day = "2023-01-11"\n',
]


class Oddities:
    """`events` holds dicts, and now and then the TOML of other terms to adopt."""

    def __init__(self, seed, length=300):
        self.random = random.Random(seed)
        self.extreme = 0.04 if seed % 4 == 3 else 0
        self.toml = GRADES + (ANNOUNCED if seed % 3 == 2 else "")
        self.now = rules.at(FIRST_DAY, 9)
        self.events, self.expiries = [], {}
        for series in SERIES:
            self.instrument(series)
        makers = [self.trade] * 8 + [self.request] * 7 + [self.price] * 2 + [self.other] * 5
        makers += [self.repeat, self.cancel, self.default, self.default] + [self.both_sides] * 3
        makers += [self.statement, self.statement, self.mark, self.correction]
        while len(self.events) < length:
            self.move_on()
            self.random.choice(makers)()
        self.send("clock", time=(self.now + timedelta(days=25)).isoformat())

    def move_on(self):
        roll = self.random.random()
        if roll < 0.06:
            instant = self.random.choice([rules.opens, rules.closes, rules.settles])
            self.now = rules.first_after(instant, self.random.choice(PRODUCTS), self.now)
        elif roll < 0.063:
            self.now += timedelta(days=12)
        elif roll < 0.7:
            self.now += timedelta(minutes=self.random.choice([1, 5, 15, 30, 60]))

    def pick(self, *options):
        return self.random.choice(options)

    def number(self, usual, limit):
        return self.pick(1, limit // 10**6, limit) if self.random.random() < self.extreme else usual

    def near(self, price):
        return self.number(price * self.random.randint(80, 125) // 100, limits.PRICE)

    def contracts(self):
        return self.number(self.pick(1, 1, 2, 5), limits.QUANTITY)

    def account(self):
        return "\U0001f600" * limits.NAME_LENGTH if self.number(0, 10**6) else self.pick(*ACCOUNTS)

    def day(self, low, high):
        return (self.now.date() + timedelta(days=self.random.randint(low, high))).isoformat()

    def send(self, type, **fields):
        late = timedelta(minutes=self.pick(*[0] * 30, 5, 90, 1500, 30_000) if self.events else 0)
        event = {"type": type, "time": (self.now - late).isoformat(), "id": str(len(self.events))}
        self.events.append(event | fields)

    def instrument(self, series):
        symbol, product, underlying, right, strike, size, _ = series
        self.expiries[symbol] = self.day(1, 3)
        self.send(
            "instrument",
            symbol=symbol,
            product=product,
            expiry=self.expiries[symbol],
            underlying=underlying,
            right=right,
            strike=strike and self.number(strike, limits.PRICE),
            size=self.number(size, limits.SIZE),
            first_day=self.pick(None, self.day(-1, 1)),
            delivery_due=self.pick(*[None] * 5, self.day(0, 20)),
        )

    def series(self):
        """Mostly one that is about to expire. One that has expired is soon listed again."""
        soon = [s for s in SERIES if self.day(0, 0) <= self.expiries[s[0]] <= self.day(0, 1)]
        series = self.random.choice(soon * 3 + SERIES)
        if self.expiries[series[0]] < self.day(-2, -1) and self.random.random() < 0.5:
            self.instrument(series)
        return series

    def trade(self):
        symbol, *_, price = self.series()
        self.send(
            "trade",
            symbol=symbol,
            price=self.near(price),
            quantity=self.contracts(),
            sequence=self.number(0, limits.SEQUENCE),
            buyer=self.pick(*[self.account()] * 6, None),
            seller=self.pick(*[self.account()] * 6, None),
        )

    def earlier(self, type=None):
        found = [e for e in self.events if isinstance(e, dict) and type in (None, e["type"])]
        return self.random.choice(found[-25:] or self.events[:1])

    def repeat(self):
        self.events.append(self.earlier() | self.pick({}, {"buyer": "A"}, {"quantity": 3}))

    def mark(self):
        symbol, *_, price = self.series()
        fields = {"volume": self.pick(None, self.contracts()), "with_next": self.pick(True, False)}
        self.send("mark", symbol=symbol, price=self.near(price), **fields)

    def statement(self):
        positions = [
            {"symbol": symbol, "quantity": self.pick(1, -1) * self.contracts()}
            | self.pick({}, {"price": self.near(price)})
            for symbol, *_, price in self.random.sample(SERIES, self.pick(0, 1, 3))
        ]
        holdings = [{"underlying": self.pick(*SPOTS), "quantity": self.pick(0, 300, 4_000)}]
        self.send(
            "statement",
            time=(self.now - timedelta(hours=self.pick(0, 0, 3, 20))).isoformat(),
            account=self.account(),
            cash=self.pick(None, self.number(40_000_000, limits.AMOUNT)),
            positions=self.pick(None, positions, positions),
            holdings=self.pick(None, holdings),
        )

    def correction(self):
        deposit, trade = self.earlier("cash"), self.earlier("trade")
        due = (self.now + timedelta(hours=self.pick(-1, 30))).isoformat()
        reversal = {"amount": -deposit.get("amount", 1), "reverses": deposit["id"]}
        type, fields = self.pick(
            ("cash", {"account": deposit.get("account", "A")} | reversal),
            ("call_decision", {"account": self.account(), "action": "void"}),
            ("call_decision", {"account": self.account(), "action": "extend", "due": due}),
            ("exercise", {"account": self.account(), "symbol": self.series()[0], "quantity": 0}),
            ("trade", {name: trade[name] for name in trade if name not in ("type", "time")}),
        )
        self.send(type, **fields)

    def cancel(self):
        trade = self.earlier("trade")
        id, day = (
            self.pick(trade["id"], str(len(self.events) + 1)),
            self.pick(None, self.day(-1, 0)),
        )
        self.send("cancel", id=id, symbol=trade["symbol"], trade_date=day)

    def price(self):
        name, price = self.pick(*SPOTS.items(), ("pistachio", 1_250_000))
        self.send("price", underlying=name, price=self.near(price), close=self.pick(True, False))

    def request(self):
        symbol, product, *_ = self.series()
        fields = {"account": self.account(), "symbol": symbol}
        method = self.pick("cash", "physical") if product == TSE else "physical"
        quantity = self.pick("all", self.contracts())
        if product == FUTURE:
            self.send(
                "delivery_notice", quantity=quantity, grade=self.pick(None, "28-30"), **fields
            )
            grade = self.pick("28-30", "30-32")
            close = {"symbol": grade, "price": self.near(1_250_000), "volume": self.contracts()}
            self.send("certificate_close", underlying="pistachio", grade=grade, **close)
        elif self.random.random() < (0.4 if ANNOUNCED in self.toml else 0.05):
            self.send("assignment", quantity=self.pick(0, 1, 1, 2), settlement=method, **fields)
        else:
            fields[self.pick("accept_out_of_money", "accept_fraction", "unknown")] = True
            self.send("exercise", quantity=quantity, settlement=method, **fields)

    def both_sides(self):
        """A trade whose sides both ask to settle it, so that many requests are in order."""
        self.trade()
        trade = self.events[-1]
        method = "cash" if self.expiries[trade["symbol"]] > self.day(0, 0) else "physical"
        for side in ("buyer", "seller"):
            fields = {"account": trade[side] or "A", "symbol": trade["symbol"], "grade": "28-30"}
            type = "delivery_notice" if trade["symbol"][0] == "F" else "exercise"
            type = "assignment" if side == "seller" and ANNOUNCED in self.toml else type
            self.send(type, quantity=1, settlement=method, **fields)

    def default(self):
        fields = {"account": self.account(), "symbol": self.series()[0], "quantity": 1}
        self.send("default", counterparty=self.pick(False, False, True), **fields)

    def other(self):
        series = self.series()
        symbol, price, account = series[0], self.near(series[-1]), self.account()
        amount = self.pick(1, 1, -1) * self.number(40_000_000, limits.AMOUNT)
        units = self.number(self.pick(0, 300, 4_000), limits.QUANTITY)
        ratio = {"price_before": self.near(17_000), "price_after": self.near(12_000)}
        options = [
            ("cash", {"account": account, "amount": amount}),
            ("account", {"account": account, "kind": "market_maker", "extended_limit": True}),
            ("holding", {"account": account, "underlying": self.pick(*SPOTS), "quantity": units}),
            ("position", {"account": account, "symbol": symbol, "quantity": -self.contracts()}),
            ("position", {"account": account, "symbol": symbol, "quantity": 2, "price": price}),
            ("official_price", {"symbol": symbol, "price": price}),
            ("official_price", {"symbol": symbol, "price": price, "date": self.day(-2, 0)}),
            ("official_margin", {"product": FUTURE, "initial": self.pick(None, abs(amount))}),
            ("open_interest", {"symbol": symbol, "quantity": units}),
            (
                "halt",
                self.pick({"symbol": symbol}, {"underlying": "share"}) | {"halted": units > 0},
            ),
            ("corporate_action", {"underlying": "share"} | self.pick(ratio, {"dividend": price})),
            (
                "calendar",
                {
                    "date": self.day(-3, 3),
                    "open": not units,
                    "exchange": self.pick(None, "TSE", "IME"),
                },
            ),
        ]
        roll = self.random.randrange(len(options) + 2)
        if roll < len(options):
            self.send(options[roll][0], **options[roll][1])
        elif roll == len(options):
            self.instrument(series)
        else:
            self.events.append(GRADES + self.pick(*OTHER_TERMS))
