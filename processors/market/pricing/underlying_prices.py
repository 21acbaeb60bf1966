"""An underlying's price, which moves the margin of every option on it."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.market.alerts.timed_alerts import TimedAlerts
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import Deliveries
from processors.market.state.listings import Listings
from processors.market.state.model import Underlying
from processors.market.state.underlyings import Underlyings
from schemas.events import UnderlyingPrice


@dataclass
class UnderlyingPrices:
    clock: MarketClock
    underlyings: Underlyings
    listings: Listings
    deliveries: Deliveries
    rates: Rates
    timed_alerts: TimedAlerts

    def on_price(self, event: UnderlyingPrice) -> None:
        time, price = event.time, event.price
        self.underlyings.check_room(event.underlying)
        self.clock.accept(time)
        underlying = self.underlyings.find_or_add(event.underlying)
        if time < underlying.row.priced_at:
            return
        is_first = not underlying.price
        self.underlyings.change(underlying, price=price, priced_at=time)
        for series in underlying.options:
            self.rates.reprice(series)
        if is_first:
            self.timed_alerts.check_price(underlying)
        if event.close:
            self._note_close(underlying, time=time, price=price)

    def _note_close(self, underlying: Underlying, *, time: int, price: int) -> None:
        self.underlyings.change(underlying, close=price, closed_at=time)
        # A close can come after the last settle time, and still before the obligations close.
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            if series.underlying is underlying and series.row.last_day == self.clock.day(time):
                self.deliveries.put(replace(delivery, spot=price))
