from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from fractions import Fraction
from math import ceil

from tests.processors.model.terms import (
    FUTURE,
    HALF,
    TSE,
    TSE_STEP_LOWERED,
    last_closes,
    mean_of_last,
    minimum_of,
    next_day,
    opens,
    rounded,
    step_up,
)


@dataclass
class Series:
    symbol: str
    product: str
    underlying: str
    expiry: date
    right: str | None
    strike: int | None
    size: int
    settled_at: datetime  # its tape starts here
    trades: dict = field(default_factory=dict)  # by id, as a list
    mark: tuple | None = None  # the exchange's: time, price and volume
    dailies: list = field(default_factory=list)  # since when, and the price
    priced_on: date = date.min  # the last day that gave it a price of its own
    official: int | None = None  # for today's settlement
    official_for: tuple | None = None  # the day and the time of the last one
    first_trade: int | None = None
    opening: tuple = (None, None)  # the first opening price, and whose it was
    last_rate: tuple | None = None  # once it has expired
    last_spot: int | None = None

    @property
    def last_settle(self):
        return last_closes(self.product, self.expiry) + timedelta(minutes=30)

    @property
    def daily(self):
        return self.dailies[-1][1] if self.dailies else None

    def daily_at(self, time):
        return ([None] + [price for since, price in self.dailies if since <= time])[-1]

    def standing(self):
        return [t for trades in self.trades.values() for t in trades if not t.cancelled]

    def tape(self):
        return [trade for trade in self.standing() if trade.time >= self.settled_at]

    def volume(self):
        return sum(trade.quantity for trade in self.tape())

    def follow_first_trade(self):
        """The first to arrive. If that is cancelled, the first of the earliest day left."""
        standing = sorted(self.standing(), key=lambda trade: (trade.time.date(), trade.arrival))
        if self.first_trade not in [trade.price for trade in standing]:
            self.first_trade = standing[0].price if standing else None

    def tape_price(self, unit=HALF):
        tape, volume = self.tape(), self.volume()
        if not tape:
            return None
        if self.product == FUTURE:
            return rounded(mean_of_last(tape, ceil(Fraction(3, 10) * volume / unit) * unit))
        mean = mean_of_last(tape, volume)
        return ceil(mean - HALF) if self.product == TSE else rounded(mean)

    def exchange_price(self):
        if self.mark and (self.mark[2] is None or self.mark[2] >= self.volume()):
            return self.mark[1]
        return None

    def price(self, unit=HALF):
        return self.exchange_price() or self.tape_price(unit) or self.daily

    def in_the_money(self, spot):
        return spot - self.strike if self.right == "call" else self.strike - spot


class Prices:
    def __init__(self):
        self.series = {}
        self.spots = {}  # by underlying: every price taken, as its time, whether a close, and value
        self.official_margin = None
        self.first_prices = None  # by symbol, as they were at the first settlement
        self.first_margin = None
        self.margins = []  # from when, and the futures margin

    def spot(self, underlying, until=date.max):
        """A close outranks every other price of its date, and the later of two equals counts."""
        taken = [one for one in self.spots.get(underlying, []) if one[0].date() <= until]
        return max(reversed(taken), key=lambda p: (p[0].date(), p[1], p[0]))[2] if taken else None

    def futures(self):
        return [series for series in self.series.values() if series.product == FUTURE]

    def known_prices(self):
        """Unknown is never zero."""
        traded = {one.symbol: one.daily or one.first_trade for one in self.futures()}
        others = {one.symbol: one.price() or one.opening[0] for one in self.futures()}
        chosen = traded if any(traded.values()) else others
        return {symbol: price for symbol, price in chosen.items() if price}

    def follow_first_price(self, series, old, new):
        if old != new and self.first_prices and self.first_prices.get(series.symbol, 0) == old:
            self.first_prices[series.symbol] = new
            self.first_margin = formula(self.first_prices.values()) or self.first_margin

    def schedule_margin(self, day, known_before):
        today = [one.daily for one in self.futures() if one.settled_at.date() == day]
        if not formula(today):
            return
        if self.first_prices is None:
            self.first_prices = known_before
            self.first_margin = formula(known_before.values()) or formula(today)
        self.margins.append(
            (opens(FUTURE, next_day(FUTURE, next_day(FUTURE, day))), formula(today))
        )

    def futures_margin(self, now):
        applied = [margin for since, margin in self.margins if since <= now]
        first = self.first_margin or formula(self.known_prices().values())
        return self.official_margin or (applied[-1] if applied else first)

    def rate(self, series, now):
        """Initial, required and minimum margin, and whether a price was missing."""
        if series.last_rate:
            return series.last_rate
        spot, mark = self.spot(series.underlying), series.price()
        if series.product == FUTURE:
            initial = self.futures_margin(now)
            return initial and (initial, initial, minimum_of(initial), not mark)
        s, k, n = spot or series.strike, series.strike, series.size
        itm, otm = max(series.in_the_money(s), 0), max(-series.in_the_money(s), 0)
        base = max(Fraction(s, 5) - otm, Fraction(k, 10)) * n
        p = itm if mark is None else mark
        if series.product == TSE:
            initial = step_up(base, 10**4 if now.date() >= TSE_STEP_LOWERED else 10**5)
            required = initial + p * n
        else:
            initial, required = step_up(base, 10**5), rounded(base + max(p, itm) * n)
        return initial, required, minimum_of(required), not spot or mark is None

    def premium(self, series, now):
        """P * n, for a leg of a strangle. It is never more than the leg's own margin."""
        spot = series.last_spot if series.last_rate else self.spot(series.underlying)
        p = series.price() or max(series.in_the_money(spot or series.strike), 0)
        return min(p * series.size, self.rate(series, now)[1])


def formula(prices):
    known = [price for price in prices if price]
    return step_up(Fraction(sum(known), len(known)) * 100, 10**7) // 10 if known else None
