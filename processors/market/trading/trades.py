"""A trade: it is stored, moves its series' live price, and is booked to the sides that it names."""

from dataclasses import dataclass

from processors.market.booking.bookings import Bookings
from processors.market.pricing.rates import Rates
from processors.market.state.cancels import Cancels
from processors.market.state.clock import MarketClock
from processors.market.state.positions import check_value
from processors.market.state.trades import Trades
from processors.market.trading.corrections import TradeCorrections
from processors.market.trading.sides import Sides
from processors.market.trading.tapes import Tapes, new_row
from schemas.events import Trade
from schemas.text import fold


@dataclass
class Trading:
    clock: MarketClock
    trades: Trades
    cancels: Cancels
    bookings: Bookings
    rates: Rates
    tapes: Tapes
    sides: Sides
    trade_corrections: TradeCorrections

    def on_trade(self, event: Trade, time: int) -> None:
        symbol, id, day = event.symbol, event.id, self.clock.day(time)
        key = fold(symbol)
        if self.trades.is_known(day, key, id) or self.cancels.of(key, id):
            self.trade_corrections.on_trade(event)
            return
        series = self.bookings.series_at(symbol, time)
        check_value(price=event.price, quantity=event.quantity, size=series.size)
        self.clock.accept(time)
        self.rates.activate(series)
        trade = new_row(series, event, time)
        self.tapes.add(series, trade, day, self.trades.add(day, key, id, trade))
        self.sides.book(series, trade)
