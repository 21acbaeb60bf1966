"""A series' daily price: ours from its tape at the settle time, or the exchange's official one."""

from dataclasses import dataclass
from typing import Literal

from processors.market.alerts.alerts import Alerts
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.trades import Trades
from processors.outbox import Outbox
from schemas.events import OfficialPrice
from schemas.messages import Settlement


@dataclass
class DailyPrices:
    clock: MarketClock
    listings: Listings
    trades: Trades
    journal: Journal
    outbox: Outbox
    rates: Rates
    futures_margin: FuturesMargin
    auctions: Auctions
    alerts: Alerts

    def settle(self, series: Series) -> None:
        """Call at the series' settle time."""
        row, volume = series.row, series.tape.volume
        is_last = row.last_day <= self.clock.today
        source: Literal["tape", "carried", "official"] = "tape" if volume else "carried"
        price = series.tape.price(series.product.daily_window) if volume else row.daily
        if row.official:
            self.report_mismatch(series, official=row.official, ours=price)
            price, source = row.official, "official"
        if is_last and series.is_future and not price:
            price = row.first_trade or row.opening_price  # delivery needs some price
        self.trades.clear_tape(series)
        self.journal.settle(series.id)
        if not price:
            return
        self.listings.change(series, daily=price, daily_at=self.clock.now, official=0)
        self.auctions.end(series)
        self.rates.restate(series)
        time, date = self.clock.stamp()
        kind: Literal["daily", "final"] = "final" if is_last else "daily"
        self.outbox.settlements.append(
            Settlement(
                time,
                date,
                symbol=series.symbol,
                kind=kind,
                price=price,
                volume=volume,
                source=source,
            )
        )

    def on_official_price(self, event: OfficialPrice) -> None:
        series = self.listings.open_at(event.symbol, event.time)
        row, product = series.row, series.product
        # A figure timed after the last close is that day's, even if it comes after the settle time.
        settled_close = product.row.closed_at if row.daily_at == product.settled_at else 0
        resized_at = row.resizes[-1].time if row.resizes else 0
        changed_at = max(row.official_at, settled_close, resized_at)
        check_not_stale(event.time, changed_at, f"the daily price of {series.symbol}")
        self.clock.accept(event.time)
        self.rates.activate(series)
        self.listings.change(series, official_at=event.time)
        if self._awaits_settle_time(series):
            self.listings.change(series, official=event.price)
            return
        if settled_close:
            self.report_mismatch(series, official=event.price, ours=series.row.daily)
        self._replace(series, event.price)

    def _awaits_settle_time(self, series: Series) -> bool:
        session = series.product.session
        if session is None:
            return False
        close = session.last_close if series.row.last_day == self.clock.today else session.close
        return close <= self.clock.now < session.settle

    def release_official_prices(self) -> None:
        """A price whose settle time was called off must not override the next day's tape."""
        for series in self.listings.all():
            if series.row.official:
                self._replace(series, series.row.official)

    def _replace(self, series: Series, price: int) -> None:
        self.listings.change(series, daily=price, official=0)
        self.auctions.end(series)
        if series.is_future:
            self.futures_margin.use_first_prices(series.product)
        self.rates.restate(series)

    def report_mismatch(self, series: Series, *, official: int, ours: int) -> None:
        if ours and official != ours:
            message = f"The official price of {series.symbol} is {official:,}; ours was {ours:,}"
            self.alerts.about_series("official_mismatch", series, message)
