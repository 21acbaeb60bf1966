"""Changes to the terms or to the calendar, which move all that is scheduled."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.market.alerts.alerts import Alerts
from processors.market.lifecycle.listing import SeriesListing
from processors.market.schedule import Schedule
from processors.market.state.calendar import MarketCalendar
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, calendar_key
from processors.market.state.journal import Journal
from processors.market.state.products import Products
from processors.market.state.rulebook import RulebookInForce
from schemas.events import CalendarChange, Instrument
from schemas.refusal import SetupError
from schemas.terms import Rulebook
from schemas.times import jalali


@dataclass
class RulebookChanges:
    clock: MarketClock
    calendar: MarketCalendar
    rulebook: RulebookInForce
    products: Products
    last_changes: LastChanges
    journal: Journal
    listing: SeriesListing
    schedule: Schedule
    alerts: Alerts

    def on_calendar(self, event: CalendarChange) -> None:
        key = calendar_key(event.date, event.exchange)
        self.last_changes.check_not_stale(key, event.time, f"the calendar for {jalali(event.date)}")
        self.clock.accept(event.time)
        self.last_changes.note(key, event.time)
        self.calendar.set_date(event.date, event.exchange, event.open)
        has_begun = event.date <= self.clock.today
        self.schedule.follow_calendar(event.date if has_begun and not event.open else 0)

    def adopt(self, rulebook: Rulebook) -> None:
        """Change to other terms from the clock on. A product that they leave out keeps its own."""
        old = self.rulebook.current
        rulebook = replace(rulebook, products=old.products | rulebook.products)
        if rulebook == old:
            return
        _check_products_stay_the_same(old, rulebook)
        self.install(rulebook, already_listed=old.series)
        if self.clock.now:
            self.listing.start_day()
            self.schedule.rules.finish_step()
            self.journal.end_step(self.clock.now, "terms", None, None)
            changed = [n for n, terms in rulebook.products.items() if old.products.get(n) != terms]
            names = ", ".join(changed)[:500] or "series, the calendar or house rules"
            self.alerts.send("terms_changed", names, f"New terms are in force for {names}")

    def install(self, rulebook: Rulebook, already_listed: tuple[Instrument, ...] = ()) -> None:
        self.rulebook.replace(rulebook)
        for name in rulebook.products:
            if name not in self.products.by_name:
                product = self.products.add(name)
                if self.clock.now:
                    self.schedule.start_tapes(product)
        self.listing.list_from_rulebook([s for s in rulebook.series if s not in already_listed])
        if self.clock.now:
            self.schedule.follow_calendar()


def _check_products_stay_the_same(old: Rulebook, new: Rulebook) -> None:
    for name, timeline in old.products.items():
        before, after = timeline.terms[0], new.products[name].terms[0]
        for key in ("exchange", "kind", "underlying"):
            if getattr(before, key) != getattr(after, key):
                raise SetupError(
                    f"products.{name}: `{key}` is {getattr(before, key)} in the stored terms "
                    "and cannot change; add a product with another name"
                )
