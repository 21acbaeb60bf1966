"""Cash dividends and capital increases on TSE series. With both, the dividend comes first."""

from dataclasses import dataclass

from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKey, EventKeys, LastChanges, holding_key
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Series, Underlying
from processors.market.state.products import Products
from processors.market.state.trades import Trades
from processors.market.state.underlyings import Underlyings
from schemas import limits
from schemas.events import CorporateAction
from schemas.journal import Resized
from schemas.numbers import round_half_up
from schemas.refusal import Refusal
from schemas.stored import Resize
from schemas.text import fold, quoted


class _Adjustment:
    """r is `before / after`, and is never rounded."""

    def __init__(self, event: CorporateAction) -> None:
        self.time = event.time
        self.dividend = event.dividend
        self.before = event.price_before or 1
        self.after = event.price_after or 1
        self.resizes = self.before != self.after

    def mark(self, price: int) -> int:
        return max(1, round_half_up(price * self.after, self.before)) if price else 0

    def price(self, price: int) -> int:
        return round_half_up((price - self.dividend) * self.after, self.before)

    def size(self, size: int) -> int:
        return round_half_up(size * self.before, self.after)

    def moves_price_of(self, underlying: Underlying) -> bool:
        """A price timed after the action has it in already."""
        return underlying.price != 0 and underlying.row.priced_at <= self.time + 1

    def changed_at(self, last_change: int) -> int:
        """What came before the action at its very time must not undo it when it is sent again."""
        return self.time + 1 if last_change == self.time else max(last_change, self.time)


@dataclass
class CorporateActions:
    clock: MarketClock
    products: Products
    underlyings: Underlyings
    listings: Listings
    trades: Trades
    event_keys: EventKeys
    last_changes: LastChanges
    journal: Journal
    rates: Rates

    def on_corporate_action(self, event: CorporateAction) -> None:
        key = EventKey(event, event.id)
        if self.event_keys.is_repeat(key):
            return
        action, underlying = _Adjustment(event), self._checked_underlying(event)
        # A series listed or amended after the action has it in already.
        affected = [
            series
            for series in underlying.options
            if series.row.listed_at <= event.time < series.last_settle
        ]
        _check_results(action, underlying, affected)
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        self._adjust_underlying(underlying, action)
        if action.resizes:
            self._resize_holdings(underlying, affected, action)
        for series in affected:
            self._adjust_series(series, action)
        for series in underlying.options:
            self.rates.restate(series)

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

    def _adjust_underlying(self, underlying: Underlying, action: _Adjustment) -> None:
        row = underlying.row
        moves_close = row.close and row.closed_at <= action.time
        self.underlyings.change(
            underlying,
            price=action.price(row.price) if action.moves_price_of(underlying) else row.price,
            priced_at=action.changed_at(row.priced_at),  # so a price from before it is too old
            close=max(1, action.price(row.close)) if moves_close else row.close,
            resized_at=max(row.resized_at, action.time) if action.resizes else row.resized_at,
        )

    def _resize_holdings(
        self, underlying: Underlying, affected: list[Series], action: _Adjustment
    ) -> None:
        exempt = []
        for account, time in self.last_changes.of_holdings(underlying.key).items():
            if time > action.time + 1:
                exempt.append(account)
            elif time == action.time:
                key = holding_key(underlying.key, account)
                self.last_changes.note(key, action.changed_at(time))
        self.journal.change(
            Resized(
                underlying=underlying.key,
                before=action.before,
                after=action.after,
                sizes={series.id: action.size(series.size) for series in affected},
                exempt=exempt,
            )
        )

    def _adjust_series(self, series: Series, action: _Adjustment) -> None:
        row, size = series.row, series.size
        strike, changed_at = action.price(row.strike), action.changed_at(row.changed_at)
        self.listings.change(series, strike=strike, changed_at=changed_at)
        if not action.resizes:
            return
        resize = Resize(time=action.time, old_size=size, before=action.before, after=action.after)
        self.listings.change(series, size=action.size(size), resizes=(*row.resizes, resize))
        if row.official_at <= action.time:
            daily, official = action.mark(row.daily), action.mark(row.official)
            self.listings.change(series, daily=daily, official=official)
        self.trades.adjust_tape(series, action.time, action.mark)


def _check_results(action: _Adjustment, underlying: Underlying, affected: list[Series]) -> None:
    prices = [series.strike for series in affected]
    if action.moves_price_of(underlying):
        prices.append(underlying.price)
    for price in prices:
        if not 1 <= action.price(price) <= limits.PRICE:
            field = "dividend" if action.dividend >= price else "price_after"
            message = f"would take a strike or price of {price:,} to {action.price(price):,}"
            raise Refusal("out_of_range", message, field)
    for series in affected:
        if not 1 <= action.size(series.size) <= limits.SIZE:
            message = f"would take the size of {series.symbol} to {action.size(series.size):,}"
            raise Refusal("out_of_range", message, "price_after")
