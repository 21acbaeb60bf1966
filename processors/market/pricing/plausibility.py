"""Refuses a price that is several times the one in force. Tomans for rials is the usual cause."""

from dataclasses import dataclass

from processors.market.state.clock import MarketClock
from processors.market.state.model import Series, Underlying
from processors.market.state.rulebook import RulebookInForce
from schemas.refusal import ImplausiblePrice


@dataclass
class Plausibility:
    clock: MarketClock
    rulebook: RulebookInForce

    def check_underlying(self, underlying: Underlying, time: int, price: int) -> None:
        row = underlying.row
        if time < row.adjusted_at or not self._is_far(price, row.price, time, row.priced_at):
            return
        for series in underlying.resized_by_listing(time):  # it is a price after that increase
            if not self._is_far(
                price * series.size, row.price * series.row.size_before, time, time
            ):
                return
        raise _refusal(row.name, price, row.price, is_series=False)

    def check_series(self, series: Series, time: int, price: int) -> None:
        """An option's price can well move that far, so only a future's is checked."""
        if not series.is_future:
            return
        row, mark, in_force = series.row, series.exchange_mark, series.mark
        priced_at = max(row.priced_at or row.daily_at, row.official_at, mark.time if mark else 0)
        if series.tape.volume:
            priced_at = max(priced_at, series.tape.prints[-1].time)
        settle = series.next_settle(self.clock.now)
        if not series.expired and time >= settle:  # judge it as if the clock had got there
            in_force = row.official or series.price_to_settle()[0]
            if not in_force and time >= series.last_settle:
                in_force = row.first_trade or row.opening_price
            priced_at = priced_at or settle
        elif series.tape.volume and not series.exchange_price() and not row.official and row.daily:
            # A trade is never refused, so one in the wrong unit must not shut out the true price.
            in_force = in_force if self._is_far(price, row.daily, time, priced_at) else row.daily
        if self._is_far(price, in_force, time, priced_at):
            raise _refusal(series.symbol, price, in_force, is_series=True)

    def _is_far(self, price: int, in_force: int, time: int, priced_at: int) -> bool:
        low, high = min(price, in_force), max(price, in_force)
        times, per = self.rulebook.implausible_ratio
        if not times or not low or high * per < low * times:
            return False
        return priced_at >= self.clock.old_before_on(self.clock.day(max(time, self.clock.now)))


def _refusal(name: str, price: int, in_force: int, is_series: bool) -> ImplausiblePrice:
    message = (
        f"{price:,} is too far from {name}'s price of {in_force:,}. If it is in another unit, "
        "send it in rials. If it is right, redrive it or send it with `confirmed`"
    )
    return ImplausiblePrice(message, name=name, is_series=is_series)
