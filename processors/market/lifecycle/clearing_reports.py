"""What the clearing house reports of an expiry: who was assigned, and who failed to deliver."""

from dataclasses import dataclass

from processors.calendar import Calendar
from processors.market.lifecycle import allocation, matching
from processors.market.lifecycle.closing import Closing
from processors.market.lifecycle.expiry import Expiry
from processors.market.lifecycle.forecast import Forecast
from processors.market.lifecycle.requests import request_session, too_many
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKey, EventKeys
from processors.market.state.deliveries import Deliveries
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import Assignment, Default
from schemas.refusal import Refusal
from schemas.stored import Request
from schemas.times import at, iso


@dataclass
class ClearingReports:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    requests: Requests
    deliveries: Deliveries
    event_keys: EventKeys
    expiry: Expiry
    forecast: Forecast
    closing: Closing

    def on_assignment(self, event: Assignment) -> None:
        account, quantity, time = event.account, event.quantity, event.time
        method, is_cash = event.settlement, event.settlement == "cash"
        key = EventKey(event, event.id, account)
        if self.event_keys.is_repeat(key):
            return
        series = self._expiring(event.symbol, time, is_cash)
        delivery = self.deliveries.of(series)
        row = self.deliveries.cash_day_of(series) if is_cash else delivery
        if not (row.is_announced if row else self.rulebook.are_assignments_announced()):
            message = 'assignments are computed; set `assignments = "announced"` under [clearing]'
            raise Refusal("not_allowed", message, "type")
        if series.is_future:
            raise Refusal("not_allowed", "a future is delivered, not assigned", "symbol")
        start = at(request_session(self.calendar, series, method).day)
        end = series.last_settle if is_cash else self._closes(series)
        if not start <= time < end or (series.expired and row is None):
            what = "cash results" if is_cash else "assignments"
            message = f"{what} must be timed from {iso(start)} until {iso(end)}"
            raise Refusal("outside_window", message, "time")
        own = self.requests.of(series, account)
        if any(one.kind == "assignment" and one.settlement == method for one in own) or (
            not is_cash and delivery is not None and matching.is_announced(delivery, account, own)
        ):
            raise Refusal("conflict", f"{account}'s result has been announced already", "account")
        held = self.forecast.held_by(series, account, method, time)
        if quantity > (abs(held) if is_cash else max(-held, 0)):
            raise too_many(series, account, held=held, total=quantity)
        self.clock.accept(time)
        self.event_keys.remember(key)
        request = Request("assignment", self.clock.serial, quantity, method, time=time)
        self.expiry.add_request(series, account, request)

    def on_default(self, event: Default) -> None:
        """Nobody knows of one before the deadline, so it counts even after the closing."""
        account, time = event.account, event.time
        key = EventKey(event, event.id, account)
        if self.event_keys.is_repeat(key):
            return
        series = self._expiring(event.symbol, time)
        self._check_default(event, series)
        self.clock.accept(time)
        self.event_keys.remember(key)
        request = Request(
            "counterparty_default" if event.counterparty else "default",
            self.clock.serial,
            event.quantity,
            time=time,
        )
        self.expiry.add_request(series, account, request)

    def _check_default(self, event: Default, series: Series) -> None:
        account, time, start = event.account, event.time, at(series.row.last_day)
        horizon = at(self.clock.horizon_on(self.clock.day(max(time, self.clock.now))))
        is_forgotten = series.expired and self.deliveries.of(series) is None
        if time < start or self._closes(series) < horizon or is_forgotten:
            message = f"defaults are taken from {iso(start)} until `key_days` after the closing"
            raise Refusal("outside_window", message, "time")
        held = self.forecast.held_by(series, account, "physical", time)
        if series.expired or time >= series.last_settle:
            delivery, matches = self.forecast.delivery(series, account, time)
            is_announced = matching.is_announced(
                delivery, account, self.requests.of(series, account)
            )
            if series.is_future or held >= 0 or is_announced or not delivery.is_announced:
                left = allocation.not_in_default(matches, account, event.counterparty)
                if event.quantity > left:
                    message = (
                        f"{account}'s obligation has {left:,} contracts that are not in default"
                    )
                    raise Refusal("exceeds_position", message, "quantity")
                return
        # Delivery can fall due before assignment, so a default can be known before it too.
        if event.quantity > abs(held):
            raise too_many(series, account, held=held, total=event.quantity)

    def _expiring(self, symbol: str, time: int, is_cash: bool = False) -> Series:
        """A new series may have taken the symbol of the one whose expiry is meant."""
        series = self.listings.at(symbol, time)
        first_day = series.row.last_day
        if is_cash:
            first_day = self.calendar.before(series.row.product, first_day).day
        if time >= at(first_day):
            return series
        earlier = [self.listings.by_id[one.series] for one in self.deliveries.all()]
        earlier = [one for one in earlier if one.key == series.key and one.id < series.id]
        return earlier[-1] if earlier else series

    def _closes(self, series: Series) -> int:
        delivery = self.deliveries.of(series)
        if delivery is None:
            return max(self.closing.due_times(series))
        return max(delivery.long_due, delivery.short_due)
