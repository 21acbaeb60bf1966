"""A seeded, simulated week over all four products, with strictly rising times.

It starts on Tuesday 1398/09/26. There is a dividend with a capital increase on Wednesday, and half
the series expire on Saturday, with exercises, readiness notices and defaults. The last obligations
close on Monday.
"""

import random
from datetime import datetime, timedelta

DAYS = ["2019-12-17", "2019-12-18", "2019-12-19", "2019-12-21", "2019-12-22", "2019-12-23"]
EXPIRY, LATER = "2019-12-21", "2020-02-16"
SHARE = "شتران"
SPOTS = {"pistachio": 1_200_000, "saffron": 120_000, "کهربا": 24_000, SHARE: 5_000}


def _listings():
    for month, expiry in (("AZ", EXPIRY), ("BA", LATER)):
        yield f"PS{month}98", "pistachio-future", "pistachio", expiry, {}
        for letter, right in (("C", "call"), ("P", "put")):
            for product, prefix, underlying, strikes in (
                ("saffron-option", f"SF{month}98{letter}", "saffron", (110_000, 130_000)),
                ("kahroba-option", f"KB{month}98{letter}", "کهربا", (22_000, 26_000)),
                ("tse-option", f"ترا{month}{letter}", SHARE, (4_500, 5_500)),
            ):
                for strike in strikes:
                    terms = {"right": right, "strike": strike, "underlying": underlying}
                    yield f"{prefix}{strike}", product, underlying, expiry, terms


class Week:
    def __init__(self, seed, accounts):
        self.random = random.Random(seed)
        self.accounts = [f"A{number}" for number in range(accounts)]
        self.spots = dict(SPOTS)
        self.series = list(_listings())
        self.held = {}
        self.trades = []
        self.events = []
        self.now = None

    def add(self, type, **fields):
        self.now += timedelta(microseconds=1)
        self.events.append({"type": type, "time": self.now.isoformat(), **fields})

    def id(self):
        return str(len(self.events))

    def go(self, day, hours):
        time = datetime.fromisoformat(f"{day}T00:00:00+03:30") + timedelta(hours=hours)
        self.now = max(time, self.now or time)

    def open_book(self):
        self.go(DAYS[0], 8)
        for underlying, price in self.spots.items():
            self.add("price", underlying=underlying, price=price)
        for symbol, product, _, expiry, terms in self.series:
            self.add("instrument", symbol=symbol, product=product, expiry=expiry, **terms)
        for account in self.accounts:
            self.add("cash", id="open", account=account, amount=self.random.randint(2, 30) * 10**7)
            if self.random.random() < 0.2:
                self.add("holding", account=account, underlying=SHARE, quantity=7_500)

    def something(self, day):
        draw, pick = self.random.random(), self.random.choice
        if draw < 0.12:
            underlying = pick(list(self.spots))
            step = self.random.randint(-15, 15) * self.spots[underlying] // 1000
            pull = (SPOTS[underlying] - self.spots[underlying]) // 50
            self.spots[underlying] += step + pull
            self.add("price", underlying=underlying, price=self.spots[underlying])
        elif draw < 0.3:
            amount = self.random.randint(-8, 10) * 10**7
            self.add("cash", id=self.id(), account=pick(self.accounts), amount=amount)
        elif draw < 0.32 and self.trades:
            trade = self.trades.pop(self.random.randrange(len(self.trades)))
            self.add("cancel", id=trade["id"], symbol=trade["symbol"])
            self.hold(trade, -1)
        elif draw < 0.34 and self.trades:
            self.add("trade", **pick(self.trades))  # a repeat
        elif draw < 0.345:
            self.add("trade", id=self.id(), symbol="NOSUCH", price=1, quantity=1, buyer="A0")
        else:
            self.trade(pick([series for series in self.series if series[3] >= day]))

    def trade(self, series):
        symbol, _, underlying, _, terms = series
        spot = self.spots[underlying]
        buyer, seller = self.random.sample(self.accounts, 2)
        price = (
            (spot // 200 * self.random.randint(1, 9)) // 10 * 10 if terms else spot // 1000 * 1000
        )
        trade = {
            "id": self.id(),
            "symbol": symbol,
            "price": price,
            "buyer": buyer,
            "seller": seller,
        }
        trade["quantity"] = self.random.randint(1, 5)
        self.add("trade", **trade)
        self.trades.append(trade)
        self.hold(trade, 1)

    def hold(self, trade, sign):
        for account, side in ((trade["buyer"], sign), (trade["seller"], -sign)):
            key = account, trade["symbol"]
            self.held[key] = self.held.get(key, 0) + side * trade["quantity"]

    def requests(self):
        expiring = {series[0] for series in self.series if series[3] == EXPIRY}
        for (account, symbol), held in self.held.items():
            if symbol not in expiring or not held or self.random.random() < 0.2:
                continue
            who = {"id": self.id(), "account": account, "symbol": symbol}
            if symbol.startswith("PS"):
                self.add("delivery_notice", **who)
            elif held > 0:
                self.add("exercise", quantity="all", **who)
            elif self.random.random() < 0.3:
                self.add("default", quantity=1, **who)


def simulated_week(seed=1, accounts=60, per_day=400, days=6):
    week = Week(seed, accounts)
    week.open_book()
    for day in DAYS[:days]:
        week.trades = []
        for number in range(per_day):
            week.go(day, 10.5 + 2 * number / per_day)
            week.something(day)
            if day == DAYS[1] and number == per_day // 2:
                terms = {"dividend": 200, "price_before": 4_800, "price_after": 4_000}
                week.add("corporate_action", id="increase", underlying=SHARE, **terms)
                week.spots[SHARE] = (week.spots[SHARE] - 200) * 5 // 6
        if day == EXPIRY:
            week.requests()
    week.go(DAYS[days - 1], 19)
    week.add("clock")
    return week.events
