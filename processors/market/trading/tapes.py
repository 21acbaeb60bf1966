"""What a trade does to its series' prices when it comes to stand, and when it is cancelled."""

from dataclasses import dataclass

from processors.market.alerts.alerts import Alerts
from processors.market.alerts.surveillance import Surveillance
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.trades import KnownTrade, Trades, is_on_tape, print_of
from processors.tape import Print
from schemas.events import Trade
from schemas.numbers import round_half_up
from schemas.stored import TradeRow
from schemas.times import iso


@dataclass
class Tapes:
    listings: Listings
    trades: Trades
    rates: Rates
    futures_margin: FuturesMargin
    auctions: Auctions
    surveillance: Surveillance
    alerts: Alerts

    def add(self, series: Series, trade: TradeRow, day: int, arrival: int) -> None:
        time, price, quantity = trade.time, trade.price, trade.quantity
        self.surveillance.check_trade(series, trade.id, time=time, price=price, quantity=quantity)
        if series.expired:
            return
        if series.is_future:
            if not series.row.first_trade:
                self._set_first_trade(series, price)
            self.auctions.note_trade(series, time=time, price=price)
        if time < series.product.settled_at:
            return
        if series.is_resized:
            price = _adjusted_price(series, time=time, price=price)
            adjusted = price if price != trade.price else 0
            self.trades.change(KnownTrade(trade, day, arrival), adjusted_price=adjusted)
        self.trades.add_to_tape(
            series, Print(time, trade.sequence, arrival, price=price, quantity=quantity)
        )
        self.rates.follow_tape(series)

    def remove(self, series: Series, known: KnownTrade) -> None:
        """`known` is the trade as it stood. Its row must say by now that it is cancelled."""
        trade = known.row
        if is_on_tape(series, trade):
            self.trades.remove_from_tape(series, print_of(trade, known.arrival))
            self.rates.follow_tape(series)
        else:
            message = (
                f"Trade {trade.id} in {series.symbol} of {iso(trade.time)} was cancelled after its "
                "day was settled. Its daily price stays, unless you send an `official_price`. If "
                "another trade was meant, send this one again, timed after the cancel"
            )
            self.alerts.about_series("late_cancel", series, message)
        row = series.row
        if series.expired or trade.price not in (row.first_trade, row.auction_price):
            return
        if self.futures_margin.rests_on_first_prices(series.product) or not row.daily:
            others = [one.row for one in self.trades.of_series({series.id})]
            others = [other for other in others if not other.cancelled]
            self._set_first_trade(series, others[0].price if others else 0)
            self.auctions.follow_cancel(series, others)

    def _set_first_trade(self, series: Series, price: int) -> None:
        old = series.row.first_trade
        self.listings.change(series, first_trade=price)
        self.futures_margin.follow_first_price(series, old=old, new=price)


def new_row(series: Series, event: Trade, time: int) -> TradeRow:
    price, quantity = event.price, event.quantity
    size = series.size_at(time) if series.is_resized else series.size
    return TradeRow(
        symbol=series.key,
        id=event.id,
        series=series.id,
        time=time,
        sequence=event.sequence,
        price=price,
        quantity=quantity,
        size=size,
        fee=series.product.fee_on(price * quantity * size),
        buyer=event.buyer,
        seller=event.seller,
    )


def _adjusted_price(series: Series, *, time: int, price: int) -> int:
    for resize in series.row.resizes:
        if time < resize.time:
            price = max(1, round_half_up(price * resize.after, resize.before))
    return price
