"""A series' daily price: ours from its tape at the settle time, or the exchange's."""

from dataclasses import dataclass
from typing import Literal

from processors.market.alerts.alerts import Alerts
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.prices import Marks
from processors.market.state.trades import Trades
from processors.outbox import Outbox
from schemas.messages import Settlement
from schemas.stored import Daily


@dataclass
class DailyPrices:
    clock: MarketClock
    listings: Listings
    trades: Trades
    marks: Marks
    journal: Journal
    outbox: Outbox
    rates: Rates
    futures_margin: FuturesMargin
    auctions: Auctions
    alerts: Alerts

    def settle(self, series: Series) -> None:
        """Call at the series' settle time."""
        row, mark = series.row, series.exchange_mark
        volume, now = series.tape.volume, self.clock.now
        is_last = row.last_day <= self.clock.today
        price, source = series.price_to_settle()
        priced_at = row.priced_at or row.daily_at or now if source == "carried" else now
        if mark is not None and source == "mark":
            priced_at = mark.time
        if row.official:
            if source != "carried":  # which is no figure of ours for this day
                self.report_mismatch(series, official=row.official, ours=price)
            price, source, priced_at = row.official, "official", now
        if is_last and series.is_future and not price:
            price = row.first_trade or row.opening_price  # delivery needs some price
        self.trades.clear_tape(series)
        self.marks.remove(series)
        self.journal.settle(series.id)
        if not price:
            return
        self.set(series, Daily(now, price, is_settlement=True))
        self.listings.change(series, daily_at=now, priced_at=priced_at)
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

    def replace(self, series: Series, price: int, time: int) -> None:
        """Equity follows at once, and cash at the next settlement."""
        self.set(series, Daily(time, price, is_settlement=False))
        if series.is_future:
            self.futures_margin.use_first_prices(series.product)
        self.rates.restate(series)

    def set(self, series: Series, daily: Daily) -> None:
        """A future keeps its daily prices back to the horizon, for statements that come late."""
        row, dailies = series.row, list(series.row.dailies)
        if series.is_future:
            if row.daily and not dailies:  # from a release that kept none
                dailies = [Daily(row.daily_at, row.daily, is_settlement=True)]
            horizon = self.clock.horizon
            old = [n for n, one in enumerate(dailies) if one.is_settlement and one.time < horizon]
            dailies = [*dailies[old[-1] if old else 0 :], daily]
        self.listings.change(series, daily=daily.price, official=0, dailies=tuple(dailies))
        self.auctions.end(series)

    def release_official_prices(self) -> None:
        """A price whose settle time was called off must not override the next day's tape."""
        for series in self.listings.all():
            if series.row.official:
                self.replace(series, series.row.official, self.clock.now)

    def report_mismatch(self, series: Series, *, official: int, ours: int) -> None:
        if ours and official != ours:
            message = f"The official price of {series.symbol} is {official:,}; ours was {ours:,}"
            self.alerts.about_series("official_mismatch", series, message)
