"""An `official_price` for a future that has expired. It revises the obligations and the cash."""

from dataclasses import dataclass

from processors.market.booking.bookings import Bookings
from processors.market.lifecycle.closing import Closing
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.pricing.daily_prices import DailyPrices
from processors.market.pricing.official_prices import OfficialPrices
from processors.market.pricing.rates import Rates
from processors.market.state.deliveries import Deliveries
from processors.market.state.journal import Journal
from processors.market.state.listings import expired
from processors.market.state.model import Series
from schemas.events import OfficialPrice
from schemas.stored import Daily


@dataclass
class FinalPrices:
    deliveries: Deliveries
    journal: Journal
    bookings: Bookings
    rates: Rates
    daily_prices: DailyPrices
    official_prices: OfficialPrices
    outcomes: Outcomes
    obligations: Obligations
    closing: Closing

    def on_official_price(self, event: OfficialPrice, series: Series) -> None:
        """No settlement follows the last, so cash moves at once."""
        delivery = self.deliveries.of(series)
        session = self.official_prices.session_of(event, series)
        closes = max(self.closing.due_times(series))
        if delivery is not None:
            closes = max(delivery.long_due, delivery.short_due)
        is_over = series.expired and (
            delivery is None or (delivery.is_fixed and delivery.delivered_at != 0)
        )
        if is_over or (event.time >= closes and event.date != series.row.last_day):
            raise expired(series.symbol, series.row.last_day)
        if not self.official_prices.accept(event, series, session):
            return
        assert delivery is not None
        old, before = series.row.daily, self.outcomes.of(series, "physical")
        if event.price == old:
            return
        self.daily_prices.report_mismatch(series, official=event.price, ours=old)
        since = self.official_prices.since(event, series, series.last_settle)
        self.daily_prices.set(series, Daily(since, event.price, is_settlement=True))
        self.rates.restate(series)
        self.journal.settle(series.id)
        if delivery.delivered_at:  # the ledgers no longer hold the positions
            for account, held in sorted(self.deliveries.held(series, "physical").items()):
                gain = held.quantity * (event.price - old) * series.size
                self.journal.deposit(account, amount=gain)
        self.bookings.follow_daily_price(series, old, since)
        self.obligations.post(series, "physical", before, cause=since)
