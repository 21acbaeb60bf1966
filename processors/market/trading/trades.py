"""A trade: it is stored, moves its series' live price, and is booked to the sides that it names."""

from dataclasses import dataclass

from processors.market.alerts.surveillance import Surveillance
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.state.cancels import WaitingCancels
from processors.market.state.clock import MarketClock
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.positions import check_value
from processors.market.state.trades import KnownTrade, Trades
from processors.market.trading.sides import Sides
from processors.tape import Print
from schemas.events import Trade
from schemas.numbers import round_half_up
from schemas.refusal import Refusal
from schemas.stored import TradeRow
from schemas.text import fold, quoted


@dataclass
class Trading:
    clock: MarketClock
    listings: Listings
    trades: Trades
    waiting_cancels: WaitingCancels
    rates: Rates
    futures_margin: FuturesMargin
    auctions: Auctions
    sides: Sides
    surveillance: Surveillance

    def on_trade(self, event: Trade, time: int) -> None:
        symbol, id, price, quantity = event.symbol, event.id, event.price, event.quantity
        day = self.clock.day(time)
        known = self.trades.find(day, fold(symbol), id)
        if known is not None:
            self._on_known_trade(event, known)
            return
        series = self.listings.open_at(symbol, time)
        check_value(price=price, quantity=quantity, size=series.size)
        self.clock.accept(time)
        self.rates.activate(series)

        product = series.product
        size, tape_price = series.size, price
        if series.is_resized:
            size, tape_price = _across_resizes(series, time=time, price=price)
        fee = 0
        if product.fee_numerator:
            value = price * quantity * size
            fee = round_half_up(value * product.fee_numerator, product.fee_denominator)
        is_cancelled = self.waiting_cancels.take_for_trade(series, id, time, day)
        is_on_tape = not is_cancelled and time >= product.settled_at
        buyer, seller, sequence = event.buyer, event.seller, event.sequence
        row = TradeRow(
            symbol=series.key,
            id=id,
            series=series.id,
            time=time,
            sequence=sequence,
            price=price,
            quantity=quantity,
            size=size,
            fee=fee,
            buyer=buyer,
            seller=seller,
            cancelled=is_cancelled,
            adjusted_price=tape_price if is_on_tape and tape_price != price else 0,
        )
        arrival = self.trades.add(day, series.key, id, row)
        if is_cancelled:
            return

        self.surveillance.check_trade(series, id, time=time, price=price, quantity=quantity)
        if series.is_future:
            self._note_first_trade(series, price)
            self.auctions.note_trade(series, time=time, price=price)
        if is_on_tape:
            trade = Print(time, sequence, arrival, price=tape_price, quantity=quantity)
            self.trades.add_to_tape(series, trade)
            self.rates.follow_tape(series)
        self.sides.book(
            series,
            buyer=buyer,
            seller=seller,
            quantity=quantity,
            price=price,
            size=size,
            fee=fee,
            time=time,
        )

    def _note_first_trade(self, series: Series, price: int) -> None:
        if not series.row.first_trade:
            self.listings.change(series, first_trade=price)
            self.futures_margin.use_first_prices(series.product)

    def _on_known_trade(self, event: Trade, known: KnownTrade) -> None:
        """A repeat has no effect. A side that was not known yet is booked."""
        trade = known.row
        for field in ("price", "quantity", "buyer", "seller"):
            ours, stated = getattr(trade, field), getattr(event, field)
            if ours is not None and stated is not None and ours != stated:
                message = (
                    f"trade {quoted(event.id)} has {quoted(ours)} already, not {quoted(stated)}"
                )
                raise Refusal("conflict", message, field)
        buyer = None if trade.buyer else event.buyer
        seller = None if trade.seller else event.seller
        if not buyer and not seller:
            return
        series = self.trades.open_series_of(trade, event.symbol, event.time)
        self.clock.accept(event.time)
        self.trades.change(known, buyer=trade.buyer or buyer, seller=trade.seller or seller)
        if not trade.cancelled:
            self.sides.book(
                series,
                buyer=buyer,
                seller=seller,
                quantity=trade.quantity,
                price=trade.price,
                size=trade.size,
                fee=trade.fee,
                time=trade.time,
            )


def _across_resizes(series: Series, *, time: int, price: int) -> tuple[int, int]:
    """The size that a trade was made in, and its price after the capital increases since."""
    size = 0
    for resize in series.row.resizes:
        if time < resize.time:
            size = size or resize.old_size
            price = max(1, round_half_up(price * resize.after, resize.before))
    return size or series.size, price
