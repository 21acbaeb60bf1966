"""Simulated books with offsets on. Like scenario.py's, they are steered by the model."""

import random
from datetime import date, timedelta
from fractions import Fraction
from functools import cache

from tests.processors.model import terms as rules
from tests.processors.model.model import Model
from tests.processors.model.terms import DAY, KAHROBA, PRODUCTS, SAFFRON, TSE
from tests.processors.month import STRIKE_STEP, TOML, UNDERLYINGS, Month
from tests.processors.scenario import ACCOUNTS, SERIES, SPOTS, Scenario

BOTH = ("strangle", "debit_spread")
CHOICES = [BOTH, BOTH, ("strangle",), BOTH, ("debit_spread",)]
CHAINS = [
    *SERIES[:2],
    ("SC", SAFFRON, None, "call", 130_000, None, 9_000),
    ("SC2", SAFFRON, None, "call", 120_000, None, 12_000),
    ("SP", SAFFRON, None, "put", 130_000, None, 70_000),
    ("SP2", SAFFRON, None, "put", 120_000, None, 9_000),
    ("TC0", TSE, "share", "call", 16_000, None, 2_500),
    ("TC1", TSE, "share", "call", 18_000, None, 900),
    ("TC2", TSE, "share", "call", 18_000, None, 1_000),
    ("TC3", TSE, "share", "call", 18_000, 1_704, 900),
    ("TP0", TSE, "share", "put", 16_000, None, 1_500),
    ("TP1", TSE, "share", "put", 17_000, None, 900),
    ("TP2", TSE, "share", "put", 18_000, None, 900),
]


def toml_of(offsets, add_on=0):
    terms = f'offsets = {list(offsets)}\nbroker_add_on = "{add_on * 100}%"\n'
    return "".join(f"[products.{product}]\n{terms}" for product in PRODUCTS)


def situations(model):
    """Those of offsets that the book is in."""
    for account in model.accounts.values():
        pairs = model.margins.pairs(account, model.clock)[0]
        covered = model.margins.covered(account, model.clock)
        for kind, *symbols in pairs:
            legs = [model.series[symbol] for symbol in symbols]
            found = {kind: True, f"{kind} of {legs[0].product}": True}
            found["a covered leg"] = any(covered.get(symbol) for symbol in symbols)
            found["a leg in two pairs"] = sum(symbols[0] in pair for pair in pairs) > 1
            if kind == "strangle":
                margins = [model.rate(leg)[1] for leg in legs]
                smaller = legs[margins[1] < margins[0]]
                spot = model.prices.spot(smaller.underlying) or smaller.strike
                found["equal margins"] = margins[0] == margins[1]
                found["ITM for P"] = not smaller.price() and smaller.in_the_money(spot) > 0
                found["an expired strangle"] = bool(smaller.last_rate)
            yield from (name for name, is_so in found.items() if is_so)


class Week(Scenario):
    """Every kind of event, over series that can pair."""

    series = CHAINS

    def choose_terms(self, seed):
        offsets, add_on = CHOICES[seed % len(CHOICES)], Fraction(seed % 3 == 2, 1)
        self.model, self.toml = Model(add_on, False, offsets), toml_of(offsets, add_on)

    def makers(self):
        return super().makers() + [self.option_position] * 12

    def option_position(self):
        symbol, quantity = self.random.choice(self.series[2:])[0], self.random.randint(-4, 3)
        self.send("position", account=self.account(), symbol=symbol, quantity=quantity)

    def note(self, *_):
        self.reached |= set(situations(self.model))


