"""Applies a cash dividend or a capital increase to a TSE share, its series and its holders."""

from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from processors.market.alerts.alerts import Alerts
from processors.market.booking.bookings import Bookings, undone
from processors.market.lifecycle.adjustment import Adjustment
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.lifecycle.resizing import Resizing
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKey, EventKeys
from processors.market.state.deliveries import Deliveries
from processors.market.state.entries import entries_of
from processors.market.state.listings import Listings
from processors.market.state.model import Series, Underlying
from processors.market.state.prices import TakenPrices
from processors.market.state.products import Products
from processors.market.state.trades import Trades
from processors.market.state.underlyings import Underlyings
from schemas.events import CorporateAction
from schemas.refusal import Refusal
from schemas.stored import Entry
from schemas.text import fold, quoted

_NAMED: Final = 500  # series in an alert


@dataclass
class CorporateActions:
    clock: MarketClock
    products: Products
    underlyings: Underlyings
    listings: Listings
    trades: Trades
    taken_prices: TakenPrices
    deliveries: Deliveries
    event_keys: EventKeys
    bookings: Bookings
    rates: Rates
    outcomes: Outcomes
    obligations: Obligations
    resizing: Resizing
    alerts: Alerts

    def on_corporate_action(self, event: CorporateAction) -> None:
        key, time = EventKey(event, event.id), event.time
        if self.event_keys.is_repeat(key):
            return
        underlying = self._checked_underlying(event)
        listed = [one for one in self.listings.all() if one.underlying is underlying]
        applied = {one.id: one for series in listed for one in series.row.actions}
        if event.id in applied and applied[event.id].digest == key.digest:
            return
        if event.id in applied:
            message = (
                f"{quoted(event.id)} was applied already, with another time or other figures. If "
                "those were wrong, amend each series with an `instrument`"
            )
            raise Refusal("conflict", message, "id")
        affected, left = self._choose(listed, time)
        listed_at = min([one.row.amended_at for one in left if one.row.amended_at <= time] or [0])
        earlier = self._price_before(underlying, listed_at) if listed_at else 0
        action = Adjustment(event, key.digest, list(applied.values()), listed_at, earlier)
        action.check(underlying, affected)
        self.clock.accept(time)
        self.event_keys.remember(key)
        self._adjust_underlying(underlying, action)
        if action.resizes and not any(series.has_resized_prices() for series in left):
            exempt = self.resizing.later_holders(underlying, action)
            self.resizing.resize_holdings(underlying, affected, left, action, exempt)
        for series in affected:
            self._adjust_series(series, action)
        for series in left:
            self._adjust_left(series, action)
        if action.resizes and time < self.clock.now:
            self._mend_later_trades(affected + left, time)
        for series in underlying.options:
            self.rates.restate(series)
        self.rates.follow_underlying(underlying)
        if left:
            self._report(event, underlying, affected, left)

    def _price_before(self, underlying: Underlying, time: int) -> int:
        """0 if none is kept."""
        for day in range(self.clock.day(time), self.clock.horizon_day - 1, -1):
            prices = self.taken_prices.of_underlying(underlying.key, day)
            earlier = [(one.time, one.price) for one in prices if one.time < time]
            if earlier:
                return max(earlier)[1]
        return 0

    def _choose(self, listed: list[Series], time: int) -> tuple[list[Series], list[Series]]:
        """Those to adjust, and those that a listing of that date or later has adjusted already."""
        day, affected, left = self.clock.day(time), [], []
        for series in listed:
            row, delivery = series.row, self.deliveries.of(series)
            is_over = series.expired and (delivery is None or delivery.is_fixed)
            if series.dormant or series.is_future or is_over or time >= series.last_settle:
                continue
            if row.amended_at and max(self.clock.day(row.amended_at), row.amended_for) >= day:
                left.append(series)
            elif row.listed_at <= time:
                affected.append(series)
        return affected, left

    def _report(
        self,
        event: CorporateAction,
        underlying: Underlying,
        affected: list[Series],
        left: list[Series],
    ) -> None:
        name = underlying.row.name
        message = (
            f"Corporate action {event.id} on {name} adjusted {_names(affected)}. It left "
            f"{_names(left)}, whose strike or size a listing has changed. If that "
            "listing did not have the action in it, send the right strike and size"
        )
        self.alerts.send("series_not_adjusted", f"{name}/{event.id}", message, underlying=name)

    def _checked_underlying(self, event: CorporateAction) -> Underlying:
        if bool(event.price_before) != bool(event.price_after):
            field = "price_after" if event.price_before else "price_before"
            raise Refusal("missing_field", "a capital increase needs both prices", field)
        if not event.dividend and not event.price_before:
            raise Refusal("missing_field", "give this, or the prices before and after", "dividend")
        underlying = self.underlyings.find(event.underlying)
        if underlying is None:
            message = f"{quoted(event.underlying)} has neither a series nor a price"
            raise Refusal("unknown_symbol", message, "underlying")
        products = [p for p in self.products.all() if fold(p.terms.underlying) == underlying.key]
        products += [series.product for series in underlying.options]
        if any(product.terms.exchange != "TSE" for product in products):
            raise Refusal("not_allowed", "corporate actions apply to TSE shares only", "underlying")
        return underlying

    def _adjust_underlying(self, underlying: Underlying, action: Adjustment) -> None:
        row = underlying.row
        moves_close = row.close and row.closed_at <= action.time
        self.underlyings.change(
            underlying,
            price=action.spot(row.price) if action.moves_price_of(underlying) else row.price,
            adjusted_at=max(row.adjusted_at, action.time),  # so a price from before it is ignored
            close=max(1, action.spot(row.close)) if moves_close else row.close,
            resized_at=max(row.resized_at, action.time) if action.resizes else row.resized_at,
        )

    def _adjust_series(self, series: Series, action: Adjustment) -> None:
        row, size, before = series.row, series.size, self.outcomes.of(series, "physical")
        (strike, actions), changed_at = action.strike(row), action.changed_at(row.changed_at)
        self.listings.change(series, strike=strike, actions=actions, changed_at=changed_at)
        if action.resizes:
            self.listings.change(series, size=action.size(size))
            self.resizing.adjust_prices(series, action, size, action.time, 0)
        cash_day = self.deliveries.cash_day_of(series)
        if cash_day is not None and action.time < cash_day.settled_at:
            in_cash = self.outcomes.of(series, "cash")
            self.deliveries.put_cash_day(replace(cash_day, strike=strike, size=series.size))
            self.obligations.post(series, "cash", in_cash)
        if series.expired:
            self.rates.restate(series)
            self.obligations.post(series, "physical", before)

    def _adjust_left(self, series: Series, action: Adjustment) -> None:
        """Its strike and size are right, but its prices from before the listing are not."""
        row = series.row
        self.listings.change(series, actions=(*row.actions, action.remembered(0)))
        if series.has_resized_prices():
            return  # a snapshot showed the action first
        if action.resizes and row.amended_at <= action.time:
            self.resizing.adjust_prices(series, action, row.size_before, row.amended_at, -1)
        elif action.resizes:
            self.resizing.adjust_prices(series, action, row.size_before, action.time, 0)

    def _mend_later_trades(self, affected: list[Series], time: int) -> None:
        """They came before the action did, and so were booked in the old size."""
        for known in self.trades.of_series({series.id for series in affected}, time + 1):
            old, series = known.row, self.listings.by_id[known.row.series]
            size = series.size_at(old.time)
            fee = series.product.fee_on(old.price * old.quantity * size)
            new = self.trades.change(known, size=size, fee=fee)
            for was, now in zip(entries_of(old, False), entries_of(new, False), strict=True):
                entry = Entry(account=now.account, time=now.time, cash=now.cash - was.cash)
                if old.cancelled_at or not old.cancelled:
                    self.bookings.book(entry, is_trade=True)
                if old.cancelled_at:
                    self.bookings.book(undone(entry, old.cancelled_at))


def _names(series: list[Series]) -> str:
    more = f" and {len(series) - _NAMED:,} more" if len(series) > _NAMED else ""
    return ", ".join([one.symbol for one in series[:_NAMED]]) + more or "no series"
