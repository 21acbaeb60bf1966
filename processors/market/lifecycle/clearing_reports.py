"""What the clearing house reports of an expiry: who was assigned, and who failed to deliver."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.lifecycle import allocation
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.requests import request_session, too_many
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKey, EventKeys
from processors.market.state.deliveries import Deliveries
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import Assignment, Default
from schemas.refusal import Refusal
from schemas.stored import Delivery, Match, Request
from schemas.text import fold
from schemas.times import at, iso


@dataclass
class ClearingReports:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    positions: Positions
    requests: Requests
    deliveries: Deliveries
    event_keys: EventKeys
    obligations: Obligations

    def on_assignment(self, event: Assignment) -> None:
        account, quantity, method = event.account, event.quantity, event.settlement
        key = EventKey(event, event.id, account)
        if self.event_keys.is_repeat(key):
            return
        if not self.rulebook.are_assignments_announced():
            message = 'assignments are computed; set `assignments = "announced"` under [clearing]'
            raise Refusal("not_allowed", message, "type")
        series, is_cash = self._expiring(event.symbol), method == "cash"
        if series.is_future:
            raise Refusal("not_allowed", "a future is delivered, not assigned", "symbol")
        session, delivery = request_session(self.calendar, series, method), None
        if is_cash:
            self._check_between(event.time, at(session.day), series.last_settle, "cash results")
        else:
            delivery = self._checked_delivery(series, event.time, "assignments")
        held, known = series.held_by(account), self.requests.of(series, account)
        if any(one.kind == "assignment" and one.settlement == method for one in known) or (
            delivery is not None and allocation.is_assigned(delivery, account)
        ):
            raise Refusal("conflict", f"{account}'s result has been announced already", "account")
        if quantity > (abs(held) if is_cash else max(-held, 0)):
            raise too_many(series, account, quantity)
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        if delivery is not None:
            self._assign_now(series, delivery, account, quantity)
            return
        if is_cash and self.clock.now >= session.settle and quantity:
            self.obligations.settle_in_cash(series, account, quantity)
            quantity = 0  # it is kept only so that a second result is refused
        request = Request("assignment", self.clock.serial, quantity, method)
        self.requests.add(series, account, request)

    def _assign_now(self, series: Series, delivery: Delivery, account: str, contracts: int) -> None:
        if series.held_by(account):
            self.positions.reduce(series, series.positions[account], to=-contracts)
        if contracts:
            match = Match(long=None, short=account, contracts=contracts)
            delivery = replace(delivery, matches=(*delivery.matches, match))
            requests = self.requests.of(series, account)
            self.requests.replace(series, account, [])
            delivery = allocation.with_early_defaults(delivery, account, requests)
            self.obligations.open(delivery, only=account)

    def on_default(self, event: Default) -> None:
        key = EventKey(event, event.id, event.account)
        if self.event_keys.is_repeat(key):
            return
        series = self._expiring(event.symbol)
        delivery = self._checked_delivery(series, event.time, "defaults")
        if delivery is None or _awaits_assignment(series, delivery, event.account):
            self._keep_early_default(event, key, series)
            return
        account, counterparty = event.account, event.counterparty
        left = allocation.not_in_default(delivery, account, counterparty)
        if event.quantity > left:
            message = f"{account}'s obligation has {left:,} contracts that are not in default"
            raise Refusal("exceeds_position", message, "quantity")
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        delivery = allocation.with_default(delivery, account, event.quantity, counterparty)
        self.deliveries.put(delivery)

    def _keep_early_default(self, event: Default, key: EventKey, series: Series) -> None:
        """Delivery can fall due before assignment, so a default can be known before it too."""
        if event.quantity > abs(series.held_by(event.account)):
            raise too_many(series, event.account, event.quantity)
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        request = Request(
            "counterparty_default" if event.counterparty else "default",
            self.clock.serial,
            event.quantity,
        )
        self.requests.add(series, event.account, request)

    def _expiring(self, symbol: str) -> Series:
        """The series with open obligations under this symbol, which a new one may have taken."""
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            if series.key == fold(symbol):
                return series
        return self.listings.listed(symbol)

    def _checked_delivery(self, series: Series, time: int, what: str) -> Delivery | None:
        """The series' open delivery, or None before its last settle time."""
        delivery = self.deliveries.of(series)
        if delivery is None:
            end = max(self.obligations.due_times(series))
        else:
            end = max(delivery.long_due, delivery.short_due)
        self._check_between(time, at(series.row.last_day), end, what)
        if series.expired and delivery is None:
            raise Refusal("exceeds_position", f"{series.symbol} has no open obligations", "symbol")
        return delivery

    def _check_between(self, time: int, start: int, end: int, what: str) -> None:
        if time < start or max(time, self.clock.now) >= end:
            message = f"{what} are taken from {iso(start)} until {iso(end)}"
            raise Refusal("outside_window", message, "time")


def _awaits_assignment(series: Series, delivery: Delivery, account: str) -> bool:
    is_short_option = not series.is_future and series.held_by(account) < 0
    return is_short_option and not allocation.is_assigned(delivery, account)
