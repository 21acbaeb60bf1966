"""A simulated month of a brokerage, with every event on time and the model's book after each.

Series expire every week. Accounts A to C get statements. D to F never do, so that a fault in them
cannot be hidden by one.
"""

import random
from datetime import date, timedelta
from functools import cache, partial
from itertools import count

from tests.processors.model import terms as rules
from tests.processors.model.model import Model
from tests.processors.model.terms import DAY, FUTURE, KAHROBA, SAFFRON, TSE, at

TOML = '[clearing]\nassignments = "announced"\n'
FIRST_DAY, DAYS = date(2025, 1, 4), 33  # from a Saturday, over two holidays
ACCOUNTS, STATED = "ABCDEF", "ABC"
UNDERLYINGS = rules.UNDERLYING | {TSE: "share"}
STRIKE_STEP = {SAFFRON: 1_000, KAHROBA: 100, TSE: 100}


class Month:
    """`steps` holds each event with the model's facts, margins, rates and obligations after it."""

    toml = TOML

    def __init__(self, seed):
        self.random, self.model = random.Random(seed), Model()
        self.spots = {"pistachio": 1_200_000, "saffron": 125_000, "کهربا": 22_000, "share": 17_500}
        self.steps, self.agenda, self.ids, self.action_due = [], [], count(), FIRST_DAY + 12 * DAY
        self.plan(at(FIRST_DAY, 7), self.open_the_book)
        for day in [FIRST_DAY + n * DAY for n in range(DAYS)]:
            self.plan_day(day)
            while self.agenda and min(self.agenda)[0].date() == day:
                self.now, _, task = self.agenda.pop(self.agenda.index(min(self.agenda)))
                self.model_is_now()
                task()
        self.events = [step[0] for step in self.steps]

    def plan(self, time, task, *args, **fields):
        self.agenda.append((time, next(self.ids), partial(task, *args, **fields)))

    def model_is_now(self):
        """A task reads the book, so what is scheduled before it must have happened."""
        if self.model.clock and self.model.next_instant() <= self.now:
            self.send("clock")

    def send(self, type, **fields):
        event = {"type": type, "time": self.now.isoformat()}
        event |= {name: value for name, value in fields.items() if value is not None}
        model = self.model
        facts = model.apply(event)
        assert facts is not None, event
        margins = {name: model.margin(name) for name in model.accounts}
        rates = {s: model.rate(one) for s, one in model.series.items() if not one.last_rate}
        self.steps.append((event, facts, margins, rates, dict(model.obligations)))
        return event

    def new_id(self):
        return f"e{next(self.ids)}"

    def pick(self, *options):
        return self.random.choice(options)

    def open_series(self):
        return [series for series in self.model.series.values() if not series.last_rate]

    def fair_price(self, series):
        spot = self.spots[series.underlying]
        if series.product == FUTURE:
            return spot + self.random.randint(-9, 9) * 1_000
        return max(series.in_the_money(spot), 0) + spot * self.random.randint(10, 30) // 1_000

    # The plan.

    def open_the_book(self):
        for name, spot in self.spots.items():
            self.send("price", underlying=name, price=spot)
        for name in ACCOUNTS:
            self.send("cash", id=self.new_id(), account=name, amount=self.pick(3, 9, 30) * 10**7)
        for name in "AD":
            self.send("holding", account=name, underlying="share", quantity=6_500)
        self.list_week(FIRST_DAY)

    def plan_day(self, day):
        self.plan(at(day, 23, 59), self.send, "clock", id="midnight")
        if not rules.is_open(FUTURE, day):
            return
        self.numbers = count(1)  # the exchanges number their trades from 1 each day
        if day >= self.action_due:
            self.plan(at(day, 7, 30), self.capital_increase)
        if day.weekday() == 5:
            self.plan(at(day, 8), self.list_week, day + 7 * DAY)
        for name in self.random.sample(STATED, 2):
            self.plan(at(day, self.pick(8, 8, 20), 30), self.statement, name)
        tasks = [self.trade] * 9 + [self.price, self.mark] * 2 + [self.cash]
        for task in tasks:
            self.plan(at(day, 10) + timedelta(seconds=self.random.randrange(17_400)), task)
        for product, name in UNDERLYINGS.items():
            if rules.is_open(product, day):
                self.plan(at(day, *((12, 30) if product == TSE else (17, 0))), self.close, name)
        self.plan(at(day, *self.pick((17, 10), (18, 0))), self.official_prices)

    def list_week(self, saturday):
        ime = self.pick(SAFFRON, KAHROBA), self.pick("call", "put")
        for product, right in [(FUTURE, None), (TSE, "call"), (TSE, "put"), ime]:
            days = [saturday + n * DAY for n in range(2, 6)]
            expiry = self.pick(*[day for day in days if rules.is_open(product, day)])
            symbol, underlying, strike = f"S{next(self.ids)}", UNDERLYINGS[product], None
            if right:
                step = STRIKE_STEP[product]
                strike = self.spots[underlying] * self.pick(94, 100, 106) // 100 // step * step
            terms = {"expiry": expiry.isoformat(), "right": right, "strike": strike}
            self.send("instrument", symbol=symbol, product=product, underlying=underlying, **terms)
            series = self.model.series[symbol]
            self.send("official_price", symbol=symbol, price=self.fair_price(series))
            self.plan_expiry(series)

    def plan_expiry(self, series):
        day = series.expiry
        if series.product == TSE:
            self.plan(
                at(rules.previous_day(TSE, day), *self.pick((12, 45), (14, 0))),
                self.in_cash,
                series,
            )
        self.plan(
            rules.last_closes(series.product, day) + timedelta(minutes=5), self.requests, series
        )
        self.plan(at(day, 19), self.assignments, series)
        self.plan(self.pick(at(day, 22), at(day + 5 * DAY, 9)), self.default, series)

    # A day's work.

    def capital_increase(self):
        if any(s.product == TSE and s.expiry == self.now.date() for s in self.open_series()):
            return
        before = self.model.prices.spot("share")
        self.action_due, self.spots["share"] = date.max, before * 10 // 13
        prices = {"price_before": before, "price_after": self.spots["share"]}
        self.send("corporate_action", id="increase", underlying="share", **prices)

    def statement(self, name):
        """The back office has a fee that we lack, and now and then a fill."""
        account = self.model.accounts[name]
        held = account.open_positions()
        if self.random.random() < 0.4:
            symbol = self.pick(*self.open_series()).symbol
            held[symbol] = held.get(symbol, 0) + self.pick(-2, 1)
        parts = {
            "cash": account.cash - self.pick(0, 50_000),
            "positions": [{"symbol": symbol, "quantity": net} for symbol, net in held.items()],
            "holdings": [{"underlying": u, "quantity": n} for u, n in account.holdings.items()],
        }
        given = self.pick(parts, parts, parts, ["cash"], ["positions"])
        self.send("statement", account=name, **{part: parts[part] for part in given})

    def trading(self):
        day = self.now.date()
        return [
            one
            for one in self.open_series()
            if rules.is_open(one.product, day) and self.now < rules.closes(one.product, day)
        ]

    def trade(self):
        series, names = self.pick(*self.trading()), self.random.sample(ACCOUNTS, 2)
        buyer, seller = self.pick(names, (names[0], None), (None, names[0]))
        fields = {"id": str(next(self.numbers)), "symbol": series.symbol}
        price, quantity = self.fair_price(series), self.pick(1, 2, 5)
        self.send("trade", **fields, price=price, quantity=quantity, buyer=buyer, seller=seller)
        if self.random.random() < 0.1 and series.expiry > self.now.date() + 5 * DAY:
            later, day = self.now + self.pick(DAY / 24, DAY), self.now.date().isoformat()
            self.plan(later, self.send, "cancel", **fields, trade_date=day)

    def price(self):
        name = self.pick(*self.trading()).underlying
        self.spots[name] = self.spots[name] * self.random.randint(970, 1_030) // 1_000
        self.send("price", underlying=name, price=self.spots[name])

    def close(self, name):
        self.spots[name] = self.spots[name] * self.random.randint(990, 1_010) // 1_000
        self.send("price", underlying=name, price=self.spots[name], close=True)

    def mark(self):
        series = self.pick(*self.trading())
        self.send("mark", symbol=series.symbol, price=self.fair_price(series), volume=900)

    def official_prices(self):
        day = self.now.date()
        for series in [one for one in self.open_series() if rules.is_open(one.product, day)]:
            if series.product == FUTURE or self.random.random() < 0.3:
                price = self.fair_price(series)
                self.send("official_price", symbol=series.symbol, price=price, date=day.isoformat())

    def cash(self):
        """A client who is called pays, and now and then the payment proves to be another's."""
        called = [name for name in ACCOUNTS if self.model.calls[name].open]
        name, id = self.pick(*called or ACCOUNTS), self.new_id()
        figures = self.model.figures(name)
        amount = figures["required"] - figures["equity"] if called else self.pick(-2, 1) * 10**6
        self.send("cash", id=id, account=name, amount=amount)
        if called and self.random.random() < 0.3:
            reversal = {"id": self.new_id(), "account": name, "amount": -amount, "reverses": id}
            self.plan(self.now + DAY, self.send, "cash", **reversal)

    # An expiry.

    def ask(self, type, name, series, quantity, **fields):
        self.send(
            type, id=self.new_id(), account=name, symbol=series.symbol, quantity=quantity, **fields
        )

    def in_cash(self, series):
        for name in ACCOUNTS:
            held = abs(self.model.held(name, series))
            if held and self.random.random() < 0.4:
                self.ask(
                    "assignment", name, series, self.random.randint(1, held), settlement="cash"
                )

    def requests(self, series):
        if series.product == FUTURE:
            self.send("official_price", symbol=series.symbol, price=self.fair_price(series))
        for name in ACCOUNTS:
            held = self.model.held(name, series)
            if held and series.product == FUTURE and self.random.random() < 0.8:
                self.ask("delivery_notice", name, series, self.pick("all", "all", 1))
            elif held > 0 and series.product != FUTURE:
                consent = series.in_the_money(self.spots[series.underlying]) <= 0 or None
                quantity = self.pick("all", self.random.randint(1, held))
                self.ask("exercise", name, series, quantity, accept_out_of_money=consent)
                if self.random.random() < 0.2:
                    self.plan(self.now + DAY / 1_440, self.ask, "exercise", name, series, 0)

    def assignments(self, series):
        for name in ACCOUNTS:
            short = -self.model.expiry(name, series, "physical").held
            if short > 0 and series.product != FUTURE:
                self.ask("assignment", name, series, self.pick(0, 1, short, short))

    def default(self, series):
        """Reported before the obligation closes, or days after."""
        for name in ACCOUNTS:
            owed = self.model.obligations.get((name, series.symbol, "physical"))
            if owed and abs(owed["units"]) == owed["quantity"] * series.size and self.pick(0, 0, 1):
                self.ask("default", name, series, 1, counterparty=self.pick(True, False))


@cache
def month(seed):
    return Month(seed)
