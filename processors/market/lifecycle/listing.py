"""Series are listed, amended, and removed long after they expire."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.lifecycle.reopening import Reopening
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.deliveries import Deliveries
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings, factors_after
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.prices import Marks
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from processors.outbox import Outbox
from schemas import limits
from schemas.events import Instrument
from schemas.journal import Dropped
from schemas.listing import complete, product_name
from schemas.refusal import Refusal
from schemas.text import fold
from schemas.times import jalali


@dataclass
class SeriesListing:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    positions: Positions
    requests: Requests
    deliveries: Deliveries
    marks: Marks
    journal: Journal
    outbox: Outbox
    rates: Rates
    reopening: Reopening

    def on_instrument(self, event: Instrument) -> None:
        known = self.listings.find(event.symbol)
        if known is not None and (known.expired or event.time >= known.last_settle):
            if event.expiry == known.row.expiry:
                return  # a resent listing
            known = None
        listing = self._checked_amendment(event, known) if known else self._checked_new(event)
        if known is not None and not _amends(listing, known):
            self.clock.accept(event.time)
            self.rates.activate(known)
            return
        if known is not None:
            check_not_stale(event.time, known.row.changed_at, f"the terms of {known.symbol}")
        if self._last_settle(listing) <= max(event.time, self.clock.now):
            raise Refusal("expired_series", f"{jalali(listing.expiry)} has passed", "expiry")
        self.clock.accept(event.time)
        if known is not None:
            self._note_new_strike_or_size(known, listing)
        self.rates.activate(self._amend(known, listing) if known else self._add(listing))

    def _note_new_strike_or_size(self, series: Series, listing: Instrument) -> None:
        """A corporate action of that date is then taken to be in them already."""
        if (listing.strike or 0) != series.strike or listing.size not in (None, series.size):
            row, time = series.row, listing.time
            is_first = row.amended_at < self.clock.start_of_day(time)
            size = series.size if is_first else row.size_before
            strike = series.strike if is_first else row.strike_before
            self.listings.change(series, amended_at=time, size_before=size, strike_before=strike)

    def list_from_rulebook(self, listings: list[Instrument]) -> None:
        for listing in listings:
            if self._last_settle(listing) <= self.clock.now:
                continue
            known = self.listings.find(listing.symbol)
            if known is None or known.expired:
                self._add(listing)
            elif (known.row.product, known.row.right) == (listing.product, listing.right):
                self._amend(known, replace(listing, time=self.clock.now))

    def _last_settle(self, listing: Instrument) -> int:
        return self.calendar.on_or_after(listing.product, listing.expiry).last_settle

    def _checked_new(self, event: Instrument) -> Instrument:
        if len(self.listings.by_id) >= limits.SERIES:
            message = f"{limits.SERIES:,} series are listed already"
            raise Refusal("limit_exceeded", message, "symbol")
        return complete(event, self.rulebook.current.products)

    def _checked_amendment(self, event: Instrument, known: Series) -> Instrument:
        row, products = known.row, self.rulebook.current.products
        for field, is_other in (
            ("product", product_name(event.product, products) != row.product),
            ("right", event.right not in (None, row.right)),
            ("underlying", fold(event.underlying or row.underlying) != known.underlying.key),
        ):
            if is_other:
                raise Refusal("conflict", f"cannot change while {known.symbol} is open", field)
        # What an amendment leaves out stays as it is.
        strike = event.strike or row.strike or None
        filled = replace(event, right=row.right, underlying=row.underlying, strike=strike)
        return complete(filled, products)

    def _add(self, listing: Instrument) -> Series:
        old = self.listings.find(listing.symbol)
        if old is not None and old.symbol != listing.symbol:
            self.outbox.delisted.append(old.symbol)
        series = self.listings.add(listing)
        self.roll_expiry(series)
        return series

    def _amend(self, series: Series, listing: Instrument) -> Series:
        row = series.row
        restates = listing.strike not in (None, row.strike) or listing.size not in (
            None,
            series.size,
        )
        self.listings.change(
            series,
            expiry=listing.expiry,
            strike=listing.strike or 0,
            size=listing.size or row.size,
            first_day=listing.first_day or row.first_day,
            delivery_due=listing.delivery_due or row.delivery_due,
            factors=factors_after(listing, row.factors),
            listed_at=listing.time if restates else row.listed_at,
            changed_at=listing.time,
        )
        self.roll_expiry(series)
        if listing.expiry != row.expiry:
            self.reopening.forget_passed_cash_days()
        return series

    def roll_expiry(self, series: Series) -> None:
        """An expiry on a closed day rolls to the next business day."""
        product, now, today = series.row.product, self.clock.now, self.clock.today
        last = self.calendar.on_or_after(product, series.row.expiry)
        if not series.dormant and last.last_settle <= now:  # a past day was opened
            last = self.calendar.on_or_after(product, today)
            if last.last_settle <= now:
                last = self.calendar.after(product, today)
        self.listings.change(series, last_day=last.day)
        self.rates.restate(series)

    def start_day(self) -> None:
        """Open the series whose first day it is, and remove those long over."""
        delivering = {one.key for one in self.listings.all() if self._may_be_revised(one)}
        for series in self.listings.all():
            if series.dormant and series.last_settle <= self.clock.now:
                self._remove(series)
            elif series.expired:
                if series.last_settle < self.clock.horizon and series.key not in delivering:
                    self._remove(series)
            else:
                self.listings.refresh(series)
                if series.row.first_day <= self.clock.today:
                    self.rates.activate(series)

    def _may_be_revised(self, series: Series) -> bool:
        """A default may be reported for `key_days` after the obligations close."""
        delivery = self.deliveries.of(series)
        if delivery is None or not (delivery.matches or self.deliveries.held(series, "physical")):
            return False
        return not delivery.ended_at or delivery.ended_at >= self.clock.horizon

    def _remove(self, series: Series) -> None:
        if not series.dormant:
            if self.listings.is_latest(series):
                self.outbox.delisted.append(series.symbol)
            self.journal.change(Dropped(series.id))
        self.positions.forget_series(series)
        self.requests.forget_series(series)
        self.deliveries.forget_series(series)
        self.marks.remove(series)
        self.listings.remove(series)


def _amends(listing: Instrument, series: Series) -> bool:
    row = series.row
    return (
        listing.expiry != row.expiry
        or (listing.strike or 0) != row.strike
        or listing.size not in (None, series.size)
        or listing.first_day not in (None, row.first_day)
        or listing.delivery_due not in (None, row.delivery_due)
        or factors_after(listing, row.factors) != row.factors
    )
