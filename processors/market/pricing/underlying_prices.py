"""An underlying's price, which moves the margin of every option on it."""

from dataclasses import dataclass

from processors.market.alerts.alerts import Alerts
from processors.market.alerts.timed_alerts import TimedAlerts
from processors.market.pricing.plausibility import Plausibility
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.journal import Journal
from processors.market.state.model import Underlying
from processors.market.state.prices import TakenPrices
from processors.market.state.underlyings import Underlyings
from schemas.events import UnderlyingPrice
from schemas.numbers import round_half_up
from schemas.stored import TakenPrice, UnderlyingRow
from schemas.text import fold
from schemas.times import MINUTE, at, iso


@dataclass
class UnderlyingPrices:
    clock: MarketClock
    underlyings: Underlyings
    taken_prices: TakenPrices
    journal: Journal
    rates: Rates
    plausibility: Plausibility
    alerts: Alerts
    timed_alerts: TimedAlerts

    def on_price(self, event: UnderlyingPrice) -> Underlying | None:
        """Returns its underlying, unless it is a repeat."""
        time, is_close = event.time, event.close
        known, outranked_at = self.underlyings.find(event.underlying), 0
        price = event.price if known is None else self._in_new_shares(known, time, event.price)
        taken = TakenPrice("close" if is_close else "price", fold(event.underlying), time, price)
        if known is None:
            self.underlyings.check_room(event.underlying)
        else:
            outranked_at = self._outranked_at(known.row, time, is_close)
            if (outranked_at or time <= known.row.priced_at) and self.taken_prices.has(taken):
                return None
            if not event.confirmed:
                self.plausibility.check_underlying(known, time, price)
        self.clock.accept(time)
        underlying = self.underlyings.find_or_add(event.underlying)
        self.taken_prices.add(taken)
        if not outranked_at:
            self._use(underlying, time=time, price=price, is_close=is_close)
            unadjusted = event.price if price != event.price else 0
            if unadjusted != underlying.row.unadjusted:
                self.underlyings.change(underlying, unadjusted=unadjusted)
        elif abs(outranked_at - time) > MINUTE or (is_close and price != underlying.row.close):
            self._report_ignored(underlying.row, event, outranked_at)
        return underlying

    def _in_new_shares(self, underlying: Underlying, time: int, price: int) -> int:
        """A share that is halted for a capital increase shows its old close beside new strikes."""
        if price == underlying.row.unadjusted:
            return underlying.price
        if price == underlying.price and self.journal.in_snapshot:
            for series in underlying.resized_by_listing(time):
                return max(1, round_half_up(price * series.row.size_before, series.size))
        return price

    def _outranked_at(self, row: UnderlyingRow, time: int, is_close: bool) -> int:
        """The time of the price, close or corporate action that outranks this one, or 0."""
        if time < row.adjusted_at:
            return max(row.adjusted_at, row.priced_at)
        if is_close:
            if time < row.closed_at:
                return row.closed_at
            return row.priced_at if row.priced_at >= at(self.clock.day(time) + 1) else 0
        if row.closed_at > row.adjusted_at and row.closed_at >= self.clock.start_of_day(time):
            return row.closed_at
        return row.priced_at if time < row.priced_at else 0

    def _use(self, underlying: Underlying, *, time: int, price: int, is_close: bool) -> None:
        was_unknown = not underlying.price or underlying.is_old
        self.underlyings.change(
            underlying, price=price, priced_at=max(time, underlying.row.priced_at)
        )
        if is_close:
            self.underlyings.change(underlying, close=price, closed_at=time)
        self.rates.follow_underlying(underlying)
        if was_unknown or underlying.is_old:
            self.timed_alerts.check_price(underlying)

    def _report_ignored(self, row: UnderlyingRow, event: UnderlyingPrice, other: int) -> None:
        if event.close and self.clock.day(row.priced_at) > self.clock.day(event.time):
            return  # it still counts as its own date's close
        what, remedy = "a price", "If that time is wrong, check the sender's clock"
        if event.time < row.adjusted_at:
            what, other = "a corporate action", row.adjusted_at
            remedy = "Send the price after the action"
        elif other == row.closed_at:
            what, remedy = (
                "the close",
                "To correct a close, send another with its time or a later one",
            )
        message = (
            f"{row.name}'s price of {event.price:,} at {iso(event.time)} was ignored, because "
            f"{what} of {iso(other)} outranks it. {remedy}"
        )
        self.alerts.send("price_ignored", row.name, message, underlying=row.name)
