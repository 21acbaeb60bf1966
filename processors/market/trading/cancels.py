"""A cancel undoes its trade. One that overtakes it waits, until the next settle time."""

from dataclasses import dataclass

from processors.market.alerts.rejects import Rejects
from processors.market.pricing.rates import Rates
from processors.market.state.cancels import WaitingCancels
from processors.market.state.clock import MarketClock
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series
from processors.market.state.trades import KnownTrade, Trades, is_on_tape
from processors.market.trading.sides import Sides
from schemas.events import Cancel
from schemas.refusal import Refusal
from schemas.stored import Origin, WaitingCancel
from schemas.text import fold


@dataclass
class Cancelling:
    clock: MarketClock
    listings: Listings
    trades: Trades
    waiting_cancels: WaitingCancels
    rates: Rates
    sides: Sides
    rejects: Rejects

    def on_cancel(self, event: Cancel, origin: Origin) -> None:
        known = self._find_trade(event)
        if known is None:
            self._wait(event, origin)
            return
        trade = known.row
        if trade.cancelled:
            return
        series = self.trades.open_series_of(trade, event.symbol, event.time)
        self.clock.accept(event.time)
        self.trades.change(known, cancelled=True)
        if is_on_tape(series, trade):
            self.trades.remove_from_tape(series, known)
            self.rates.follow_tape(series)
        self.sides.book(
            series,
            buyer=trade.buyer,
            seller=trade.seller,
            quantity=-trade.quantity,
            price=trade.price,
            size=trade.size,
            fee=-trade.fee,
            time=event.time,
            undoes=trade.time,
        )

    def _find_trade(self, event: Cancel) -> KnownTrade | None:
        """The trade on `trade_date`, or else the latest one timed no later than the cancel."""
        cancel_day = self.clock.day(event.time)
        horizon_day = self.clock.horizon_on(cancel_day) if cancel_day > self.clock.today else 0
        for day in [event.trade_date] if event.trade_date else self.trades.days()[::-1]:
            if day < horizon_day or (day > cancel_day and not event.trade_date):
                continue
            known = self.trades.find(day, fold(event.symbol), event.id)
            if known is not None and (event.trade_date or known.row.time <= event.time):
                return known
        return None

    def _wait(self, event: Cancel, origin: Origin) -> None:
        series = self.listings.open_at(event.symbol, event.time)
        for one in self.waiting_cancels.of(series, event.id):
            if one.trade_date == event.trade_date and (event.trade_date or one.time >= event.time):
                return  # a repeat
        self.waiting_cancels.check_room()
        self.clock.accept(event.time)
        self.rates.activate(series)
        cancel = WaitingCancel(series.id, event.time, event.trade_date, origin)
        self.waiting_cancels.add(series, event.id, cancel)

    def refuse_waiting(self, product: Product, settled: list[Series]) -> None:
        message = f"no such trade had come by the settle time of {product.name}"
        for cancel in self.waiting_cancels.take_for_series(settled):
            self.rejects.send(cancel.origin, Refusal("unknown_trade", message, "id"))
