"""Builds every rule, and hands each the parts of the state and the other rules that it needs."""

from dataclasses import MISSING, fields
from typing import Any, TypeVar

from processors.market.accounts.backoffice import BackOffice
from processors.market.accounts.opening_positions import OpeningPositions
from processors.market.accounts.statements import AccountStatements
from processors.market.alerts.alerts import Alerts
from processors.market.alerts.missing_rates import MissingRates
from processors.market.alerts.rejects import Rejects
from processors.market.alerts.stale_marks import StaleMarks
from processors.market.alerts.stopped_feeds import StoppedFeeds
from processors.market.alerts.surveillance import Surveillance
from processors.market.alerts.timed_alerts import TimedAlerts
from processors.market.booking.balances import Balances
from processors.market.booking.bookings import Bookings
from processors.market.booking.overtaking import Overtaking
from processors.market.lifecycle.clearing_reports import ClearingReports
from processors.market.lifecycle.closing import Closing
from processors.market.lifecycle.corporate_actions import CorporateActions
from processors.market.lifecycle.expiry import Expiry
from processors.market.lifecycle.final_prices import FinalPrices
from processors.market.lifecycle.forecast import Forecast
from processors.market.lifecycle.grade_premium import GradePremium
from processors.market.lifecycle.listing import SeriesListing
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcomes
from processors.market.lifecycle.reopening import Reopening
from processors.market.lifecycle.requests import ExpiryRequests
from processors.market.lifecycle.resizing import Resizing
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.daily_prices import DailyPrices
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.marks import ExchangeMarks
from processors.market.pricing.official_margins import OfficialMargins
from processors.market.pricing.official_prices import OfficialPrices
from processors.market.pricing.plausibility import Plausibility
from processors.market.pricing.rates import Rates
from processors.market.pricing.underlying_prices import UnderlyingPrices
from processors.market.state.state import State
from processors.market.trading.announcements import Announcements
from processors.market.trading.corrections import TradeCorrections
from processors.market.trading.sides import Sides
from processors.market.trading.tapes import Tapes
from processors.market.trading.trades import Trading
from processors.outbox import Outbox

T = TypeVar("T")


class Rules:
    """A rule is a dataclass, so its fields say all that it can read or change.

    Each field is named after the part of the state, or the rule above it here, that it gets.
    """

    def __init__(self, state: State, outbox: Outbox) -> None:
        self._state = state
        self.outbox = outbox

        # alerts/
        self.alerts = self._made(Alerts)
        self.rejects = self._made(Rejects)
        self.timed_alerts = self._made(TimedAlerts)
        self.stale_marks = self._made(StaleMarks)
        self.missing_rates = self._made(MissingRates)
        self.stopped_feeds = self._made(StoppedFeeds)
        self.surveillance = self._made(Surveillance)

        # booking/
        self.balances = self._made(Balances)
        self.overtaking = self._made(Overtaking)
        self.bookings = self._made(Bookings)

        # pricing/
        self.rates = self._made(Rates)
        self.plausibility = self._made(Plausibility)
        self.auctions = self._made(Auctions)
        self.futures_margin = self._made(FuturesMargin)
        self.official_margins = self._made(OfficialMargins)
        self.underlying_prices = self._made(UnderlyingPrices)
        self.exchange_marks = self._made(ExchangeMarks)
        self.daily_prices = self._made(DailyPrices)
        self.official_prices = self._made(OfficialPrices)

        # trading/
        self.sides = self._made(Sides)
        self.tapes = self._made(Tapes)
        self.trade_corrections = self._made(TradeCorrections)
        self.trading = self._made(Trading)
        self.announcements = self._made(Announcements)

        # accounts/
        self.backoffice = self._made(BackOffice)
        self.opening_positions = self._made(OpeningPositions)
        self.account_statements = self._made(AccountStatements)

        # lifecycle/
        self.outcomes = self._made(Outcomes)
        self.obligations = self._made(Obligations)
        self.grade_premium = self._made(GradePremium)
        self.closing = self._made(Closing)
        self.expiry = self._made(Expiry)
        self.forecast = self._made(Forecast)
        self.reopening = self._made(Reopening)
        self.listing = self._made(SeriesListing)
        self.resizing = self._made(Resizing)
        self.corporate_actions = self._made(CorporateActions)
        self.expiry_requests = self._made(ExpiryRequests)
        self.clearing_reports = self._made(ClearingReports)
        self.final_prices = self._made(FinalPrices)

    def _made(self, rule: type[T]) -> T:
        make: Any = rule
        names = [field.name for field in fields(make) if field.default_factory is MISSING]
        made: T = make(*[getattr(self if hasattr(self, n) else self._state, n) for n in names])
        return made

    def settle_late_input(self) -> None:
        """Expiries follow the positions that an event changed late, and balances follow both."""
        if self.bookings.late_changes:
            self.expiry.follow_positions()
        if self.balances.waiting:
            self.balances.work_out()

    def finish_step(self) -> None:
        """What waits until an event, a snapshot or a scheduled instant has had all its effects."""
        self.settle_late_input()
        if self.stale_marks.doubted:
            self.stale_marks.report()
        if self.missing_rates.doubted:
            self.missing_rates.report()
