"""The exchange's running price of a series, which outweighs the few trades of one brokerage."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.market.alerts.alerts import Alerts
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.plausibility import Plausibility
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.listings import Listings, expired
from processors.market.state.model import Series
from processors.market.state.prices import Marks, TakenPrices
from schemas.events import Mark
from schemas.stored import MarkRow, TakenPrice
from schemas.times import MINUTE, iso


@dataclass
class ExchangeMarks:
    clock: MarketClock
    listings: Listings
    marks: Marks
    taken_prices: TakenPrices
    rates: Rates
    futures_margin: FuturesMargin
    auctions: Auctions
    plausibility: Plausibility
    alerts: Alerts

    def on_mark(self, event: Mark) -> None:
        time, price = event.time, event.price
        series = self.listings.at(event.symbol, time)
        if time >= series.last_settle:
            raise expired(series.symbol, series.row.last_day)
        volume = -1 if event.volume is None else event.volume
        taken = TakenPrice("mark", series.key, time, price, volume)
        latest = self._latest(series, time)
        if time <= latest and self.taken_prices.has(taken):
            return
        if not event.confirmed:
            self.plausibility.check_series(series, time, price)
        self.clock.accept(time)
        self.rates.activate(series)
        self.taken_prices.add(taken)
        if time >= latest:
            is_today = time >= self.clock.day_start
            self.marks.put(series, MarkRow(price, event.volume if is_today else 0, time))
            self.rates.follow_mark(series)
            if series.is_future:
                self.futures_margin.use_first_prices(series.product)
                self.auctions.note_mark(series, time=time, price=price, volume=event.volume)
        elif time < latest - MINUTE or series.exchange_mark is None:
            message = (
                f"{series.symbol}'s mark of {price:,} at {iso(time)} was ignored, because its "
                f"price of {iso(latest)} outranks it. A settled day takes an `official_price`"
            )
            self.alerts.about_series("price_ignored", series, message)

    def _latest(self, series: Series, time: int) -> int:
        """When its price was last marked, settled, adjusted or given officially for that day."""
        row, mark = series.row, series.exchange_mark
        return max(
            mark.time if mark else 0,
            row.expired_at or series.product.settled_at,
            row.resizes[-1].time if row.resizes else 0,
            row.official_at if self.clock.day(time) <= row.official_day else 0,
        )

    def start_day(self) -> None:
        """A mark from after the settle time stays, but its volume was yesterday's."""
        for series in self.marks.marked():
            mark = series.exchange_mark
            if mark is not None and mark.volume != 0:
                self.marks.put(series, replace(mark, volume=0))
                self.rates.follow_mark(series)
