"""A seeded, simulated market: 2,000 series on 50 underlyings, and five positions an account."""

import random
from collections.abc import Iterator
from itertools import accumulate, count
from typing import Any

from processors.calendar import Calendar
from processors.margin import Formula
from schemas.partitions import partition_of
from schemas.rulebook import load_rulebook
from schemas.times import MINUTE, SECOND, Stamp, at, parse_day

Event = dict[str, Any]
FIRST_DAY = parse_day("1403/03/05")
EXPIRY = "1404/03/04"
SHARES, SERIES, FUTURES, BUSY = 49, 2_000, 4, 10
SHOCKED_SHARES, SHOCK = SHARES, 1.36
SIZE = 1_000


class Series:
    def __init__(self, number: int, spots: dict[str, int]) -> None:
        self.is_future = number < FUTURES
        self.is_call = number // SHARES % 2 == 0
        self.holders: list[str] = []
        self.drift: list[int] = []  # how far each holder is from its opening position
        if self.is_future:
            self.underlying, self.symbol, self.strike = "pistachio", f"PS{number}", 0
        else:
            self.underlying = f"سهم{number % SHARES}"
            self.symbol = f"{'ض' if self.is_call else 'ط'}سهم{number}"
            self.strike = spots[self.underlying] * (80 + 2 * (number // SHARES // 2)) // 100

    def fair_price(self, spot: int) -> int:
        if self.is_future:
            return spot // 1000 * 1000
        return max(spot - self.strike if self.is_call else self.strike - spot, 0) + spot // 25


class Workload:
    def __init__(self, accounts: int, seed: int = 7) -> None:
        self.accounts = accounts
        self.random = random.Random(seed)
        self.anchors = {f"سهم{n}": self.random.randrange(2_000, 30_000) for n in range(SHARES)}
        self.anchors["pistachio"] = 1_200_000
        self.spots = dict(self.anchors)
        self.series = [Series(number, self.spots) for number in range(SERIES)]
        # Ten busy series, one of them a future, have half the trades and half the positions.
        busy = {0, *self.random.sample(range(FUTURES, SERIES), BUSY - 1)}
        self._weights = list(accumulate(199 if n in busy else 1 for n in range(SERIES)))
        self._rulebook = load_rulebook()
        self._calendar = Calendar(self._rulebook, {})
        self._stamp = Stamp()
        self._ids = count(1)
        self.day = FIRST_DAY - 1
        self.now = at(FIRST_DAY, 8 * 60)

    def event(self, type: str, **fields: object) -> Event:
        return {"type": type, "time": self._stamp.write(self.now), **fields}

    def _pick(self, how_many: int) -> list[Series]:
        return self.random.choices(self.series, cum_weights=self._weights, k=how_many)

    def opening(self) -> Iterator[Event]:
        """Listings, prices, cash and positions. Cash is 1.1 to 2.5 times the margin."""
        formula = Formula(self._rulebook.products["tse-option"].on(FIRST_DAY))
        margins = {}
        for underlying, spot in self.spots.items():
            yield self.event("price", underlying=underlying, price=spot)
        for series in self.series:
            spot = self.spots[series.underlying]
            price = series.fair_price(spot)
            terms: Event = {"product": "pistachio-future"}
            margins[series] = 13_000_000
            if not series.is_future:
                terms = {"product": "tse-option", "strike": series.strike}
                terms["underlying"] = series.underlying
                _, margins[series] = formula.option(
                    series.is_call, strike=series.strike, size=SIZE, spot=spot, mark=price
                )
            yield self.event("instrument", symbol=series.symbol, expiry=EXPIRY, **terms)
            yield self.event("official_price", symbol=series.symbol, price=price)
        for number in range(self.accounts):
            account, held = f"{number:08d}", {}
            while len(held) < 5:
                held[self._pick(1)[0]] = self.random.choice((-1, 1)) * self.random.randint(10, 40)
            needed = sum(
                margins[s] * (abs(q) if q < 0 or s.is_future else 3) for s, q in held.items()
            )
            amount = int(needed * self.random.uniform(1.1, 2.5))
            yield self.event("cash", id="open", account=account, amount=amount)
            for series, quantity in held.items():
                series.holders.append(account)
                series.drift.append(0)
                yield self.event(
                    "position", account=account, symbol=series.symbol, quantity=quantity
                )

    def trading_day(self, events: int, shock: bool = False) -> Iterator[Event]:
        """Nine trades to each price, from 10:00 to 12:30. A shock comes four fifths through."""
        session = self._calendar.after("tse-option", self.day)
        self.day, start = session.day, at(session.day, 10 * 60)
        underlyings, shocked = list(self.spots), list(self.spots)[:SHOCKED_SHARES]
        for number, series in enumerate(self._pick(events)):
            self.now = start + number * 150 * MINUTE // events // 1000 * 1000
            if number % 10:
                yield self._trade(series)
                continue
            underlying = self.random.choice(underlyings)
            if shock and shocked and number >= events * 0.8:
                underlying = shocked.pop()
                self.spots[underlying] = self.anchors[underlying] = int(
                    self.spots[underlying] * SHOCK
                )
            anchor, spot = self.anchors[underlying], self.spots[underlying]
            spot += round(self.random.gauss(0, anchor / 1000) + (anchor - spot) / 50)
            self.spots[underlying] = spot
            yield self.event("price", underlying=underlying, price=spot)

    def brokerage_day(self, events: int) -> Iterator[Event]:
        """A trading day, with a statement of every account's cash and a mark of every series.

        One trade in fifty is cancelled and booked again, and one event in fifty is sent again.
        """
        self.now = at(self._calendar.after("tse-option", self.day).day, 8 * 60)
        for number in range(self.accounts):
            yield self.event("statement", account=f"{number:08d}", cash=10**10 + self.day)
        for number, event in enumerate(self.trading_day(events)):
            yield event
            if number % 50 == 0:
                yield event
            elif number % 50 == 1:
                yield self.event("cancel", id=event["id"], symbol=event["symbol"])
                self.now += 1
                yield event | self.event("trade")
        for series in self.series:
            price = series.fair_price(self.spots[series.underlying])
            yield self.event("mark", symbol=series.symbol, price=price)

    def _trade(self, series: Series) -> Event:
        """Between two holders, towards their opening positions, so that the book keeps shape."""
        while len(series.holders) < 2:
            series = self._pick(1)[0]
        buyer, seller = self.random.sample(range(len(series.holders)), 2)
        if series.drift[buyer] > series.drift[seller]:
            buyer, seller = seller, buyer
        quantity = self.random.randint(1, 3)
        series.drift[buyer] += quantity
        series.drift[seller] -= quantity
        tick = 1000 if series.is_future else 1
        price = series.fair_price(self.spots[series.underlying]) + tick * self.random.randint(-3, 3)
        return self.event(
            "trade",
            id=str(next(self._ids)),
            symbol=series.symbol,
            price=price,
            quantity=quantity,
            buyer=series.holders[buyer],
            seller=series.holders[seller],
        )

    def probe(self, account: str) -> Event:
        """A trade that is sure to call this new account, which has no cash."""
        series = self.series[FUTURES]
        price = series.fair_price(self.spots[series.underlying])
        return self.event(
            "trade", id=account, symbol=series.symbol, price=price, quantity=1, seller=account
        )

    def sentinels(self, partitions: int) -> list[Event]:
        """A withdrawal in each ledger. Once their calls are out, all before them is done."""
        self.now += SECOND
        names: dict[int, str] = {}
        while len(names) < partitions:
            name = f"end-{next(self._ids)}"
            names[partition_of(name, partitions)] = name
        return [self.event("cash", id="1", account=name, amount=-1) for name in names.values()]
