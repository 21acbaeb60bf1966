"""The rules of prices, margin, accounts and calls, written as plainly as they can be.

It shares no code with the engine. Every price and every account is worked out again, in fractions,
whenever it is asked for. It knows nothing of expiry, so a scenario must end before one.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fractions import Fraction
from math import ceil

from tests.processors.model_terms import (
    DAY,
    FEE,
    FUTURE,
    HALF,
    KAHROBA,
    PRODUCTS,
    SAFFRON,
    SAFFRON_AMENDED,
    SIZE,
    TEHRAN,
    TSE,
    TSE_STEP_LOWERED,
    UNDERLYING,
    at,
    closes,
    first_after,
    is_open,
    mean_of_last,
    minimum_of,
    next_day,
    opens,
    rounded,
    settles,
    step_up,
)


class Refused(Exception):
    pass


class Repeat(Exception):
    """It has no effect at all, not even on the clock."""


@dataclass
class Trade:
    symbol: str
    id: str
    time: datetime
    sequence: int
    arrival: int
    price: int
    quantity: int
    tape: datetime  # the settle time of its tape
    sides: dict = field(default_factory=dict)
    cancelled: bool = False


@dataclass
class Series:
    symbol: str
    product: str
    underlying: str
    expiry: str
    right: str | None
    strike: int | None
    size: int
    daily: int | None = None
    official: int | None = None
    first_trade: int | None = None
    opening_price: int | None = None


@dataclass
class Account:
    kind: str = "individual"
    cash: int = 0
    lots: dict = field(default_factory=lambda: defaultdict(list))  # (contracts, price) by symbol
    holdings: dict = field(default_factory=dict)
    calls: int = 0
    due: datetime | None = None
    overdue: bool = False

    def positions(self):
        nets = {symbol: sum(q for q, _ in lots) for symbol, lots in self.lots.items()}
        return {symbol: net for symbol, net in sorted(nets.items()) if net}


class Model:
    def __init__(self, add_on=0, larger_side_only=False):
        self.add_on, self.larger_side_only = add_on, larger_side_only
        self.clock = None
        self.series, self.spot, self.accounts = {}, {}, defaultdict(Account)
        self.trades, self.waiting, self.cash_seen, self.changed = {}, [], {}, {}
        self.futures_margin, self.official_margin, self.scheduled = None, None, []
        self.out = []

    def say(self, type, **fields):
        self.out.append({"type": type, "time": self.clock.isoformat(), **fields})

    # Prices and margin per contract

    def tape(self, series, settle_time=None):
        return [
            t
            for t in self.trades.values()
            if t.symbol == series.symbol
            and not t.cancelled
            and (t.tape == settle_time if settle_time else t.tape > self.clock)
        ]

    def price_of(self, series, tape, unit):
        volume = sum(t.quantity for t in tape)
        if series.product == FUTURE:
            return rounded(mean_of_last(tape, ceil(Fraction(3, 10) * volume / unit) * unit))
        mean = mean_of_last(tape, volume)
        return ceil(mean - HALF) if series.product == TSE else rounded(mean)

    def mark(self, series):
        tape = self.tape(series)
        return self.price_of(series, tape, HALF) if tape else series.daily

    def futures_formula(self, first_trades):
        futures = [s for s in self.series.values() if s.product == FUTURE]
        prices = [s.daily or (s.first_trade if first_trades else None) for s in futures]
        known = [price for price in prices if price]
        if first_trades and not known:  # unknown is never zero
            known = [s.opening_price for s in futures if s.opening_price]
        return step_up(Fraction(sum(known), len(known)) * 100, 10**7) // 10 if known else None

    def rate(self, series):
        """Initial, required and minimum margin, and whether a price was missing."""
        if series.product == FUTURE:
            initial = self.official_margin or self.futures_margin or self.futures_formula(True)
            return initial and (initial, initial, minimum_of(initial), not self.mark(series))
        spot, mark = self.spot.get(series.underlying), self.mark(series)
        s, k, n = spot[1] if spot else series.strike, series.strike, series.size
        gain = s - k if series.right == "call" else k - s
        itm, otm = max(gain, 0), max(-gain, 0)
        base = max(Fraction(s, 5) - otm, Fraction(k, 10)) * n
        p = itm if mark is None else mark
        if series.product == TSE:
            initial = step_up(base, 10**4 if self.clock.date() >= TSE_STEP_LOWERED else 10**5)
            required = initial + p * n
        else:
            initial, required = step_up(base, 10**5), rounded(base + max(p, itm) * n)
        return initial, required, minimum_of(required), not spot or mark is None

    # Accounts and calls

    def may_cover(self, account, product):
        if product == SAFFRON:
            return self.clock.date() >= SAFFRON_AMENDED
        return product == TSE or account.kind == "market_maker"

    def gain(self, account, series, price):
        lots = account.lots.get(series.symbol, [])
        if not price and sum(q for q, _ in lots):
            return 0
        return sum(q * ((price or 0) - paid) * series.size for q, paid in lots)

    def figures(self, name):
        account = self.accounts[name]
        equity, lines, units = account.cash, [], dict(account.holdings)
        held = [self.series[symbol] for symbol in account.lots]
        for series in sorted(held, key=lambda s: (s.strike or 0, s.expiry, s.symbol)):
            net = account.positions().get(series.symbol, 0)
            charged = abs(net) if series.product == FUTURE else max(-net, 0)
            if series.product == FUTURE:
                equity += self.gain(account, series, self.mark(series))
            elif series.right == "call" and self.may_cover(account, series.product):
                covered = min(charged, units.get(series.underlying, 0) // series.size)
                units[series.underlying] = units.get(series.underlying, 0) - covered * series.size
                charged -= covered
            if net:
                lines.append((series, net, charged, self.rate(series)[1]))
        required, minimum = self.total(lines)
        return {"equity": equity, "required": required, "minimum": minimum}

    def total(self, lines):
        def add(chosen, factor=1 + self.add_on):
            each = [(charged, ceil(rate * factor)) for _, _, charged, rate in chosen]
            return sum(n * r for n, r in each), sum(n * minimum_of(r) for n, r in each)

        futures = [line for line in lines if line[0].product == FUTURE]
        sides = [add(f for f in futures if (f[1] > 0) == long) for long in (True, False)]
        parts = [max(sides)] if self.larger_side_only else sides
        parts.append(add(line for line in lines if line[0].product == TSE))
        ime = [line for line in lines if line[0].product in (SAFFRON, KAHROBA) and line[1] < 0]
        cap = add([(s, net, -net, s.strike * s.size) for s, net, _, _ in ime], 1)
        capped = [
            max(own, min(*rest)) for own, *rest in zip(add(ime, 1), add(ime), cap, strict=True)
        ]
        parts.append((capped[0], min(capped)))
        return sum(part[0] for part in parts), sum(part[1] for part in parts)

    def margin(self, name):
        account, figures = self.accounts[name], self.figures(name)
        status = "warning" if figures["equity"] < figures["required"] else "ok"
        return figures | {
            "cash": account.cash,
            "status": "call" if account.due else status,
            "positions": [{"symbol": s, "quantity": q} for s, q in account.positions().items()],
        }

    def products_held(self, account):
        return {self.series[symbol].product for symbol in account.positions()}

    def call(self, name, action):
        account, figures = self.accounts[name], self.figures(name)
        self.say(
            "margin_call",
            id=f"{name}-{account.calls}",
            account=name,
            action=action,
            amount=max(figures["required"] - figures["equity"], 0),
            due=account.due.isoformat(),
            **figures,
        )

    def judge(self, settled=()):
        for name, account in self.accounts.items():
            figures, held = self.figures(name), self.products_held(account)
            if not account.due and figures["equity"] < figures["minimum"]:
                start = min(first_after(opens, p, self.clock) for p in held or [FUTURE])
                account.due, account.overdue = start + timedelta(hours=1), False
                account.calls += 1
                self.call(name, "issued")
            elif account.due and figures["equity"] >= figures["required"]:
                self.call(name, "cured")
                account.due = None
            elif account.due and held & set(settled):
                self.call(name, "restated")

    # Time

    def advance(self, to):
        while self.clock and self.clock < to:
            settle_times = {p: first_after(settles, p, self.clock) for p in PRODUCTS}
            instants = [at(self.clock.date() + DAY, 0), *settle_times.values()]
            instants += [when for when, _ in self.scheduled]
            instants += [a.due for a in self.accounts.values() if a.due]
            instant = min(i for i in instants if i > self.clock)
            if instant > to:
                break
            self.clock = instant
            settled = [p for p in PRODUCTS if settle_times[p] == instant]
            for product in settled:
                self.settle(product)
            for when, margin in self.scheduled:
                if when == instant:
                    self.futures_margin = margin
            self.judge(settled)
            for name, account in self.accounts.items():
                if account.due == instant:
                    self.call(name, "overdue")
        self.clock = max(self.clock or to, to)

    def settle(self, product):
        before = self.futures_formula(True)
        self.waiting = [w for w in self.waiting if self.series[w["symbol"]].product != product]
        for series in [s for s in self.series.values() if s.product == product]:
            tape = self.tape(series, self.clock)
            ours = self.price_of(series, tape, 1) if tape else series.daily
            series.daily, series.official = series.official or ours, None
            for account in self.accounts.values() if product == FUTURE else ():
                net = account.positions().get(series.symbol, 0)
                if series.daily or not net:
                    account.cash += self.gain(account, series, series.daily)
                    account.lots[series.symbol] = [(net, series.daily or 0)]
            if not series.daily:
                continue
            self.touch(("official", series.symbol), closes(product, self.clock.date()))
            volume = sum(t.quantity for t in tape)
            self.say(
                "settlement", symbol=series.symbol, kind="daily", price=series.daily, volume=volume
            )
        if product == FUTURE and (margin := self.futures_formula(False)):
            self.futures_margin = self.futures_margin or before or margin
            day = next_day(FUTURE, next_day(FUTURE, self.clock.date()))
            self.scheduled.append((opens(FUTURE, day), margin))

    # Events. Each handler refuses before it moves the clock.

    def apply(self, event):
        """The facts that the event causes, or None if it is refused."""
        self.out = []
        try:
            when = datetime.fromisoformat(event["time"]).astimezone(TEHRAN)
            getattr(self, f"on_{event['type']}")(event, when)
        except Refused:
            return None
        except Repeat:
            return []
        self.judge()
        return self.out

    def find(self, event):
        if event["symbol"] not in self.series:
            raise Refused
        return self.series[event["symbol"]]

    def replace(self, thing, when):
        if when < self.changed.get(thing, when):
            raise Refused
        self.touch(thing, when)
        self.advance(when)

    def touch(self, thing, when):
        self.changed[thing] = max(when, self.changed.get(thing, when))

    def on_clock(self, event, when):
        self.advance(when)

    def on_instrument(self, event, when):
        self.advance(when)
        product = event["product"]
        underlying, size = event.get("underlying") or UNDERLYING[product], event.get("size")
        terms = (event["expiry"], event.get("right"), event.get("strike"), size or SIZE[product])
        self.series[event["symbol"]] = Series(event["symbol"], product, underlying, *terms)

    def on_price(self, event, when):
        self.advance(when)
        if when >= self.spot.get(event["underlying"], (when,))[0]:
            self.spot[event["underlying"]] = (when, event["price"])

    def on_cash(self, event, when):
        key = (event["account"], event["id"])
        if key in self.cash_seen:
            raise Repeat if self.cash_seen[key] == event else Refused
        self.advance(when)
        self.cash_seen[key] = event
        self.accounts[event["account"]].cash += event["amount"]

    def on_account(self, event, when):
        self.replace(("kind", event["account"]), when)
        self.accounts[event["account"]].kind = event["kind"]

    def on_holding(self, event, when):
        self.replace(("holding", event["account"], event["underlying"]), when)
        self.accounts[event["account"]].holdings[event["underlying"]] = event["quantity"]

    def on_position(self, event, when):
        series = self.find(event)
        held = self.accounts.get(event["account"], Account()).positions().get(series.symbol, 0)
        settling = series.official and when >= first_after(settles, series.product, self.clock)
        priced = event.get("price") or self.mark(series) or settling
        if series.product == FUTURE and event["quantity"] != held and not priced:
            raise Refused
        self.replace(("position", event["account"], series.symbol), when)
        account = self.accounts[event["account"]]
        price = event.get("price") or series.daily or self.mark(series) or 0
        account.lots[series.symbol].append((event["quantity"] - held, price))
        series.opening_price = series.opening_price or price

    def on_official_price(self, event, when):
        series = self.find(event)
        self.replace(("official", series.symbol), when)
        product, day = series.product, self.clock.date()
        if is_open(product, day) and closes(product, day) <= self.clock < settles(product, day):
            series.official = event["price"]
        else:
            series.daily = event["price"]

    def on_official_margin(self, event, when):
        self.replace("official margin", when)
        self.official_margin = event["initial"]

    def book(self, trade, side, sign, when):
        series, name = self.series[trade.symbol], trade.sides[side]
        account, contracts = self.accounts[name], trade.quantity * (1 if side == "buyer" else -1)
        account.lots[trade.symbol].append((sign * contracts, trade.price))
        value = trade.price * trade.quantity * series.size
        account.cash -= sign * rounded(FEE[series.product] * value)
        if series.product != FUTURE:
            account.cash -= sign * contracts * trade.price * series.size
        self.touch(("position", name, trade.symbol), when)

    def tape_changed(self, series):
        if tape := self.tape(series):
            price, volume = self.mark(series), sum(t.quantity for t in tape)
            self.say("settlement", symbol=series.symbol, kind="live", price=price, volume=volume)

    def on_trade(self, event, when):
        series, key = self.find(event), (event["symbol"], when.date(), event["id"])
        sides = {side: event[side] for side in ("buyer", "seller") if side in event}
        trade = self.trades.get(key)
        if trade and (
            (trade.price, trade.quantity) != (event["price"], event["quantity"])
            or any(trade.sides.get(side, name) != name for side, name in sides.items())
        ):
            raise Refused
        if trade and sides.keys() <= trade.sides.keys():
            raise Repeat
        self.advance(when)
        if not trade:
            tape = first_after(settles, series.product, when)
            order = (when, event.get("sequence", 0), len(self.trades))
            size = (event["price"], event["quantity"])
            trade = Trade(series.symbol, event["id"], *order, *size, tape)
            self.trades[key] = trade
            waiting = [w for w in self.waiting if self.means(w, trade)]
            self.waiting = [w for w in self.waiting if w not in waiting]
            trade.cancelled = bool(waiting)
            if not trade.cancelled:
                series.first_trade = series.first_trade or trade.price
                if tape > self.clock:
                    self.tape_changed(series)
        for side in sides.keys() - trade.sides.keys():
            trade.sides[side] = sides[side]
            if not trade.cancelled:
                self.book(trade, side, 1, trade.time)

    def means(self, cancel, trade):
        if (cancel["symbol"], cancel["id"]) != (trade.symbol, trade.id):
            return False
        if "trade_date" in cancel:
            return trade.time.date().isoformat() == cancel["trade_date"]
        return trade.time <= datetime.fromisoformat(cancel["time"])

    def on_cancel(self, event, when):
        series = self.find(event)
        meant = [t for t in self.trades.values() if self.means(event, t)]
        trade = max(meant, key=lambda t: t.time, default=None)
        if trade.cancelled if trade else event in self.waiting:
            raise Repeat
        self.advance(when)
        if not trade:
            self.waiting.append(event)
            return
        trade.cancelled = True
        for side in trade.sides:
            self.book(trade, side, -1, when)
        if trade.tape > self.clock:
            self.tape_changed(series)
