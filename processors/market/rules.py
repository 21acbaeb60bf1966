"""Builds every rule, and hands each the parts of the state and the other rules that it needs."""

from processors.market.accounts.backoffice import BackOffice
from processors.market.accounts.opening_positions import OpeningPositions
from processors.market.alerts.alerts import Alerts
from processors.market.alerts.rejects import Rejects
from processors.market.alerts.surveillance import Surveillance
from processors.market.alerts.timed_alerts import TimedAlerts
from processors.market.lifecycle.clearing_reports import ClearingReports
from processors.market.lifecycle.corporate_actions import CorporateActions
from processors.market.lifecycle.expiry import Expiry
from processors.market.lifecycle.final_prices import FinalPrices
from processors.market.lifecycle.grade_premium import GradePremium
from processors.market.lifecycle.listing import SeriesListing
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.requests import ExpiryRequests
from processors.market.pricing.auctions import Auctions
from processors.market.pricing.daily_prices import DailyPrices
from processors.market.pricing.futures_margin import FuturesMargin
from processors.market.pricing.rates import Rates
from processors.market.pricing.underlying_prices import UnderlyingPrices
from processors.market.state.state import State
from processors.market.trading.announcements import Announcements
from processors.market.trading.cancels import Cancelling
from processors.market.trading.sides import Sides
from processors.market.trading.trades import Trading
from processors.outbox import Outbox


class Rules:
    """A rule is a dataclass, so its fields say all that it can read or change."""

    def __init__(self, state: State, outbox: Outbox) -> None:
        clock, calendar, rulebook = state.clock, state.calendar, state.rulebook
        products, underlyings, listings = state.products, state.underlyings, state.listings
        trades, waiting_cancels, positions = state.trades, state.waiting_cancels, state.positions
        requests, deliveries, profiles = state.requests, state.deliveries, state.profiles
        event_keys, last_changes, journal = state.event_keys, state.last_changes, state.journal

        # alerts/
        self.alerts = alerts = Alerts(clock, state.sent_alerts, outbox)
        self.rejects = rejects = Rejects(clock, alerts, outbox)
        self.timed_alerts = timed_alerts = TimedAlerts(clock, calendar, rulebook, alerts)
        surveillance = Surveillance(clock, calendar, profiles, alerts, timed_alerts)

        # pricing/
        self.rates = rates = Rates(clock, calendar, underlyings, listings, journal, outbox)
        self.auctions = auctions = Auctions(clock, calendar, listings, rates, alerts)
        self.futures_margin = futures_margin = FuturesMargin(
            clock, calendar, products, last_changes, rates, alerts
        )
        self.underlying_prices = UnderlyingPrices(
            clock, underlyings, listings, deliveries, rates, timed_alerts
        )
        self.daily_prices = daily_prices = DailyPrices(
            clock, listings, trades, journal, outbox, rates, futures_margin, auctions, alerts
        )

        # trading/
        sides = Sides(positions, surveillance)
        self.trading = Trading(
            clock,
            listings,
            trades,
            waiting_cancels,
            rates,
            futures_margin,
            auctions,
            sides,
            surveillance,
        )
        self.cancelling = Cancelling(
            clock, listings, trades, waiting_cancels, rates, sides, rejects
        )
        self.announcements = Announcements(clock, underlyings, listings, rates, timed_alerts)

        # accounts/
        self.backoffice = BackOffice(
            clock, underlyings, profiles, event_keys, last_changes, journal
        )
        self.opening_positions = OpeningPositions(
            clock, listings, positions, rates, futures_margin, surveillance
        )

        # lifecycle/
        self.listing = SeriesListing(
            clock, calendar, rulebook, listings, positions, deliveries, journal, outbox, rates
        )
        self.corporate_actions = CorporateActions(
            clock, products, underlyings, listings, trades, event_keys, last_changes, journal, rates
        )
        self.grade_premium = grade_premium = GradePremium(
            clock, calendar, rulebook, underlyings, listings, deliveries, state.certificates, alerts
        )
        self.obligations = obligations = Obligations(
            clock,
            calendar,
            rulebook,
            listings,
            positions,
            requests,
            deliveries,
            last_changes,
            journal,
            grade_premium,
            alerts,
        )
        self.expiry = Expiry(
            clock,
            rulebook,
            listings,
            positions,
            requests,
            rates,
            obligations,
            grade_premium,
            alerts,
            rejects,
        )
        self.expiry_requests = ExpiryRequests(
            clock, calendar, rulebook, listings, requests, event_keys
        )
        self.clearing_reports = ClearingReports(
            clock,
            calendar,
            rulebook,
            listings,
            positions,
            requests,
            deliveries,
            event_keys,
            obligations,
        )
        self.final_prices = FinalPrices(
            clock, calendar, listings, deliveries, journal, rates, daily_prices, obligations
        )
