"""An `official_price` for a future that has expired, and whose obligations are still open."""

from dataclasses import dataclass

from processors.calendar import Calendar
from processors.market.lifecycle.obligations import Obligations
from processors.market.pricing.daily_prices import DailyPrices
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.deliveries import Deliveries, closes_at
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from schemas.events import OfficialPrice


@dataclass
class FinalPrices:
    clock: MarketClock
    calendar: Calendar
    listings: Listings
    deliveries: Deliveries
    journal: Journal
    rates: Rates
    daily_prices: DailyPrices
    obligations: Obligations

    def is_in_delivery(self, event: OfficialPrice) -> bool:
        """Whether its series is such a future once the clock has reached the event's time."""
        series = self.listings.listed(event.symbol)
        if not series.is_future or not (series.longs or series.shorts):
            return False
        delivery = self.deliveries.of(series)
        if delivery is not None:
            return event.time < closes_at(delivery)
        return series.last_settle <= event.time < max(self.obligations.due_times(series))

    def on_official_price(self, event: OfficialPrice) -> None:
        """No settlement follows the last, so cash moves at once and the obligations are revised."""
        series = self.listings.listed(event.symbol)
        row = series.row
        close = self.calendar.on_or_after(row.product, row.last_day).last_close
        changed_at = max(row.official_at, min(close, series.last_settle))
        check_not_stale(event.time, changed_at, f"the final price of {series.symbol}")
        self.clock.accept(event.time)
        self.listings.change(series, official_at=event.time, daily=event.price)
        if event.price == row.daily:
            return
        self.daily_prices.report_mismatch(series, official=event.price, ours=row.daily)
        self.rates.restate(series)
        self.journal.settle(series.id)
        delivery = self.deliveries.of(series)
        assert delivery is not None
        self.obligations.revise(delivery)
