"""A new future has no price limits until its opening auction gives it a base price."""

from dataclasses import dataclass

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series
from schemas.stored import TradeRow


@dataclass
class Auctions:
    clock: MarketClock
    calendar: Calendar
    listings: Listings
    rates: Rates
    alerts: Alerts

    def note_trade(self, series: Series, *, time: int, price: int) -> None:
        """The first trade from the auction on is the base price."""
        row = series.row
        if not row.awaits_auction:
            return
        session = self.calendar.session(row.product, self.clock.day(time))
        if session is not None and session.day >= row.first_day and time >= session.auction:
            self.listings.change(series, auction_price=price)
            self.end(series)
            self.rates.restate(series)

    def note_mark(self, series: Series, *, time: int, price: int, volume: int | None) -> None:
        """A brokerage does not see the auction's trades, but a mark with volume shows one."""
        if volume:
            self.note_trade(series, time=time, price=price)

    def follow_cancel(self, series: Series, standing: list[TradeRow]) -> None:
        """The base price is then the first of the trades that still stand."""
        if series.row.auction_price and not series.row.daily:
            self.listings.change(series, auction_price=0, awaits_auction=True)
            self.rates.restate(series)
            for trade in standing:
                self.note_trade(series, time=trade.time, price=trade.price)

    def end(self, series: Series) -> None:
        """The series has a base price now. A daily price is one too."""
        if series.row.awaits_auction:
            self.listings.change(series, awaits_auction=False, missed_auction=0)

    def report_missed(self, product: Product) -> None:
        """Call when the product's auction has ended."""
        today = self.clock.today
        for series in product.series.values():
            if series.row.awaits_auction and series.row.first_day <= today:
                self.listings.change(series, missed_auction=today)
                message = "had no trade in its auction. It is halted until the next business day's"
                self.alerts.about_series("no_auction", series, f"{series.symbol} {message}")
