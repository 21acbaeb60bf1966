"""When obligations are due, and their closing."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.margin import in_the_money
from processors.market.alerts.alerts import Alerts
from processors.market.lifecycle.grade_premium import GradePremium
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import Deliveries, closes_at
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series
from processors.market.state.rulebook import RulebookInForce
from schemas.stored import Delivery
from schemas.terms import Due, minutes
from schemas.times import MINUTE, at, iso


@dataclass
class Closing:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    deliveries: Deliveries
    outcomes: Outcomes
    obligations: Obligations
    grade_premium: GradePremium
    alerts: Alerts

    def due_times(self, series: Series) -> tuple[int, int]:
        """The long's and the short's."""
        if series.row.delivery_due:
            due = max(series.row.delivery_due, series.last_settle)
            return due, due
        terms = self.rulebook.terms_on(series.row.product, series.row.last_day)
        return self._due_time(series, terms.long_due), self._due_time(series, terms.short_due)

    def _due_time(self, series: Series, due: Due) -> int:
        session = self.calendar.after(series.row.product, series.row.last_day, due.days)
        if due.at is not None:
            return at(session.day, minutes(due.at))
        close = session.close if due.days else session.last_close
        return close + due.minutes_after_close * MINUTE

    def _premium_due(self, series: Series, delivered_at: int) -> int:
        return self.calendar.after(series.row.product, self.clock.day(delivered_at)).close

    def close_due(self) -> None:
        for due in self.deliveries.open():
            series = self.listings.by_id[due.series]
            delivery = due
            while not delivery.ended_at and closes_at(delivery) <= self.clock.now:
                delivery = self._close(series, delivery)

    def _close(self, series: Series, delivery: Delivery) -> Delivery:
        """A future whose seller may choose the grade then has a premium to pay."""
        before = self.outcomes.of(series, "physical")
        time = max(closes_at(delivery), series.row.expired_at)
        if delivery.delivered_at:
            delivery = replace(delivery, ended_at=time)
        else:
            self._report_undecided(series, delivery, "It counts as not assigned, until you send")
            delivery = replace(self.grade_premium.priced(series, delivery), delivered_at=time)
            if self.grade_premium.applies_to(series):
                delivery = replace(delivery, premium_due=self._premium_due(series, time))
            else:
                delivery = replace(delivery, ended_at=time)
        self.deliveries.put(delivery)
        self.obligations.post(series, "physical", before, is_closing=True)
        return delivery

    def reschedule(self, is_closure: bool) -> None:
        """Due times still ahead follow the calendar. After a closure, so do those that passed."""
        now = self.clock.now
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            moves_past = is_closure and not delivery.is_fixed
            old = [delivery.long_due, delivery.short_due, delivery.premium_due]
            new = [*self.due_times(series), 0]
            if delivery.premium_due:
                new[2] = self._premium_due(series, delivery.delivered_at)
            dues = [
                b if min(a, b) > now or (moves_past and b > a) else a
                for a, b in zip(old, new, strict=True)
            ]
            if dues == old:
                continue
            moved = replace(delivery, long_due=dues[0], short_due=dues[1], premium_due=dues[2])
            if max(dues[:2]) != max(old[:2]):
                moved = replace(moved, delivered_at=0, premium_due=0, ended_at=0)
            elif dues[2] != old[2]:
                moved = replace(moved, ended_at=0)
            before = self.outcomes.of(series, "physical")
            self.deliveries.put(moved)
            self.obligations.post(series, "physical", before)
        self.close_due()

    def report_undecided(self, product: Product) -> None:
        """Call at the product's open."""
        for delivery in self.deliveries.open():
            series = self.listings.by_id[delivery.series]
            if series.product is product and not delivery.delivered_at:
                self._report_undecided(series, delivery, "Send")

    def _report_undecided(self, series: Series, delivery: Delivery, remedy: str) -> None:
        spot, due = delivery.spot, iso(delivery.short_due)
        if spot and in_the_money(series.is_call, strike=series.strike, spot=spot) <= 0:
            return
        for account, quantity in self.outcomes.undecided(series).items():
            message = (
                f"{account} was short {-quantity:,} of {series.symbol}, which expired in the "
                f"money, and no assignment has come. {remedy} an `assignment`, even one of 0"
            )
            self.alerts.about_position("missing_assignment", account, series, message, due)
