"""An official price is for one session, named by its own time or date and never by the clock."""

from dataclasses import dataclass

from processors.calendar import Calendar, Session
from processors.market.booking.bookings import Bookings
from processors.market.pricing.daily_prices import DailyPrices
from processors.market.pricing.plausibility import Plausibility
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.listings import Listings, expired
from processors.market.state.model import Series
from processors.market.state.prices import Marks, TakenPrices
from schemas.events import OfficialPrice
from schemas.refusal import Refusal
from schemas.stored import TakenPrice
from schemas.times import at, jalali


@dataclass
class OfficialPrices:
    clock: MarketClock
    calendar: Calendar
    listings: Listings
    marks: Marks
    taken_prices: TakenPrices
    bookings: Bookings
    rates: Rates
    daily_prices: DailyPrices
    plausibility: Plausibility

    def series_of(self, event: OfficialPrice) -> Series:
        if event.date is not None and event.date > self.clock.day(event.time):
            raise Refusal("invalid_field", "is after the event's time", "date")
        return self.listings.at(event.symbol, at(event.date) if event.date else event.time)

    def on_official_price(self, event: OfficialPrice, series: Series) -> None:
        """For an option, or for a future that is still open at the event's time."""
        session, product = self.session_of(event, series), series.product
        if event.time >= series.last_settle and session.day != event.date:
            raise expired(series.symbol, series.row.last_day)
        if not self.accept(event, series, session):
            return
        row, mark, settle = series.row, series.exchange_mark, _settle_time(series, session)
        if self.clock.now < settle and not series.expired:
            self.listings.change(series, official=event.price)
            return
        is_latest = row.daily_at and row.daily_at in (product.settled_at, row.expired_at)
        if is_latest and self.clock.day(row.priced_at or row.daily_at) == self.clock.day(settle):
            self.daily_prices.report_mismatch(series, official=event.price, ours=row.daily)
        if mark and mark.time <= event.time and self.clock.day(mark.time) <= session.day:
            self.marks.remove(series)
        since = self.since(event, series, settle)
        self.listings.change(series, priced_at=settle)
        self.daily_prices.replace(series, event.price, since)
        if series.is_future:
            self.bookings.follow_daily_price(series, row.daily, since)

    def session_of(self, event: OfficialPrice, series: Series) -> Session:
        """That of its date, or else the last that had closed at its time."""
        product, last_day = series.row.product, series.row.last_day
        day = min(event.date or self.clock.day(event.time), last_day)
        session = self.calendar.session(product, day)
        if session is None:
            return self.calendar.before(product, day)
        close = session.last_close if day == last_day else session.close
        return session if event.date or event.time >= close else self.calendar.before(product, day)

    def accept(self, event: OfficialPrice, series: Series, session: Session) -> bool:
        """False for a repeat. Raises Refusal if the series has a later price already."""
        row, time, price, day = series.row, event.time, event.price, session.day
        taken = TakenPrice("official", series.key, time, price, day)
        for_day = TakenPrice("official", series.key, at(day), price)  # whatever its time
        if time <= row.official_at and self.taken_prices.has(taken):
            return False
        in_force = row.official_day, row.official or row.daily
        if time < row.official_at and (day, price) == in_force:
            return False  # as from a second feed
        if series.is_unadjusted(price):
            return False
        priced_day = max(row.official_day, self._priced_day(series, time))
        if day < priced_day:
            if self.taken_prices.has(for_day):
                return False
            message = (
                f"is for {jalali(day)}, and {series.symbol} has a price for {jalali(priced_day)}"
            )
            raise Refusal("stale_update", message, "date" if event.date else "time")
        what = f"the daily price of {series.symbol}"
        check_not_stale(time, row.official_at if row.official_day in (0, day) else 0, what)
        stated_at = min(time, session.settle) if event.date else time
        check_not_stale(stated_at, row.resizes[-1].time if row.resizes else 0, what)
        if not event.confirmed:
            self.plausibility.check_series(series, time, price)
        self.clock.accept(time)
        self.rates.activate(series)
        self.taken_prices.add(taken)
        self.taken_prices.add(for_day)
        self.listings.change(series, official_at=time, official_day=day)
        return True

    def _priced_day(self, series: Series, time: int) -> int:
        """The last day that gave it a price of its own, once the clock has reached that time."""
        row, settle = series.row, series.next_settle(self.clock.now)
        if time >= settle and not series.expired:
            mark, source = series.exchange_mark, series.price_to_settle()[1]
            if source != "carried":
                return self.clock.day(mark.time if mark and source == "mark" else settle)
        priced_at = row.priced_at or row.daily_at
        return self.clock.day(priced_at) if priced_at else 0

    def since(self, event: OfficialPrice, series: Series, settle: int) -> int:
        """From when a statement's cash has the price in it."""
        dailies = series.row.dailies
        return max(settle if event.date else event.time, dailies[-1].time if dailies else 0)


def _settle_time(series: Series, session: Session) -> int:
    return series.last_settle if session.day == series.row.last_day else session.settle
