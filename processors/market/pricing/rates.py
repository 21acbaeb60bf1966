"""Keeps each series' mark and margin for one contract current, and passes them on.

The ledgers hear of every change, through the journal. The rates topic gets the latest now and then.
"""

from dataclasses import dataclass, field

from processors.calendar import Calendar
from processors.margin import Formula
from processors.market.alerts.missing_rates import MissingRates
from processors.market.alerts.stale_marks import StaleMarks
from processors.market.state.clock import MarketClock
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series, Underlying
from processors.market.state.underlyings import Underlyings
from processors.outbox import Outbox
from schemas.journal import ProductTerms, SeriesTerms
from schemas.messages import Rate, Settlement
from schemas.numbers import four_decimals, round_up
from schemas.stored import Mean
from schemas.times import MINUTE, iso_date


@dataclass
class Rates:
    clock: MarketClock
    calendar: Calendar
    underlyings: Underlyings
    listings: Listings
    journal: Journal
    outbox: Outbox
    stale_marks: StaleMarks
    missing_rates: MissingRates
    _due: list[Series] = field(default_factory=list)
    _journaled_prices: dict[str, int] = field(default_factory=dict)
    _journaled_products: dict[str, ProductTerms] = field(default_factory=dict)

    def follow_tape(self, series: Series) -> None:
        """Call after a trade joins or leaves the series' tape. Sends the live price."""
        tape, window = series.tape, series.product.live_window
        if not tape.volume:
            self.follow_mark(series)
            return
        value, volume = tape.mean(window)
        price = window.rounded(value, volume)
        time, date = self.clock.stamp()
        self.outbox.settlements.append(
            Settlement(
                time,
                date,
                symbol=series.symbol,
                kind="live",
                price=price,
                volume=tape.volume,
                precise_price=four_decimals(value, volume) if series.is_future else None,
            )
        )
        self.set_mark(series, series.exchange_price() or price)

    def follow_mark(self, series: Series) -> None:
        """Its mark is the exchange's, or else our live price, or else its last daily price."""
        tape, window = series.tape, series.product.live_window
        ours = tape.price(window) if tape.volume else series.row.daily
        self.set_mark(series, series.exchange_price() or ours)

    def follow_underlying(self, underlying: Underlying) -> None:
        """Call after a change to its price, and when that may have grown old."""
        price = underlying.price
        self.underlyings.set_old(underlying, 0 < underlying.row.priced_at < self.clock.old_before)
        if price and underlying.options and price != self._journaled_prices.get(underlying.key):
            self._journaled_prices[underlying.key] = price
            self.journal.price(underlying.key, price)
        for series in underlying.options:
            self.reprice(series)

    def set_mark(self, series: Series, mark: int) -> None:
        """Marks and margins are not stored: a restart works them out from the tape and the rows."""
        series.mark = mark
        self.reprice(series)

    def reprice(self, series: Series) -> None:
        """Call after a change to anything that its margin rests on."""
        if series.expired:
            initial, required, estimated = series.row.last_rate or (0, 0, False)
        elif (official := series.official_margin()) is not None:
            initial, required = official
            estimated = series.is_future and not series.mark
        elif not series.formula.is_known:
            initial, required, estimated = 0, 0, True
            self.missing_rates.follow(series)
        elif series.is_future:
            initial = formula_margin(series.formula, series.product.row.mean, series.size)
            required, estimated = initial, not series.mark
        else:
            spot = series.underlying.price
            initial, required = series.formula.option(
                series.is_call, strike=series.strike, size=series.size, spot=spot, mark=series.mark
            )
            estimated = not spot or not series.mark or series.underlying.is_old
            self.stale_marks.follow(series)
        if estimated != series.estimated:
            series.estimated = estimated
            self._journal_terms(series)
        if required != series.required or series.mark != series.journaled_mark:
            if series.required and not required and self.listings.is_latest(series):
                self.outbox.delisted.append(series.symbol)  # it has no rate any more
            series.required, series.journaled_mark = required, series.mark
            self.journal.quote(series.id, required=required, mark=series.mark)
        elif initial == series.initial:
            return
        series.initial = initial
        self._note_due(series)

    def restate(self, series: Series) -> None:
        """Call after a change to the series' terms or daily price, or when it opens or expires."""
        if series.dormant:
            return
        series.lower_limit, series.upper_limit = _price_limits(series)
        self.follow_mark(series)
        self._journal_terms(series)
        self._note_due(series)

    def activate(self, series: Series) -> None:
        """Open a dormant series: on its first day, or when an event first mentions it."""
        if not series.dormant:
            return
        row, awaits_auction = series.row, False
        if row.first_day and series.product.terms.pre_open == "until_auction":
            # Of a first day that passed unseen, we cannot say that it had no auction.
            first = self.calendar.on_or_after(row.product, row.first_day)
            awaits_auction = first.day >= self.clock.today
        if not series.underlying.options:
            self.underlyings.change(series.underlying, name=row.underlying)
        self.listings.change(series, dormant=False, awaits_auction=awaits_auction)
        self.restate(series)
        if len(series.underlying.options) == 1:  # the ledgers have yet to hear of its price
            self.follow_underlying(series.underlying)

    def journal_product(self, product: Product) -> None:
        """Call after a change to the product's terms or session, and at its open."""
        terms, today = product.terms, self.clock.today
        session, last_open = self.calendar.on_or_after(product.name, today), 0
        if session.open <= self.clock.now:
            last_open, session = session.open, self.calendar.after(product.name, today)
        change = ProductTerms(
            name=product.name,
            is_ime=terms.exchange == "IME",
            covered_calls=terms.covered_calls,
            minimum=terms.minimum_margin.as_integer_ratio(),
            add_on=terms.broker_add_on.as_integer_ratio(),
            fee=terms.trading_fee.as_integer_ratio(),
            larger_side_only=terms.larger_side_only,
            last_open=last_open,
            next_open=session.open,
            call_period=terms.call_minutes * MINUTE,
            offsets=terms.offsets,
            mark_at_least_intrinsic=terms.mark_at_least_intrinsic,
        )
        if change != self._journaled_products.get(product.name):
            self._journaled_products[product.name] = change
            self.journal.change(change)

    def _journal_terms(self, series: Series) -> None:
        terms = SeriesTerms(
            id=series.id,
            symbol=series.symbol,
            product=series.product.name,
            kind=series.row.right or "future",
            underlying=series.underlying.key,
            strike=series.strike,
            size=series.size,
            expiry=series.row.last_day,
            estimated=series.estimated,
            expired=series.expired,
        )
        if terms != series.journaled_terms:
            series.journaled_terms = terms
            self.journal.change(terms)
            self._note_due(series)

    def _note_due(self, series: Series) -> None:
        if not series.rate_due:
            series.rate_due = True
            self._due.append(series)

    def are_any_due(self) -> bool:
        return bool(self._due)

    def send_due(self) -> None:
        if not self._due:
            return
        time, _ = self.clock.stamp()
        for series in self._due:
            series.rate_due = False
            if series.required and self.listings.is_latest(series):
                self.outbox.rates.append(_rate_message(series, time))
        self._due = []


