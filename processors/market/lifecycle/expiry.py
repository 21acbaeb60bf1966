"""The settle times of a series' last day and of its cash day, and what comes too late for them."""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.alerts.rejects import Rejects
from processors.market.booking.bookings import Bookings, LateChange
from processors.market.lifecycle import matching
from processors.market.lifecycle.closing import Closing
from processors.market.lifecycle.grade_premium import GradePremium
from processors.market.lifecycle.obligations import Obligations
from processors.market.lifecycle.outcomes import Outcome, Outcomes
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.deliveries import NOTHING, Deliveries
from processors.market.state.listings import Listings
from processors.market.state.model import Series, Underlying
from processors.market.state.positions import Positions, held_in, moved_lots
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import Method, UnderlyingPrice
from schemas.stored import CashDay, Delivery, Held, Rank, Request
from schemas.times import at


@dataclass
class Expiry:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    positions: Positions
    requests: Requests
    deliveries: Deliveries
    bookings: Bookings
    rates: Rates
    outcomes: Outcomes
    obligations: Obligations
    closing: Closing
    grade_premium: GradePremium
    alerts: Alerts
    rejects: Rejects

    # The settle times.

    def new_cash_day(self, series: Series) -> CashDay:
        """TSE's options can be settled in cash on the business day before they expire."""
        session = self.calendar.before(series.row.product, series.row.last_day)
        return CashDay(
            series=series.id,
            settled_at=session.settle,
            last_day=series.row.last_day,
            spot=series.underlying.closing_price(at(session.day)),
            spot_rank=series.underlying.closing_rank(at(session.day)),
            strike=series.strike,
            size=series.size,
            is_announced=self.rulebook.are_assignments_announced(),
        )

    def new_delivery(self, series: Series) -> Delivery:
        long_due, short_due = self.closing.due_times(series)
        return Delivery(
            series=series.id,
            spot=series.underlying.closing_price(at(series.row.last_day)),
            spot_rank=series.underlying.closing_rank(at(series.row.last_day)),
            long_due=long_due,
            short_due=short_due,
            is_announced=self.rulebook.are_assignments_announced(),
            is_fixed=False,
        )

    def settle_cash_day(self, series: Series) -> None:
        self.deliveries.put_cash_day(replace(self.new_cash_day(series), settled_at=self.clock.now))
        self.keep_positions(series, "cash")
        self._post(series, "cash", {})

    def expire(self, series: Series, time: int, spot: tuple[Rank, int] | None = None) -> None:
        """Its size and its margin stay as they are now, whatever the terms and prices do."""
        rate = series.initial, series.required, series.estimated
        self.listings.change(series, expired_at=time, size=series.size, last_rate=rate)
        self.positions.note_expiry(series)
        self.rates.restate(series)
        self.keep_positions(series, "physical")
        delivery = self.new_delivery(series)
        if spot is not None:
            delivery = replace(delivery, spot_rank=spot[0], spot=spot[1])
        self.deliveries.put(self.grade_premium.priced(series, delivery))
        self._post(series, "physical", {})
        if not delivery.spot and (series.shorts or self.outcomes.matches(series, delivery)):
            name = series.underlying.row.name
            message = f"{series.symbol} expired with no price for {name}; its own price stands in"
            self.alerts.send("missing_price", name, message, underlying=name)

    def keep_positions(self, series: Series, method: Method) -> None:
        for account, held in held_in(series).items():
            self.deliveries.put_held(series, method, account, held)

    # What comes late.

    def add_request(self, series: Series, account: str, request: Request) -> None:
        """A request that was refused at the settle time gives way to a later one."""
        method, own = request.settlement, self.requests.of(series, account)
        before = self.outcomes.of(series, method, account)
        is_exercise = request.kind == "exercise"
        kept = [
            one for one in own if not (is_exercise and one.is_refused and one.time <= request.time)
        ]
        self.requests.replace(series, account, [*kept, request])
        self._post(series, method, before, only=account, cause=request.time)

    def follow_positions(self) -> None:
        """Call after an event, for what it changed in positions that were settled already."""
        changes = self.bookings.late_changes
        while changes:  # the cash day comes first, since it may change what is left to expire
            first = min(changes, key=_cash_first)
            series, method = first.series, first.method
            own = [one for one in changes if one.series is series and one.method == method]
            changes[:] = [
                one for one in changes if not (one.series is series and one.method == method)
            ]
            accounts = {one.entry.account for one in own}
            only = first.entry.account if len(accounts) == 1 else None
            before = self.outcomes.of(series, method, only)
            for change in own:
                self._change_held(change)
            self._post(
                series, method, before, only=only, cause=max([one.entry.time for one in own])
            )

    def _change_held(self, change: LateChange) -> None:
        series, method, entry = change
        account, is_undone = entry.account, entry.undoes != 0
        old = self.deliveries.held(series, method).get(account, NOTHING)
        quantity, time = old.quantity + entry.quantity, entry.undoes or entry.time
        lots = moved_lots(
            list(old.lots), old.quantity, quantity, time, self.clock.serial, is_undone
        )
        self.deliveries.put_held(series, method, account, Held(quantity, tuple(lots or ())))
        self.positions.keep_known(series, account)

    def follow_price(self, underlying: Underlying, event: UnderlyingPrice) -> None:
        """A close outranks the price that its date was settled on, and so does a later tick."""
        time, price, rank = event.time, event.price, (event.close, event.time)
        if not event.close and time >= self.deliveries.latest_settle:
            return
        for cash_day in self.deliveries.cash_days():
            series = self.listings.by_id[cash_day.series]
            if series.underlying is underlying and self._outranks(
                rank, cash_day.spot_rank, cash_day.settled_at
            ):
                before = self.outcomes.of(series, "cash")
                self.deliveries.put_cash_day(replace(cash_day, spot=price, spot_rank=rank))
                self._post(series, "cash", before)
        for delivery in self.deliveries.all():
            series = self.listings.by_id[delivery.series]
            if series.underlying is underlying and self._outranks(
                rank, delivery.spot_rank, series.row.expired_at
            ):
                before = self.outcomes.of(series, "physical")
                self.deliveries.put(replace(delivery, spot=price, spot_rank=rank))
                self._post(series, "physical", before)

    def _outranks(self, rank: Rank, known: Rank, settled_at: int) -> bool:
        is_close, time = rank
        is_its_close = is_close and self.clock.day(time) == self.clock.day(settled_at)
        return (is_its_close or time < settled_at) and (is_its_close, time) >= known

    # Posting.

    def _post(
        self,
        series: Series,
        method: Method,
        before: Outcome,
        *,
        only: str | None = None,
        cause: int = 0,
    ) -> None:
        """Before the settle time there is no outcome, and nothing to post."""
        cash_day, delivery = self.deliveries.cash_day_of(series), self.deliveries.of(series)
        row = cash_day if method == "cash" else delivery
        if row is None:
            return
        strike = row.strike if isinstance(row, CashDay) else series.strike
        self._refuse_ruled_out(series, method, only, strike=strike, spot=row.spot)
        if not row.is_announced and not series.is_future:
            self._report_unmatched(series, row, self.deliveries.held(series, method))
        self.obligations.post(series, method, before, only=only, cause=cause)

    def _refuse_ruled_out(
        self, series: Series, method: Method, only: str | None, *, strike: int, spot: int
    ) -> None:
        """They are kept, since a corrected close may put the option in the money after all."""
        requests = self.requests.by_account(series, only)
        for account, request in matching.in_order(requests, "exercise", method):
            refusal = matching.moneyness_refusal(series, request, strike=strike, spot=spot)
            if refusal is not None and request.origin is not None and not request.is_refused:
                self.rejects.send(request.origin, refusal)
            if request.is_refused != (refusal is not None):
                marked = replace(request, is_refused=refusal is not None)
                own = self.requests.of(series, account)
                self.requests.replace(series, account, [marked if r is request else r for r in own])

    def _report_unmatched(
        self, series: Series, row: CashDay | Delivery, held: Mapping[str, Held]
    ) -> None:
        requests = self.requests.by_account(series)
        if isinstance(row, Delivery):
            asked = matching.exercises(series, requests, "physical", series.strike, row.spot)
            exercised = sum([contracts for _, contracts in matching.granted(held, asked, 1)])
            shorts = -sum([min(one.quantity, 0) for one in held.values()])
            if exercised > shorts:
                message = (
                    f"{exercised:,} contracts of {series.symbol} were exercised against "
                    f"{shorts:,} known shorts. A brokerage should use announced assignments"
                )
                self.alerts.about_series("unmatched_exercise", series, message)
            return
        asked = matching.exercises(series, requests, "cash", row.strike, row.spot)
        matched = dict(matching.in_cash(series, row, held, requests))
        for account, contracts in matching.granted(held, asked, 1):
            if contracts > matched.get(account, 0):
                message = (
                    f"Writers agreed to cash for {matched.get(account, 0):,} of {account}'s "
                    f"{contracts:,} contracts of {series.symbol}. "
                    "The rest need a request on expiry day"
                )
                self.alerts.about_position("unmatched_exercise", account, series, message)


def _cash_first(change: LateChange) -> bool:
    return change.method != "cash"
