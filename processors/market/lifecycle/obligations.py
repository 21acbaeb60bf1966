"""Obligations: when they are due, their messages, and their closing.

A `Delivery` is the stored row of one expired series. It gives an obligation for each side of it.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.lifecycle.delivery_amounts import (
    Side,
    cash_day_side,
    premium_sides,
    rounded,
    sides_of,
)
from processors.market.lifecycle.grade_premium import GradePremium
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, holding_key
from processors.market.state.deliveries import Deliveries, closes_at
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series
from processors.market.state.positions import Positions
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import Method
from schemas.messages import Obligation, ObligationKind, ObligationStatus
from schemas.stored import Delivery
from schemas.terms import Due, Terms, minutes
from schemas.times import MINUTE, at, iso, jalali


@dataclass
class Obligations:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    positions: Positions
    requests: Requests
    deliveries: Deliveries
    last_changes: LastChanges
    journal: Journal
    grade_premium: GradePremium
    alerts: Alerts

    def due_times(self, series: Series) -> tuple[int, int]:
        """The long's and the short's."""
        if series.row.delivery_due:
            due = max(series.row.delivery_due, series.last_settle)
            return due, due
        terms = self._terms_at_expiry(series)
        return self._due_time(series, terms.long_due), self._due_time(series, terms.short_due)

    def _terms_at_expiry(self, series: Series) -> Terms:
        return self.rulebook.terms_on(series.row.product, series.row.last_day)

    def _due_time(self, series: Series, due: Due) -> int:
        session = self.calendar.after(series.row.product, series.row.last_day, due.days)
        if due.at is not None:
            return at(session.day, minutes(due.at))
        close = session.close if due.days else session.last_close
        return close + due.minutes_after_close * MINUTE

    def open(self, delivery: Delivery, only: str | None = None) -> None:
        """Store the delivery, and send its open obligations, or only one account's."""
        self.deliveries.put(delivery)
        series = self.listings.by_id[delivery.series]
        for side in self._sides(series, delivery, only):
            self._send_for_delivery(series, delivery, side, "open")
            self._warn(series, delivery, side)

    def revise(self, delivery: Delivery) -> None:
        self.open(replace(delivery, revision=delivery.revision + 1))

    def reschedule(self) -> None:
        """Due times still ahead follow a change of the calendar."""
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            old = [delivery.long_due, delivery.short_due, delivery.premium_due]
            new = [*self.due_times(series), 0]
            if delivery.delivered_at:
                new = [old[0], old[1], self._premium_due(series, delivery.delivered_at)]
            dues = [b if min(a, b) > self.clock.now else a for a, b in zip(old, new, strict=True)]
            if dues != old:
                self.revise(
                    replace(delivery, long_due=dues[0], short_due=dues[1], premium_due=dues[2])
                )

    def _premium_due(self, series: Series, delivered_at: int) -> int:
        return self.calendar.after(series.row.product, self.clock.day(delivered_at)).close

    def warn_of_deadlines(self, product: Product) -> None:
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            if series.product is product:
                for side in self._sides(series, delivery):
                    self._warn(series, delivery, side)

    def _warn(self, series: Series, delivery: Delivery, side: Side) -> None:
        clock, due, account = self.clock, _due_of(delivery, side), side.account
        next_day = self.calendar.after(series.row.product, clock.today).day
        if clock.now < due and clock.day(due) <= next_day:
            message = f"{account} has an obligation in {series.symbol} that is due at {iso(due)}"
            self.alerts.about_position("deadline", account, series, message, iso(due))

    def close_due(self) -> None:
        for delivery in self.deliveries.all():
            if closes_at(delivery) <= self.clock.now:
                self._close(self.listings.by_id[delivery.series], delivery)

    def _close(self, series: Series, delivery: Delivery) -> None:
        now = self.clock.now
        if not delivery.delivered_at:
            delivery = self.grade_premium.priced(series, delivery)
        for side in self._sides(series, delivery):
            self._send_for_delivery(series, delivery, side, _outcome(side))
            self.journal.deposit(side.account, amount=side.cash())
            if series.is_call and side.units_in < 0:
                self.journal.deliver(side.account, series.id, side.delivered)
                self.last_changes.note(holding_key(series.underlying.key, side.account), now)
        for position in series.positions.values():
            if position.quantity:
                self.positions.reduce(series, position, to=0, price=series.row.daily)
        for account in self.requests.accounts(series):  # defaults of shorts never assigned
            self.requests.replace(series, account, [])
        if delivery.premium > 0 and not delivery.delivered_at:
            due = self._premium_due(series, now)
            self.open(replace(delivery, delivered_at=now, revision=0, premium_due=due))
        else:
            self.deliveries.remove(delivery)

    def settle_in_cash(self, series: Series, account: str, contracts: int) -> None:
        """The cash day's obligations open and close at once."""
        side, now = cash_day_side(series, account, contracts), self.clock.now
        kind = _option_kind(side)
        self._send(series, side, kind, "cash", "open", due=now, closes=now, revision=0)
        self._send(series, side, kind, "cash", "performed", due=now, closes=now, revision=0)
        position, change = series.positions[account], -contracts if side.is_long else contracts
        self.positions.fill(series, position, change=change, price=0, cash=side.cash(), time=now)

    def _sides(self, series: Series, delivery: Delivery, only: str | None = None) -> list[Side]:
        if delivery.delivered_at:
            return premium_sides(series, delivery)
        return sides_of(series, self._terms_at_expiry(series), delivery, only)

    def _send_for_delivery(
        self, series: Series, delivery: Delivery, side: Side, status: ObligationStatus
    ) -> None:
        kind = _option_kind(side)
        if series.is_future:
            kind = "grade_premium" if delivery.delivered_at else "delivery"
        method: Method = "cash" if delivery.delivered_at else "physical"
        due, closes, revision = _due_of(delivery, side), closes_at(delivery), delivery.revision
        self._send(series, side, kind, method, status, due=due, closes=closes, revision=revision)

    def _send(
        self,
        series: Series,
        side: Side,
        kind: ObligationKind,
        method: Method,
        status: ObligationStatus,
        *,
        due: int,
        closes: int,
        revision: int,
    ) -> None:
        time, date = self.clock.stamp()
        obligation = Obligation(
            time=time,
            jalali_date=date,
            id=f"{series.symbol}:{jalali(series.row.last_day)}:{kind}:{method}:{side.account}",
            account=side.account,
            symbol=series.symbol,
            kind=kind,
            side="long" if side.is_long else "short",
            settlement=method,
            quantity=side.contracts,
            status=status,
            due=iso(due),
            closes=iso(closes),
            underlying=series.underlying.row.name,
            units_to_give=max(-side.units_in, 0),
            units_to_get=max(side.units_in, 0),
            rials_to_give=side.rials_out,
            rials_to_get=side.rials_in,
            fee=rounded(side.fee),
            penalty=side.penalty,
            defaulted=side.failed,
            counterparty_defaulted=side.other_failed,
            revision=revision,
        )
        self.journal.oblige(obligation)


def _due_of(delivery: Delivery, side: Side) -> int:
    return delivery.premium_due or (delivery.long_due if side.is_long else delivery.short_due)


def _option_kind(side: Side) -> ObligationKind:
    return "exercise" if side.is_long else "assignment"


def _outcome(side: Side) -> ObligationStatus:
    if side.failed:
        return "defaulted"
    return "counterparty_defaulted" if side.other_failed else "performed"