def formula_margin(formula: Formula, mean: Mean | None, size: int) -> int:
    """A future's margin by the notice. 0 while no maturity has a price, or a term is unknown."""
    if mean is None or not formula.is_known:
        return 0
    return formula.future(total=mean.total, count=mean.count, size=size)


def _price_limits(series: Series) -> tuple[int, int]:
    """They round inward to the tick. Both are 0 where there are none."""
    base, tick = series.row.daily or series.row.auction_price, series.product.tick
    share, whole = series.product.price_limit
    if not share or not base:
        return 0, 0
    lower = round_up(base * (whole - share), whole * tick) * tick
    return lower, base * (whole + share) // (whole * tick) * tick


def _rate_message(series: Series, time: str) -> Rate:
    row = series.row
    return Rate(
        time,
        symbol=series.symbol,
        product=series.product.name,
        underlying=series.underlying.row.name,
        initial=series.initial,
        required=series.required,
        minimum=series.product.formula.minimum(series.required),
        estimated=series.estimated,
        size=series.size,
        expiry=iso_date(row.last_day),
        right=row.right,
        strike=series.strike or None,
        mark=series.mark or None,
        daily_price=row.daily or None,
        lower_limit=series.lower_limit or None,
        upper_limit=series.upper_limit or None,
        expired=series.expired,
    )
