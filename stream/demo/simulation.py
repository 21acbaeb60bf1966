"""Plays the scenario out as input events, in order of time. A seed decides every one of them."""

from collections import Counter
from math import log, sqrt
from random import Random
from statistics import NormalDist
from typing import Final, NamedTuple

import orjson

from processors.calendar import Session
from schemas.terms import Rulebook
from schemas.times import MINUTE, SECOND, day_of, iso, parse_day
from stream.demo import scenario
from stream.demo.scenario import END, PEAK, SHOCK, START, ScriptedSeries, ScriptedUnderlying, clock

_STEP: Final = 15 * SECOND  # in each, a series may trade once
_PRICE_EVERY: Final = MINUTE
_CARRY: Final = 0.2  # a future's yearly premium over its underlying
_NORMAL: Final = NormalDist()


class TimedEvent(NamedTuple):
    time: int
    raw: bytes


def timed_event(time: int, type: str, **fields: object) -> TimedEvent:
    stated = {name: value for name, value in fields.items() if value is not None}
    return TimedEvent(time, orjson.dumps({"type": type, "time": iso(time)} | stated))


def simulate(rulebook: Rulebook, seed: int = scenario.SEED) -> list[TimedEvent]:
    day = _Day(rulebook, seed)
    day.open_books()
    for time in range(START + _STEP, END, _STEP):
        day.step(time)
    day.send(END, "clock")
    return day.lines


def _trend(underlying: ScriptedUnderlying, time: int) -> float:
    """Flat until the shock, a smooth climb to its peak, and then a slow retreat."""
    if time <= PEAK:
        done = max(time - SHOCK, 0) / (PEAK - SHOCK)
        return underlying.shock * done * done * (3 - 2 * done)
    done = (time - PEAK) / (END - PEAK)
    return underlying.shock + (underlying.closing - underlying.shock) * sqrt(done)


def _fair_price(series: ScriptedSeries, spot: float) -> float:
    """Cost of carry for a future, and Black-Scholes without interest for an option."""
    years = (parse_day(series.expiry) - day_of(START)) / 365
    if series.strike is None:
        return spot * (1 + _CARRY * years)
    spread = series.underlying.volatility * sqrt(years)
    upper = log(spot / series.strike) / spread + spread / 2
    call = spot * _NORMAL.cdf(upper) - series.strike * _NORMAL.cdf(upper - spread)
    return call if series.right == "call" else call - spot + series.strike


class _Day:
    def __init__(self, rulebook: Rulebook, seed: int) -> None:
        self.lines: list[TimedEvent] = []
        self._random = Random(seed)
        today = day_of(START)
        self._terms = {s: rulebook.products[s.product].on(today) for s in scenario.SERIES}
        self._sessions = {s: Session(today, terms) for s, terms in self._terms.items()}
        self._noise = {series.underlying: 0.0 for series in scenario.SERIES}
        self._last_close = {
            s: self._on_tick(s, _fair_price(s, s.underlying.opening)) for s in scenario.SERIES
        }
        self._held: Counter[tuple[str, str]] = Counter()
        self._orders = {(clock(time), symbol): (who, n) for time, who, symbol, n in scenario.ORDERS}
        self._deposits = {clock(time): (who, amount) for time, who, amount in scenario.DEPOSITS}
        self._ids: Counter[str] = Counter()

    def send(self, time: int, type: str, **fields: object) -> None:
        # No two events share a time, so any merge of them gives the same order.
        time = max(time, self.lines[-1].time + 1000) if self.lines else time
        self.lines.append(timed_event(time, type, **fields))

    def open_books(self) -> None:
        for underlying in self._noise:
            self.send(START, "price", underlying=underlying.name, price=underlying.opening)
        for series in scenario.SERIES:
            listing = series._asdict() | {"underlying": series.underlying.name}
            self.send(START, "instrument", **listing)
            self.send(START, "official_price", symbol=series.symbol, price=self._last_close[series])
        self.send(START, "account", account=scenario.MARKET_MAKER, kind="market_maker")
        self._deposit(START, scenario.MARKET_MAKER, scenario.MARKET_MAKER_CASH)
        for account in scenario.CROWD:
            self._deposit(START, account, scenario.CROWD_CASH)
        for account, amount in scenario.CLIENTS.items():
            self._deposit(START, account, amount)
        for account, underlying, units in scenario.PLEDGES:
            self.send(START, "holding", account=account, underlying=underlying.name, quantity=units)

    def step(self, time: int) -> None:
        if time in self._deposits:
            self._deposit(time, *self._deposits[time])
        for underlying, noise in self._noise.items():
            self._noise[underlying] = 0.99 * noise + self._random.uniform(-0.0006, 0.0006)
            spot = underlying.opening * (1 + _trend(underlying, time) + self._noise[underlying])
            listed = [series for series in scenario.SERIES if series.underlying == underlying]
            opens, closes = self._sessions[listed[0]].open, self._sessions[listed[0]].close
            if opens <= time <= closes and time % _PRICE_EVERY == 0:
                name, close = underlying.name, time == closes or None
                self.send(time, "price", underlying=name, price=round(spot), close=close)
            if opens <= time < closes:
                for series in listed:
                    self._trade_in(series, time, spot)

    def _trade_in(self, series: ScriptedSeries, time: int, spot: float) -> None:
        if (time, series.symbol) in self._orders:
            client, quantity = self._orders[time, series.symbol]
            self._trade(series, time, spot, client, scenario.MARKET_MAKER, quantity)
        is_rush = SHOCK <= time <= PEAK + 30 * MINUTE
        if self._random.random() < (0.7 if is_rush else 0.15):
            first, second = self._random.sample(scenario.CROWD, 2)
            room = scenario.CROWD_POSITION + min(
                -self._held[first, series.symbol], self._held[second, series.symbol]
            )
            quantity = min(self._random.randint(1, 8 if is_rush else 4), room)
            if quantity:
                self._trade(series, time, spot, first, second, quantity)

    def _trade(
        self, series: ScriptedSeries, time: int, spot: float, client: str, other: str, bought: int
    ) -> None:
        price = self._on_tick(series, _fair_price(series, spot))
        terms, base = self._terms[series], self._last_close[series]
        if terms.price_limit:
            band = base * terms.price_limit // terms.tick * terms.tick
            price = max(base - band, min(price, base + band))
        self._held[client, series.symbol] += bought
        self._held[other, series.symbol] -= bought
        buyer, seller = (client, other) if bought > 0 else (other, client)
        fill = {"price": price, "quantity": abs(bought), "buyer": buyer, "seller": seller}
        self.send(time, "trade", id=self._next_id("T"), symbol=series.symbol, **fill)

    def _deposit(self, time: int, account: str, amount: int) -> None:
        self.send(time, "cash", id=self._next_id("D"), account=account, amount=amount)

    def _next_id(self, letter: str) -> str:
        self._ids[letter] += 1
        return f"{letter}{self._ids[letter]}"

    def _on_tick(self, series: ScriptedSeries, price: float) -> int:
        tick = self._terms[series].tick
        return max(round(price / tick), 1) * tick
