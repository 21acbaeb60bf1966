"""A `position` sets what an account holds, with no fee or premium."""

from dataclasses import dataclass

from processors.market.alerts.surveillance import Surveillance
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.listings import Listings
from processors.market.state.positions import Positions, check_value
from schemas.events import Position
from schemas.refusal import Refusal


@dataclass
class OpeningPositions:
    clock: MarketClock
    listings: Listings
    positions: Positions
    rates: Rates
    futures_margin: FuturesMargin
    surveillance: Surveillance

    def on_position(self, event: Position) -> None:
        account, time, quantity = event.account, event.time, event.quantity
        series = self.listings.open_at(event.symbol, time)
        known, row = series.positions.get(account), series.row
        if known is not None:
            check_not_stale(time, known.changed_at, f"{account}'s position in {series.symbol}")
        change = quantity - series.held_by(account)
        price = event.price or row.daily or series.mark
        official_by_then = row.official and time >= self.clock.next_instant
        if series.is_future and change and not price and not official_by_then:
            raise Refusal("no_price", f"is needed, since {series.symbol} has no price yet", "price")
        unit_value = price if series.is_future else series.strike
        check_value(price=unit_value, quantity=quantity, size=series.size)
        self.clock.accept(time)
        self.rates.activate(series)
        if series.is_future and price and not row.opening_price:
            self.listings.change(series, opening_price=price)
            self.futures_margin.use_first_prices(series.product)
        position = self.positions.of(series, account)
        self.positions.set(series, position, to=quantity, price=price, time=time)
        self.surveillance.check_position(series, position, change)
