"""What the exchange announces about trading: halts and open interest. Only alerts read them."""

from dataclasses import dataclass

from processors.market.alerts.timed_alerts import TimedAlerts
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import check_not_stale
from processors.market.state.listings import Listings
from processors.market.state.underlyings import Underlyings
from schemas.events import Halt, OpenInterest
from schemas.refusal import Refusal
from schemas.stored import Pause


@dataclass
class Announcements:
    clock: MarketClock
    underlyings: Underlyings
    listings: Listings
    rates: Rates
    timed_alerts: TimedAlerts

    def on_open_interest(self, event: OpenInterest) -> None:
        series = self.listings.open_at(event.symbol, event.time)
        what = f"the open interest of {series.symbol}"
        check_not_stale(event.time, series.row.open_interest_at, what)
        self.clock.accept(event.time)
        self.rates.activate(series)
        self.listings.change(series, open_interest=event.quantity, open_interest_at=event.time)

    def on_halt(self, event: Halt) -> None:
        if event.symbol and not event.underlying:
            self._halt_series(event, event.symbol)
        elif event.underlying and not event.symbol:
            self._halt_underlying(event, event.underlying)
        else:
            raise Refusal("invalid_field", "give either this or `symbol`", "underlying")

    def _halt_series(self, event: Halt, symbol: str) -> None:
        series = self.listings.open_at(symbol, event.time)
        pause = _checked_pause(event, series.row.pause)
        self.clock.accept(event.time)
        self.rates.activate(series)
        self.listings.change(series, pause=pause)

    def _halt_underlying(self, event: Halt, name: str) -> None:
        self.underlyings.check_room(name)
        known = self.underlyings.find(name)
        pause = _checked_pause(event, known.row.pause if known else Pause())
        self.clock.accept(event.time)
        underlying = self.underlyings.find_or_add(name)
        self.underlyings.change(underlying, pause=pause)
        for option in underlying.options:
            self.listings.refresh(option)
        self.timed_alerts.check_price(underlying)


def _checked_pause(event: Halt, pause: Pause) -> Pause:
    """What the latest halt becomes."""
    check_not_stale(event.time, max(pause.since, pause.until), "the halt")
    is_halted = pause.since != 0 and not pause.until
    if event.halted == is_halted:
        return pause
    return Pause(since=event.time) if event.halted else Pause(since=pause.since, until=event.time)
