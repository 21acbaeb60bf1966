from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from fractions import Fraction
from itertools import count

from tests.processors.model.accounts import Entry, Statement
from tests.processors.model.book import Book
from tests.processors.model.prices import Series
from tests.processors.model.terms import (
    FEE,
    FUTURE,
    PRODUCTS,
    SIZE,
    TEHRAN,
    UNDERLYING,
    at,
    closes,
    first_after,
    is_open,
    last_closes,
    previous_day,
    rounded,
    settles,
)
from tests.processors.model.trades import Cancel, Number, Trade


class Refused(Exception):
    pass


class Repeat(Exception):
    """It has no effect at all, not even on the clock."""


def moment(text):
    return datetime.fromisoformat(text).astimezone(TEHRAN)


def day_in(event, field):
    return date.fromisoformat(event[field]) if field in event else None


def check_plausible(event, in_force):
    prices = (event["price"], in_force or event["price"])
    if max(prices) >= 3 * min(prices) and not event.get("confirmed"):
        raise Refused


class Model(Book):
    """Each event's handler refuses before it moves the clock."""

    def __init__(self, *options):
        super().__init__(*options)
        self.numbers, self.booked, self.arrivals = defaultdict(Number), {}, count()
        self.by_id, self.seen, self.changed = {}, [], {}

    def apply(self, event):
        """The facts that the event causes, or None if it is refused."""
        self.out = []
        try:
            restated = getattr(self, f"on_{event['type']}")(event, moment(event["time"]))
        except Refused:
            return None
        except Repeat:
            return []
        self.judge(restated or (), by_cash=event["type"] == "cash")
        return self.out

    def find(self, event):
        if event["symbol"] not in self.series:
            raise Refused
        return self.series[event["symbol"]]

    def held(self, name, series):
        return self.accounts[name].positions().get(series.symbol, 0) if name in self.accounts else 0

    def take_once(self, event, when):
        key = (event["type"], event.get("account"), event["id"])
        if key in self.by_id:
            raise Repeat if self.by_id[key] == event else Refused
        self.advance(when)
        self.by_id[key] = event

    def replace(self, thing, when):
        if when < self.changed.get(thing, when):
            raise Refused
        self.touch(thing, when)
        self.advance(when)

    def touch(self, thing, when):
        self.changed[thing] = max(when, self.changed.get(thing, when))

    def on_clock(self, event, when):
        self.advance(when)

    # Series and prices

    def on_instrument(self, event, when):
        self.advance(when)
        symbol, product, right, strike = map(event.get, ("symbol", "product", "right", "strike"))
        underlying, size = event.get("underlying") or UNDERLYING[product], event.get("size")
        start = settles(product, previous_day(product, first_after(settles, product, when).date()))
        terms = (day_in(event, "expiry"), right, strike, size or SIZE[product])
        self.series[symbol] = Series(symbol, product, underlying, *terms, settled_at=start)

    def on_price(self, event, when):
        name, taken = event["underlying"], (when, event.get("close", False), event["price"])
        if taken in self.prices.spots.get(name, []):
            raise Repeat
        check_plausible(event, self.prices.spot(name))
        self.advance(when)
        self.prices.spots.setdefault(name, []).append(taken)
        self.post_obligations()

    def on_mark(self, event, when):
        series = self.find(event)
        if event in self.seen:
            raise Repeat
        check_plausible(event, series.product == FUTURE and series.price())
        self.advance(when)
        self.seen.append(event)
        outranking = [series.settled_at, series.mark[0] if series.mark else when]
        if series.official_for and when.date() <= series.official_for[0]:
            outranking.append(series.official_for[1])
        if when >= max(outranking):
            is_today = when.date() == self.clock.date()
            series.mark = (when, event["price"], event.get("volume") if is_today else 0)

    def on_official_price(self, event, when):
        series, day = self.find(event), when.date()
        product, price = series.product, event["price"]
        close = last_closes if day == series.expiry else closes
        if not is_open(product, day) or when < close(product, day):
            day = previous_day(product, day)
        day = day_in(event, "date") or day
        last_day, last_time = series.official_for or (date.min, when)
        is_old = day < max(series.priced_on, last_day)
        if event in self.seen or (is_old and (series.symbol, day, price) in self.seen):
            raise Repeat
        if is_old or (day == last_day and when < last_time):
            raise Refused
        check_plausible(event, product == FUTURE and series.price())
        self.advance(when)
        self.seen += [event, (series.symbol, day, price)]
        series.official_for = (day, when)
        if self.clock < min(settles(product, day), series.last_settle):
            series.official = price
            return
        since = settles(product, day) if "date" in event else when
        series.dailies.append((max([since] + [time for time, _ in series.dailies]), price))
        series.priced_on = day
        if series.mark and series.mark[0] <= when and series.mark[0].date() <= day:
            series.mark = None
        for account in self.accounts.values():
            account.awaits_settlement |= product == FUTURE and when < self.clock
            account.play_again()

    def on_official_margin(self, event, when):
        self.replace("official margin", when)
        self.prices.official_margin = event["initial"]

    def on_corporate_action(self, event, when):
        """A capital increase, before the day's first price."""
        self.take_once(event, when)
        name, ratio = event["underlying"], Fraction(event["price_before"], event["price_after"])
        sizes = {
            symbol: rounded(series.size * ratio)
            for symbol, series in self.series.items()
            if series.underlying == name and not series.last_rate
        }
        for account in [one for one in self.accounts.values() if name in one.holdings]:
            covered = self.margins.covered(account, when)
            covered = {s: n for s, n in covered.items() if self.series[s].underlying == name}
            used = sum(n * self.series[s].size for s, n in covered.items())
            grown = sum(n * sizes.get(s, self.series[s].size) for s, n in covered.items())
            account.holdings[name] = grown + int((account.holdings[name] - used) * ratio)
        for symbol, size in sizes.items():
            series = self.series[symbol]
            series.strike, series.size = rounded(series.strike / ratio), size
            series.dailies += [(when, rounded(series.daily / ratio))] if series.daily else []
        self.prices.spots[name].append((when, False, rounded(self.prices.spot(name) / ratio)))

    # The back office

    def on_cash(self, event, when):
        self.take_once(event, when)
        name, amount = event["account"], event["amount"]
        account = self.account(name)
        account.add(Entry(when, amount))
        calls = self.calls[name]
        is_stated = any(when < time for time in account.stated_at("cash"))
        if "reverses" in event and amount < 0:
            amount = 0 if is_stated else -amount
            return [name] * calls.reverse(event["reverses"], amount, self.figures(name), self.clock)
        if calls.open and amount > 0 and not is_stated:
            calls.open.deposits.append(event["id"])
        return []

    def on_call_decision(self, event, when):
        self.take_once(event, when)
        name, due = event["account"], moment(event["due"]) if "due" in event else None
        if name in self.accounts:
            self.calls[name].decide(when, due, self.figures(name), self.clock)

    def on_account(self, event, when):
        self.replace(("kind", event["account"]), when)
        self.account(event["account"]).kind = event["kind"]

    def on_holding(self, event, when):
        name, underlying = event["account"], event["underlying"]
        if when >= self.changed.get(("holdings", name), when):
            self.replace(("holding", name, underlying), when)
            self.account(name).holdings[underlying] = event["quantity"]

    def on_position(self, event, when):
        name, series = event["account"], self.find(event)
        if name in self.accounts and any(
            when < t for t in self.account(name).stated_at("positions")
        ):
            return
        change = event["quantity"] - self.held(name, series)
        price = event.get("price") or series.daily or series.price()
        settling = series.official and when >= first_after(settles, series.product, self.clock)
        if series.product == FUTURE and change and not price and not settling:
            raise Refused
        self.replace(("position", name, series.symbol), when)
        price = event.get("price") or series.daily or series.price() or 0
        self.note_opening_price(name, series, event, price)
        self.account(name).add(Entry(when, 0, series.symbol, change, price))

    def note_opening_price(self, name, series, line, price):
        """The first one stays, unless the account that gave it gives another."""
        old, giver = series.opening
        if not price or (old and (giver != name or (line["quantity"] and "price" not in line))):
            return
        if old and not line["quantity"]:
            is_held = any(self.held(other, series) for other in self.accounts if other != name)
            price = old if is_held else None
        series.opening = (price, name)
        if not old or old != series.first_trade:
            self.prices.follow_first_price(series, old, price)

    def on_statement(self, event, when):
        name, today = event["account"], max(when, self.clock).date()
        if event in self.seen:
            raise Repeat
        if when < at(min(previous_day(product, today) for product in PRODUCTS), 0):
            raise Refused
        self.replace(("statement", name), when)
        self.seen.append(event)
        account, before = self.account(name), self.account(name).positions()
        lines = {line["symbol"]: line for line in event.get("positions", [])}
        prices = {symbol: line["price"] for symbol, line in lines.items() if "price" in line}
        positions = {symbol: line["quantity"] for symbol, line in lines.items()}
        account.add(
            Statement(when, event.get("cash"), positions if "positions" in event else None, prices)
        )
        for symbol, _ in before.items() ^ account.positions().items():
            self.touch(("position", name, symbol), when)
        if "holdings" in event:
            self.touch(("holdings", name), when)
            stated = {line["underlying"]: line["quantity"] for line in event["holdings"]}
            for underlying in {*stated, *account.holdings}:
                if self.changed.get(("holding", name, underlying), when) <= when:
                    account.holdings[underlying] = stated.get(underlying, 0)

    # Trades

    def on_trade(self, event, when):
        series, number = self.find(event), self.numbers[event["symbol"], event["id"]]
        sides = {side: event[side] for side in ("buyer", "seller") if side in event}
        order = (when, event.get("sequence", 0), next(self.arrivals))
        report = Trade(series.symbol, *order, event["price"], event["quantity"], series.size, sides)
        for known in number.trades():
            if number.booking_of(known) == number.booking_of(report) and (
                (known.price, known.quantity) != (report.price, report.quantity)
                or any(known.sides.get(side, name) != name for side, name in sides.items())
            ):
                number.refused.append(event)
                raise Refused
        number.reports.append(report)
        self.book(series, event["id"], when)

    def on_cancel(self, event, when):
        series, number = self.find(event), self.numbers[event["symbol"], event["id"]]
        number.cancels.append(Cancel(when, day_in(event, "trade_date")))
        with suppress(Repeat):
            self.book(series, event["id"], when)
        refused, number.refused = number.refused, []
        for trade in sorted(refused, key=lambda one: moment(one["time"])):
            self.judge()
            with suppress(Refused, Repeat):
                self.on_trade(trade, moment(trade["time"]))

    def book(self, series, id, when):
        """Post the difference in what stands under that id. With none, the clock stays."""
        old, new = series.trades.get(id, []), self.numbers[series.symbol, id].trades()
        changed = [trade for trade in new if trade not in old]
        if not changed:
            raise Repeat
        self.advance(max(when, *(trade.time for trade in changed)))
        first, tape = series.first_trade, {trade.arrival for trade in series.tape()}
        series.trades[id] = [replace(trade) for trade in new]
        series.follow_first_trade()
        self.prices.follow_first_price(series, first, series.first_trade)
        if series.tape() and tape != {trade.arrival for trade in series.tape()}:
            live = {"price": series.tape_price(), "volume": series.volume()}
            self.say("settlement", symbol=series.symbol, kind="live", **live)
        before, after = self.booked.get((series.symbol, id), Counter()), entries_of(series, new)
        self.booked[series.symbol, id] = after
        mended = [(name, undone(entry, entry.time)) for name, entry in (before - after).elements()]
        for name, entry in [*(after - before).elements(), *mended]:
            self.account(name).add(entry)
            self.touch(("position", name, series.symbol), entry.time)

    # Expiry

    def on_exercise(self, event, when):
        self.take_once(event, when)
        method = event.get("settlement", "physical")
        self.expiry(event["account"], self.find(event), method).requests.append(event)
        self.post_obligations(cause=when)

    on_assignment = on_default = on_delivery_notice = on_exercise


def undone(entry, time):
    return replace(entry, time=time, cash=-entry.cash, contracts=-entry.contracts)


def entries_of(series, trades):
    entries = Counter()
    for trade in trades:
        value = trade.price * trade.quantity * trade.size
        for side, name in trade.sides.items():
            sign = 1 if side == "buyer" else -1
            cash = -rounded(FEE[series.product] * value)
            cash -= 0 if series.product == FUTURE else sign * value
            entry = Entry(trade.time, cash, series.symbol, sign * trade.quantity, trade.price)
            entries[name, entry] += 1
            if trade.cancelled:
                entries[name, replace(undone(entry, trade.cancelled), undoes=trade.time)] += 1
    return entries
