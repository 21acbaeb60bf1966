"""Advice with offsets, checked against every way to close the account in the plain model."""

import random
from fractions import Fraction
from itertools import product

import pytest

from processors.ledger import pair_advice
from tests.processors.build import cash, clock, holding, margin, pick, statement, trade
from tests.processors.model.accounts import Entry
from tests.processors.model.model import Model
from tests.processors.model.terms import FEE, KAHROBA, TSE, rounded
from tests.processors.month import UNDERLYINGS
from tests.processors.offset_scenarios import BOTH, toml_of
from tests.processors.scenario import seeds
from tests.processors.strangles import BOTH as TSE_OFFSETS
from tests.processors.strangles import SHARE, T, chain
from tests.support import of, run

DUE = "1403/08/20 11:00"


def advice_for(events, toml=TSE_OFFSETS):
    [call] = of(run([*events, clock(DUE)], toml, batch=9_999), "margin_call", action="overdue")
    return call["advice"]


class Called:
    """An account with a pair and a call, in the engine and in the model."""

    def __init__(self, seed):
        draw, self.events = random.Random(seed), []
        self.product, add_on = draw.choice([(TSE, 0), (TSE, Fraction(1, 10)), (KAHROBA, 4)])
        self.model, self.toml = Model(add_on, False, BOTH), toml_of(BOTH, add_on)
        name = UNDERLYINGS[self.product]
        self.send("price", underlying=name, price=5_000)
        terms = {"product": self.product, "underlying": name, "expiry": "2030-01-01"}
        for right, strike in product(["call", "put"], [4_400, 4_800, 5_200, 5_600]):
            symbol = f"{right}{strike}".upper()
            self.send("instrument", symbol=symbol, right=right, strike=strike, **terms)
            money = max(self.model.series[symbol].in_the_money(5_000), 0)
            self.send("mark", symbol=symbol, price=money + draw.randint(20, 300))
        self.send("cash", id="1", account="A", amount=10**9)
        self.send("holding", account="A", underlying=name, quantity=draw.choice([0, 0, 1_000]))
        self.account = self.model.accounts["A"]
        while not self.model.margins.pairs(self.account, self.model.clock)[0] or not self.minimum():
            chosen = draw.sample(sorted(self.model.series), 4)
            self.held = {symbol: draw.choice([-3, -2, -2, -1, 1, 2]) for symbol in chosen}
            for symbol in self.model.series:
                self.send("position", account="A", symbol=symbol, quantity=self.held.get(symbol, 0))
        amount = self.minimum() * draw.randint(10, 99) // 100 - 10**9
        self.send("cash", id="2", account="A", amount=amount)

    def send(self, type, **fields):
        self.events.append({"type": type, "time": "2024-11-09T10:30:00+03:30", **fields})
        self.model.apply(self.events[-1])

    def minimum(self):
        return self.model.figures("A")["minimum"]

    def rank(self, closed):
        """What it still lacks after closing these, with the positions' signs, and their number."""
        history = list(self.account.history)
        for symbol, net in closed.items():
            value = net * self.model.series[symbol].price() * 1_000
            paid = value - rounded(FEE[self.product] * abs(value))
            self.account.add(Entry(self.model.clock, paid, symbol, -net))
        figures = self.model.figures("A")
        self.account.history = history
        self.account.play_again()
        return max(figures["required"] - figures["equity"], 0), sum(map(abs, closed.values()))

    def advised(self):
        advice = advice_for(self.events, self.toml)
        lack, contracts = self.rank(dict(pick(advice["positions"], "symbol", "quantity")))
        assert (advice["cures"], advice["contracts"]) == (not lack, contracts)
        return lack, contracts

    def best(self):
        ways = product(*[range(min(net, 0), max(net, 0) + 1) for net in self.held.values()])
        return min(self.rank(dict(zip(self.held, way, strict=True))) for way in ways)


@pytest.mark.parametrize("seed", seeds(30))
def test_with_offsets_no_way_to_close_is_better_than_the_advice(seed):
    called = Called(seed)
    assert called.advised() == called.best()


def test_the_search_for_large_accounts_finds_every_cure_and_nearly_always_the_best(monkeypatch):
    monkeypatch.setattr(pair_advice, "_FEW_WAYS", 0)
    ranks = [(called.advised(), called.best()) for called in map(Called, seeds(40))]
    assert [advised[0] == 0 for advised, _ in ranks] == [best[0] == 0 for _, best in ranks]
    assert sum(advised != best for advised, best in ranks) <= len(ranks) // 20


def test_both_legs_of_a_strangle_are_closed_where_one_frees_nothing():
    # A pair needs 1,510,000 and costs 500,000 to close.
    events = chain(5_000, C5000=300, P5000=200)
    events.append(statement(T, "A", 302_000_000, {"C5000": -300, "P5000": -300}))
    advice = advice_for(events)
    assert pick(advice["positions"], "symbol", "quantity") == [("C5000", -150), ("P5000", -150)]


def test_the_long_leg_of_a_spread_is_sold_only_with_its_short_and_after_it():
    events = chain(5_000, C4500=600, C5000=300)
    events.append(statement(T, "A", -30_000_000, {"C4500": 500, "C5000": -500}))
    advice = advice_for(events)
    assert pick(advice["positions"], "symbol", "quantity") == [("C5000", -100), ("C4500", 100)]


def test_a_leg_with_no_price_is_left_open_and_named():
    events = chain(5_000, C5000=300, P4500=None)
    events.append(statement(T, "A", 900_000, {"C5000": -1, "P4500": -1}))
    assert pick([advice_for(events)], "cures", "contracts", "unpriced") == [(True, 1, ["P4500"])]


@pytest.mark.parametrize("budget", [0, 2_000, 400_000])
def test_advice_cures_a_large_account_however_soon_its_search_ends(monkeypatch, budget):
    monkeypatch.setattr(pair_advice, "_BUDGET", budget)
    draw, strikes = random.Random(1), range(4_300, 5_800, 100)
    marks = {f"C{strike}": max(5_000 - strike, 0) + 90 for strike in strikes}
    marks |= {f"P{strike}": max(strike - 5_000, 0) + 70 for strike in strikes}
    positions = {symbol: draw.choice([-1, -1, -1, 1]) * draw.randint(1, 900) for symbol in marks}
    events = [*chain(5_000, **marks), holding(T, "A", SHARE, 300_000)]
    events.append(statement(T, "A", 0, positions))
    events.append(cash(T, "A", margin(run(events, TSE_OFFSETS), "A")["minimum"] - 1))
    advice = advice_for(events)
    for symbol, net in pick(advice["positions"], "symbol", "quantity"):
        side = {"seller" if net > 0 else "buyer": "A"}
        events.append(trade(DUE, symbol, marks[symbol], abs(net), **side))
    assert advice["cures"]
    assert margin(run(events, TSE_OFFSETS), "A")["status"] == "ok"
