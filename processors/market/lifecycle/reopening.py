"""What was settled on a day that proves to have been closed is taken back."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.booking.bookings import Bookings
from processors.market.lifecycle.expiry import Expiry
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import Deliveries
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.prices import TakenPrices
from processors.market.state.requests import Requests
from processors.market.state.statements import Statements
from processors.market.state.trades import Trades
from schemas.stored import Entry, Rank


@dataclass
class Reopening:
    clock: MarketClock
    calendar: Calendar
    listings: Listings
    positions: Positions
    trades: Trades
    requests: Requests
    deliveries: Deliveries
    taken_prices: TakenPrices
    statements: Statements
    bookings: Bookings
    alerts: Alerts
    rates: Rates
    outcomes: Outcomes
    obligations: Obligations
    expiry: Expiry

    def follow_closure(self, day: int) -> None:
        for cash_day in self.deliveries.cash_days():
            series = self.listings.by_id[cash_day.series]
            if self.clock.day(cash_day.settled_at) == day and self._is_closed(series, day):
                before = self.outcomes.of(series, "cash")
                self.forget_cash_day(series)
                self.obligations.post(series, "cash", before)
        self.expiry.follow_positions()
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            can_open = self.listings.is_latest(series) and not delivery.is_fixed
            if series.row.last_day == day and self._is_closed(series, day) and can_open:
                self._reopen(series)

    def _is_closed(self, series: Series, day: int) -> bool:
        return self.calendar.session(series.row.product, day) is None

    def forget_cash_day(self, series: Series) -> None:
        self.deliveries.remove(series, "cash")
        for account, own in self.requests.by_account(series).items():
            self.requests.replace(series, account, [one for one in own if one.settlement != "cash"])

    def forget_passed_cash_days(self) -> None:
        """A series whose expiry was put off gets another. What the first one settled stands."""
        for cash_day in self.deliveries.cash_days():
            series = self.listings.by_id[cash_day.series]
            session = self.calendar.before(series.row.product, series.row.last_day)
            if not series.expired and session.day > self.clock.day(cash_day.settled_at):
                self.forget_cash_day(series)

    def _reopen(self, series: Series) -> None:
        """Requests that stood still do. If its new last day is over too, it expires again."""
        before = self.outcomes.of(series, "physical")
        held = dict(self.deliveries.held(series, "physical"))
        self.deliveries.remove(series, "physical")
        self.obligations.post(series, "physical", before)
        for account, one in sorted(held.items()):
            self.positions.restore(series, account, one)
        for account, own in self.requests.by_account(series).items():
            self.requests.replace(series, account, [one for one in own if not one.is_refused])
        last = self.calendar.on_or_after(series.row.product, series.row.last_day)
        expired_at = series.row.expired_at
        self.listings.change(series, expired_at=0, last_rate=None, last_day=last.day)
        self.positions.note_expiry(series)
        self._catch_up(series, expired_at)
        if last.last_settle <= self.clock.now:
            self.rates.restate(series)
            self.expiry.expire(series, last.last_settle, self._spot(series, last.last_settle))
            return
        for _ in self.trades.build_tapes([series]):
            pass
        self.rates.restate(series)
        self.rates.follow_underlying(series.underlying)

    def _catch_up(self, series: Series, expired_at: int) -> None:
        """With the statements and corporate actions that passed it over while it was expired."""
        for account in self.statements.with_positions_since(expired_at):
            stated = self.statements.of(account)
            time, price = stated.positions_at[-1], series.row.daily
            change = dict(stated.expired).get(series.id, 0) - series.held_by(account)
            if change and time < series.last_settle:
                entry = Entry(account=account, time=time, series=series.id, quantity=change)
                self.bookings.correct(series, replace(entry, price=price))
        if not series.is_future and series.underlying.row.adjusted_at >= expired_at:
            message = (
                f"{series.symbol} is open again, and lacks a corporate action that came while it "
                "was expired. Send its strike and size in an `instrument`, and a `mark`"
            )
            self.alerts.about_series("series_not_adjusted", series, message)

    def _spot(self, series: Series, settled_at: int) -> tuple[Rank, int] | None:
        """That day's close, or else the last price before its settle time."""
        last_day = series.row.last_day
        for day in range(last_day, self.clock.horizon_day - 1, -1):
            best = None
            for price in self.taken_prices.of_underlying(series.underlying.key, day):
                rank = (price.kind == "close" and day == last_day, price.time)
                if (rank[0] or price.time < settled_at) and (best is None or rank >= best[0]):
                    best = rank, price.price
            if best is not None:
                return best
        return None
