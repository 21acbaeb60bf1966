"""What a pistachio of the alternative grade is worth over the standard one: P1 - P2."""

from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.state.certificates import Certificates
from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import Deliveries
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.rulebook import RulebookInForce
from processors.market.state.underlyings import Underlyings
from schemas.events import CertificateClose
from schemas.numbers import round_half_up
from schemas.stored import Certificate, Delivery
from schemas.text import fold

_KEPT_DAYS: Final = 60  # before today, or before an expiry that is still in delivery


@dataclass
class GradePremium:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    underlyings: Underlyings
    listings: Listings
    deliveries: Deliveries
    certificates: Certificates
    outcomes: Outcomes
    obligations: Obligations
    alerts: Alerts

    def on_certificate_close(self, event: CertificateClose) -> None:
        self.underlyings.check_room(event.underlying)
        self.clock.accept(event.time)
        close = Certificate(
            underlying=fold(event.underlying),
            grade=fold(event.grade),
            day=self.clock.day(event.time),
            time=event.time,
            price=event.price,
            volume=event.volume,
        )
        self.certificates.put_if_latest(event.symbol, close)
        for delivery in self.deliveries.all():  # one that is open is priced when it closes
            series = self.listings.by_id[delivery.series]
            if delivery.delivered_at and series.underlying.key == close.underlying:
                before = self.outcomes.of(series, "physical")
                self.deliveries.put(self.priced(series, delivery))
                self.obligations.post(series, "physical", before)

    def applies_to(self, series: Series) -> bool:
        terms = self.rulebook.terms_on(series.row.product, series.row.last_day)
        return series.is_future and bool(terms.alternative_grade)

    def forget_old(self) -> None:
        expiries = [self.listings.by_id[one.series].row.last_day for one in self.deliveries.all()]
        self.certificates.forget_before(min([self.clock.today, *expiries]) - _KEPT_DAYS)

    def priced(self, series: Series, delivery: Delivery) -> Delivery:
        """The delivery, with the premium that the closes known by now give."""
        if not self.applies_to(series):
            return delivery
        terms = self.rulebook.terms_on(series.row.product, series.row.last_day)
        value_1, volume_1 = self._traded(series, terms.alternative_grade)
        value_2, volume_2 = self._traded(series, terms.grade)
        if volume_1 and volume_2:
            premium = round_half_up(value_1 * volume_2 - value_2 * volume_1, volume_1 * volume_2)
            return replace(delivery, premium=premium)
        if any(match.alternative_grade for match in self.outcomes.matches(series, delivery)):
            symbol, name = series.symbol, series.underlying.row.name
            message = f"{symbol} lacks a grade's certificate closes, so its premium counts as 0"
            self.alerts.send("missing_price", symbol, message, symbol=symbol, underlying=name)
        return delivery

    def _traded(self, series: Series, grade: str) -> tuple[int, int]:
        """A grade's value at its closes, and its volume, over the last three business days."""
        product, last = series.row.product, series.row.last_day
        first = self.calendar.before(product, self.calendar.before(product, last).day).day
        closes = [
            close
            for close in self.certificates.all()
            if (close.underlying, close.grade) == (series.underlying.key, fold(grade))
            and first <= close.day <= last
        ]
        return sum(c.price * c.volume for c in closes), sum(c.volume for c in closes)
