from datetime import timedelta
from functools import partial

from tests.processors.model.accounts import Account, Entry, Settlement
from tests.processors.model.calls import Calls
from tests.processors.model.expiry import Expiry
from tests.processors.model.margins import Margins
from tests.processors.model.prices import Prices
from tests.processors.model.terms import (
    DAY,
    FUTURE,
    PRODUCTS,
    TSE,
    at,
    first_after,
    previous_day,
    settles,
)

INSTANT = timedelta(microseconds=1)


class Book:
    """The accounts, and what the passing of time does to them."""

    def __init__(self, add_on=0, larger_side_only=False, offsets=()):
        self.clock, self.prices = None, Prices()
        self.margins = Margins(self.prices, add_on, larger_side_only, offsets)
        self.series, self.accounts, self.calls = self.prices.series, {}, {}
        self.settlements, self.expiries, self.obligations = [], {}, {}
        self.out = []

    def say(self, type, **fields):
        self.out.append({"type": type, "time": self.clock.isoformat(), **fields})

    def account(self, name):
        if name not in self.accounts:
            self.accounts[name] = Account(self.series, list(self.settlements))
            self.calls[name] = Calls(partial(self.say_call, name))
        return self.accounts[name]

    def rate(self, series):
        return self.prices.rate(series, self.clock)

    def figures(self, name):
        return self.margins.figures(self.accounts[name], self.clock)

    def margin(self, name):
        account, figures = self.accounts[name], self.figures(name)
        status = "warning" if figures["equity"] < figures["required"] else "ok"
        margin = figures | {
            "cash": account.cash,
            "status": "call" if self.calls[name].open else status,
            "positions": account.open_positions(),
            "in_delivery": {symbol: net for symbol, net in account.in_delivery.items() if net},
        }
        if account.awaits_settlement and account.statements():
            del margin["cash"]  # the rules leave open whether that gain moves now or then
        return margin

    def say_call(self, name, action, number, due):
        figures = self.figures(name)
        amount = max(figures["required"] - figures["equity"], 0)
        fields = {"account": name, "action": action, "amount": amount, "due": due.isoformat()}
        self.say("margin_call", id=f"{name}-{number}", **fields, **figures)

    def judge(self, restated=(), by_cash=False):
        for name, account in self.accounts.items():
            for symbol, covered in self.margins.covered(account, self.clock).items():
                if symbol in account.in_delivery:
                    account.covers[symbol] = max(covered, account.covers.get(symbol, 0))
            products = {self.series[symbol].product for symbol in account.positions()}
            figures = self.figures(name)
            self.calls[name].judge(figures, products, self.clock, name in restated, by_cash)

    # Time

    def next_instant(self):
        instants = [at(self.clock.date() + DAY, 0)]
        instants += [first_after(settles, product, self.clock) for product in PRODUCTS]
        instants += [when for when, _ in self.prices.margins]
        instants += [series.last_settle for series in self.series.values()]
        instants += [expiry.closes for expiry in self.expiries.values() if expiry.held]
        instants += [calls.open.due for calls in self.calls.values() if calls.open]
        return min(instant for instant in instants if instant > self.clock)

    def advance(self, to):
        while self.clock and (instant := self.next_instant()) <= to:
            settling = [p for p in PRODUCTS if first_after(settles, p, self.clock) == instant]
            self.clock = instant
            self.run_instant(settling)
        self.clock = max(self.clock or to, to)

    def run_instant(self, products):
        now, first_prices, restated = self.clock, self.prices.known_prices(), set()
        for series in [one for one in self.series.values() if not one.last_rate]:
            if series.mark and series.mark[0].date() < now.date():
                series.mark = (*series.mark[:2], 0)  # its volume was yesterday's
            if series.product in products or now == series.last_settle:
                restated |= {n for n, a in self.accounts.items() if series.symbol in a.positions()}
                self.settle(series)
        if FUTURE in products:
            self.prices.schedule_margin(now.date(), first_prices)
            for account in self.accounts.values():
                account.awaits_settlement &= not all(one.daily for one in self.prices.futures())
        self.post_obligations()
        self.judge(restated)

    def settle(self, series):
        now, volume, is_last = self.clock, series.volume(), self.clock == series.last_settle
        if series.official or series.tape() or series.exchange_price():
            is_marked = series.exchange_price() and not series.official
            series.priced_on = series.mark[0].date() if is_marked else now.date()
        price = series.official or series.price(unit=1)
        series.official, series.mark, series.settled_at = None, None, now
        if price:
            series.dailies.append((now, price))
            kind = "final" if is_last else "daily"
            self.say("settlement", symbol=series.symbol, kind=kind, price=price, volume=volume)
        if is_last or (series.product == TSE and now.date() == previous_day(TSE, series.expiry)):
            for name, account in self.accounts.items():
                held = account.positions().get(series.symbol, 0)
                self.expiry(name, series, "physical" if is_last else "cash").held = held
                if is_last:
                    covered = self.margins.covered(account, now)
                    account.covers[series.symbol] = covered.get(series.symbol, 0)
        if is_last:
            series.last_rate = self.rate(series)
            series.last_spot = self.prices.spot(series.underlying)
        if is_last or series.product == FUTURE:
            self.settlements.append(Settlement(now, series, price, is_last))
            for account in self.accounts.values():
                account.add(self.settlements[-1])

    # Expiry

    def expiry(self, name, series, method):
        return self.expiries.setdefault((name, series.symbol, method), Expiry(series, method))

    def post_obligations(self, cause=None):
        """Book the difference between what each one comes to now and what it came to before."""
        for (name, symbol, method), expiry in self.expiries.items():
            if not expiry.held:
                continue
            account, series = self.accounts[name], expiry.series
            spot = self.prices.spot(series.underlying, until=expiry.day)
            if method == "physical":
                account.in_delivery[symbol] = expiry.keeps_margin(spot, self.clock)
            owed = expiry.obligation(spot, self.clock)
            if not owed:
                continue
            self.obligations[name, symbol, method] = owed
            if owed["status"] == "open":
                continue
            time = max(expiry.closes - INSTANT, cause or expiry.closes - INSTANT)
            if cash := owed["rials"] - owed["fee"] - expiry.paid:
                account.add(Entry(time, cash))
                expiry.paid += cash
            if method == "cash" and not expiry.closed_out:
                expiry.closed_out = owed["quantity"] * (1 if expiry.held < 0 else -1)
                account.add(Entry(time, 0, symbol, expiry.closed_out))
            cover = min(account.covers.get(symbol, 0) * series.size, max(-owed["units"], 0))
            if cover != expiry.delivered:
                account.holdings[series.underlying] -= cover - expiry.delivered
                expiry.delivered = cover