class Walk(Scenario):
    """Prices creep, while accounts sit near a threshold. Only triggers can find them crossing it.

    The legs' margins are close, so that they often change places. Some have no mark.
    """

    def __init__(self, seed, length=220):
        self.random, self.steps, self.reached = random.Random(seed), [], set()
        self.now, add_on = rules.at(date(2025, 1, 4), 10, 30), self.pick(0, 0, Fraction(33, 100), 6)
        self.model, self.toml = Model(add_on, False, BOTH), toml_of(BOTH, add_on)
        self.product = self.pick(TSE, TSE, KAHROBA, SAFFRON)
        self.name = UNDERLYINGS[self.product]
        self.open_the_book(SPOTS[self.name])
        while len(self.steps) < length:
            self.now += timedelta(seconds=1)
            self.pick(*[self.creep] * 8, self.tie, self.threshold, self.threshold)()
        self.events = [step[0] for step in self.steps]

    def pick(self, *options):
        return self.random.choice(options)

    def send(self, type, **fields):
        return super().send(type, time=self.now.isoformat(), **fields)

    def note(self, event, facts, *_):
        if event["type"] in ("price", "mark"):
            self.reached |= {f"{fact['action']} by a {event['type']}" for fact in facts or []}
        self.reached |= set(situations(self.model))

    def open_the_book(self, spot):
        self.send("price", underlying=self.name, price=spot)
        self.send("instrument", symbol="F", product=rules.FUTURE, expiry="2030-01-01")
        self.send("official_price", symbol="F", price=100_000)
        terms = {"product": self.product, "underlying": self.name, "expiry": "2030-01-01"}
        for right, percent in [("put", 94), ("put", 104), ("call", 97), ("call", 104)]:
            symbol = f"{right[0].upper()}{percent}"
            self.send(
                "instrument", symbol=symbol, right=right, strike=spot * percent // 100, **terms
            )
            if self.random.random() < 0.7:
                self.send("mark", symbol=symbol, price=spot * self.random.randint(1, 12) // 100)
        for name in ACCOUNTS:
            held = {self.pick("P94", "P104"): -self.pick(1, 2), "C104": -self.pick(1, 2)}
            held |= {self.pick("C97", "C97", "P94", "P104", "F"): self.pick(-1, 0, 0, 1)}
            lines = [{"symbol": symbol, "quantity": net} for symbol, net in held.items()]
            self.send("statement", account=name, positions=lines)
            self.threshold(name)

    def creep(self):
        marked = [one for one in self.model.series.values() if one.price()]
        series, spot = self.pick(None, None, *marked), self.model.prices.spot(self.name)
        step = self.pick(-1, 1) * self.pick(1, spot // 2_000, spot // 400, spot // 100)
        if series is None:
            self.send("price", underlying=self.name, price=spot + step)
        else:
            self.send("mark", symbol=series.symbol, price=max(series.price() + step, 1))

    def tie(self):
        """A mark that takes one leg's margin to the other's, or just either side of it."""
        legs = [self.model.series[symbol] for symbol in (self.pick("P94", "P104"), "C104")]
        moved, other = self.random.sample(legs, 2)
        gap = (self.model.rate(other)[1] - self.model.rate(moved)[1]) // moved.size
        if moved.price():
            price = max(moved.price() + gap + self.pick(-1, 0, 0, 1), 1)
            self.send("mark", symbol=moved.symbol, price=price)

    def threshold(self, name=None):
        name = name or self.account()
        figures = self.model.margin(name)
        slack = figures["required"] * self.pick(0, 1, 5, 20, 60, 150, 1_200) // 1_000
        edge = "required" if figures["status"] == "call" else self.pick("minimum", "required")
        target = figures[edge] + (slack if edge == "minimum" else self.pick(slack, -slack - 1))
        self.send("cash", id=str(len(self.steps)), account=name, amount=target - figures["equity"])


class PairedMonth(Month):
    """Expiries, assignments, statements and a capital increase, over series that can pair."""

    toml = TOML + toml_of(BOTH)

    def __init__(self, seed):
        self.reached = set()
        super().__init__(seed)

    def open_the_book(self):
        self.model.margins.offsets = BOTH
        super().open_the_book()

    def send(self, type, **fields):
        event = super().send(type, **fields)
        self.reached |= set(situations(self.model))
        return event

    def list_week(self, saturday):
        for product in (TSE, self.pick(SAFFRON, KAHROBA)):
            days = [saturday + n * DAY for n in range(2, 6)]
            expiry = self.pick(*[day for day in days if rules.is_open(product, day)])
            for right, percent in [
                ("put", 98),
                ("call", 100),
                self.pick(("call", 94), ("put", 106)),
            ]:
                self.list_option(product, expiry, right, percent)

    def list_option(self, product, expiry, right, percent):
        symbol, underlying, step = f"S{next(self.ids)}", UNDERLYINGS[product], STRIKE_STEP[product]
        strike = self.spots[underlying] * percent // 100 // step * step
        terms = {"expiry": expiry.isoformat(), "right": right, "strike": strike}
        self.send("instrument", symbol=symbol, product=product, underlying=underlying, **terms)
        series = self.model.series[symbol]
        self.send("official_price", symbol=symbol, price=self.fair_price(series))
        for name in self.random.sample("ABCDEF", 3):
            self.send("position", account=name, symbol=symbol, quantity=self.pick(-3, -2, 2))
        self.plan_expiry(series)


@cache
def simulated(kind, seed):
    return kind(seed)
