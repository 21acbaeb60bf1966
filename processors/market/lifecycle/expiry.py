"""The settle times of a series' last day and of its cash day: requests become obligations."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.margin import in_the_money
from processors.market.alerts.alerts import Alerts
from processors.market.alerts.rejects import Rejects
from processors.market.lifecycle import allocation
from processors.market.lifecycle.allocation import Allotment, Notices
from processors.market.lifecycle.grade_premium import GradePremium
from processors.market.lifecycle.obligations import Obligations
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import Method
from schemas.refusal import Refusal
from schemas.stored import Delivery, Match, Request


@dataclass
class Expiry:
    clock: MarketClock
    rulebook: RulebookInForce
    listings: Listings
    positions: Positions
    requests: Requests
    rates: Rates
    obligations: Obligations
    grade_premium: GradePremium
    alerts: Alerts
    rejects: Rejects

    def settle_cash_day(self, series: Series) -> None:
        """TSE's options can be settled in cash on the business day before they expire."""
        spot = series.underlying.closing_price(self.clock.day_start)
        self.listings.change(series, cash_price=spot)
        exercises = self._valid_exercises(series, "cash", spot)
        if self.rulebook.are_assignments_announced():
            settled = _granted(series, self.requests.in_order(series, "assignment", "cash"), 0)
        else:
            settled = self._match_in_cash(series, exercises)
        for account, contracts in settled:
            self.obligations.settle_in_cash(series, account, contracts)
        for account in self.requests.accounts(series):
            # An announced result stays, emptied, so that a second one for the account is refused.
            kept = [
                replace(request, quantity=0) if request.settlement == "cash" else request
                for request in self.requests.of(series, account)
                if request.settlement != "cash" or request.kind == "assignment"
            ]
            self.requests.replace(series, account, kept)

    def _match_in_cash(
        self, series: Series, exercises: list[tuple[str, Request]]
    ) -> list[Allotment]:
        """As many contracts as both sides agree to, shared pro rata on the larger side."""
        longs = _granted(series, exercises, 1)
        shorts = _granted(series, self.requests.in_order(series, "agreement", "cash"), -1)
        contracts = min(sum(n for _, n in longs), sum(n for _, n in shorts))
        favoured = {account for account, request in exercises if request.accept_fraction}
        matched = dict(allocation.pro_rata(contracts, longs, favoured))
        for account, asked in longs:
            if asked > matched.get(account, 0):
                message = (
                    f"Writers agreed to cash for {matched.get(account, 0):,} of {account}'s "
                    f"{asked:,} contracts of {series.symbol}. The rest need a request on expiry day"
                )
                self.alerts.about_position("unmatched_exercise", account, series, message)
        return list(matched.items()) + allocation.pro_rata(contracts, shorts, set())

    def expire(self, series: Series) -> None:
        spot = series.underlying.closing_price(self.clock.day_start)
        self._freeze(series)
        matches = (
            self._match_futures(series) if series.is_future else self._match_options(series, spot)
        )
        long_due, short_due = self.obligations.due_times(series)
        delivery = Delivery(
            series=series.id,
            spot=spot,
            matches=tuple(matches),
            long_due=long_due,
            short_due=short_due,
        )
        assigned = {match.short for match in matches}
        for account in self.requests.accounts(series):
            if series.held_by(account) >= 0 or account in assigned:
                requests = self.requests.of(series, account)
                delivery = allocation.with_early_defaults(delivery, account, requests)
                self.requests.replace(series, account, [])
        if not matches and not series.shorts:
            return
        if not spot:
            name = series.underlying.row.name
            message = f"{series.symbol} expired with no price for {name}; its own price stands in"
            self.alerts.send("missing_price", name, message, underlying=name)
        self.obligations.open(self.grade_premium.priced(series, delivery))

    def _freeze(self, series: Series) -> None:
        """Its size and its margin stay as they are now, whatever the terms and prices do."""
        rate = series.initial, series.required, series.estimated
        self.listings.change(series, expired_at=self.clock.now, size=series.size, last_rate=rate)
        self.positions.note_expiry(series)
        self.rates.restate(series)

    def _match_options(self, series: Series, spot: int) -> list[Match]:
        longs = _granted(series, self._valid_exercises(series, "physical", spot), 1)
        exercised = sum(contracts for _, contracts in longs)
        undecided: set[str] = set()
        if self.rulebook.are_assignments_announced():
            results = self.requests.in_order(series, "assignment", "physical")
            shorts = _granted(series, results, -1)
            matches = allocation.pair_outside(longs, shorts)
            # A short keeps all its margin until its result is announced.
            undecided = set(series.positions) - {account for account, _ in results}
        else:
            shorts = allocation.assign(series, exercised)
            matches = allocation.pair(longs, shorts)
            if exercised > series.shorts:
                message = (
                    f"{exercised:,} contracts of {series.symbol} were exercised against "
                    f"{series.shorts:,} known shorts. A broker should use announced assignments"
                )
                self.alerts.about_series("unmatched_exercise", series, message)
        assigned: dict[str, int] = {}
        for account, contracts in shorts:
            assigned[account] = assigned.get(account, 0) + contracts
        for account, position in series.positions.items():
            kept = min(position.quantity, 0) if account in undecided else -assigned.get(account, 0)
            if kept != position.quantity:
                self.positions.reduce(series, position, to=kept)
        return matches

    def _match_futures(self, series: Series) -> list[Match]:
        longs = allocation.oldest_first(series, series.longs, short=False)
        shorts = allocation.oldest_first(series, series.shorts, short=True)
        if self.rulebook.are_assignments_announced():
            matches = allocation.pair_outside(longs, shorts)
        else:
            matches = allocation.pair(longs, shorts)
        notices: Notices = {}
        for account, notice in self.requests.in_order(series, "notice", "physical"):
            contracts = abs(series.held_by(account)) if notice.quantity is None else notice.quantity
            notices.setdefault(account, []).append((contracts, notice.alternative_grade))
        return allocation.split_by_notices(matches, notices)

    def _valid_exercises(
        self, series: Series, method: Method, spot: int
    ) -> list[tuple[str, Request]]:
        """The others are refused now."""
        valid = []
        for account, request in self.requests.in_order(series, "exercise", method):
            refusal = moneyness_refusal(series, request, spot)
            if refusal is None:
                valid.append((account, request))
            elif request.origin is not None:
                self.rejects.send(request.origin, refusal)
        return valid


def moneyness_refusal(series: Series, request: Request, spot: int) -> Refusal | None:
    """The notice judges a request by the underlying's close on its day."""
    if spot and in_the_money(series.is_call, strike=series.strike, spot=spot) > 0:
        return None
    state = f"with the underlying at {spot:,}" if spot else "while the underlying has no price"
    message = f"{series.symbol} is not in the money {state}"
    if request.settlement == "cash":
        return Refusal("not_in_the_money", f"{message}, which cash settlement needs", "settlement")
    if series.product.terms.out_of_money_needs_consent and not request.accept_out_of_money:
        return Refusal("not_in_the_money", f"is needed: {message}", "accept_out_of_money")
    return None


def _granted(series: Series, requests: list[tuple[str, Request]], sign: int) -> list[Allotment]:
    """What each account asked for, up to its position now. A `sign` of 0 takes either side."""
    totals: dict[str, int] = {}
    for account, request in requests:
        held = series.held_by(account)
        most = max(held * sign, 0) if sign else abs(held)
        asked = most if request.quantity is None else request.quantity
        totals[account] = min(totals.get(account, 0) + asked, most)
    return [(account, contracts) for account, contracts in totals.items() if contracts]
