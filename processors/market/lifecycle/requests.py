"""What an account asks for before an expiry: to exercise an option, or to deliver on a future."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar, Session
from processors.market.lifecycle.expiry import moneyness_refusal
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKey, EventKeys
from processors.market.state.listings import Listings
from processors.market.state.model import Series
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import DeliveryNotice, Exercise, Method
from schemas.refusal import Refusal
from schemas.stored import Origin, Request
from schemas.text import fold, quoted
from schemas.times import MINUTE, at, iso, jalali


@dataclass
class ExpiryRequests:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    listings: Listings
    requests: Requests
    event_keys: EventKeys

    def on_exercise(self, event: Exercise, origin: Origin) -> None:
        key = EventKey(event, event.id, event.account)
        if self.event_keys.is_repeat(key):
            return
        series, is_cash = self.listings.listed(event.symbol), event.settlement == "cash"
        if series.is_future:
            message = "a future is not exercised; send a `delivery_notice`"
            raise Refusal("not_allowed", message, "symbol")
        session = request_session(self.calendar, series, event.settlement)
        what = "cash settlement requests" if is_cash else "exercise requests"
        if event.time < at(session.day):
            message = f"the option is European: {what} are taken on {jalali(session.day)} only"
            raise Refusal("outside_window", message, "time")
        self._check_deadline(series, session, event.time, what)
        held = series.held_by(event.account)
        if held < 0 and not is_cash:
            message = f"{event.account} is short {series.symbol}, and only a holder may exercise"
            raise Refusal("not_allowed", message, "account")
        if event.accept_fraction and (held < 0 or not is_cash):
            raise Refusal("not_allowed", "is for a holder's cash request only", "accept_fraction")
        request = Request(
            "agreement" if held < 0 else "exercise",
            self.clock.serial,
            quantity=None if event.quantity == "all" else event.quantity,
            settlement=event.settlement,
            accept_out_of_money=event.accept_out_of_money,
            accept_fraction=event.accept_fraction,
        )
        underlying = series.underlying.row
        close = underlying.close if underlying.closed_at >= at(session.day) else 0
        self._check_quantity(series, event.account, request, close)
        if held > 0 and (is_cash or series.product.terms.out_of_money_needs_consent):
            refusal = moneyness_refusal(series, request, close)
            if refusal is not None and close:
                raise refusal
            request = replace(request, origin=origin)  # it is judged again at the settle time
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        self.requests.add(series, event.account, request)

    def on_delivery_notice(self, event: DeliveryNotice) -> None:
        key = EventKey(event, event.id, event.account)
        if self.event_keys.is_repeat(key):
            return
        series = self.listings.listed(event.symbol)
        if not series.is_future:
            message = "an option has no readiness notice; send an `exercise`"
            raise Refusal("not_allowed", message, "symbol")
        session = request_session(self.calendar, series, "physical")
        self._check_deadline(series, session, event.time, "readiness notices")
        terms = self.rulebook.terms_on(series.row.product, self.clock.day(event.time))
        alternative = event.grade is not None and fold(event.grade) != fold(terms.grade)
        if alternative and fold(event.grade or "") != fold(terms.alternative_grade):
            grades = " or ".join([one for one in (terms.grade, terms.alternative_grade) if one])
            message = (
                f"{quoted(event.grade)} is not deliverable; the terms allow {grades or 'no choice'}"
            )
            raise Refusal("not_allowed", message, "grade")
        quantity = None if event.quantity == "all" else event.quantity
        request = Request("notice", self.clock.serial, quantity, alternative_grade=alternative)
        self._check_quantity(series, event.account, request)
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        self.requests.add(series, event.account, request)

    def _check_deadline(self, series: Series, session: Session, time: int, what: str) -> None:
        close, settle = session.close, session.settle
        if session.day >= series.row.last_day:
            close, settle = session.last_close, series.last_settle
        deadline = close + series.product.terms.request_minutes * MINUTE
        if time > deadline or max(time, self.clock.now) >= settle:
            message = f"{what} for {series.symbol} closed at {iso(deadline)}"
            raise Refusal("outside_window", message, "time")

    def _check_quantity(
        self, series: Series, account: str, request: Request, close: int = 0
    ) -> None:
        """Requests add up, but for those that the day's `close` has already ruled out."""
        held = abs(series.held_by(account))
        earlier = [
            held if known.quantity is None else known.quantity
            for known in self.requests.of(series, account)
            if (known.kind, known.settlement) == (request.kind, request.settlement)
            and not (close and known.origin and moneyness_refusal(series, known, close))
        ]
        if request.quantity is None:
            if not held:
                raise Refusal("exceeds_position", f"{account} holds no {series.symbol}", "quantity")
        elif request.quantity + sum(earlier) > held:
            raise too_many(series, account, request.quantity + sum(earlier))


def request_session(calendar: Calendar, series: Series, method: Method) -> Session:
    """The day for requests: the last day, or for cash settlement the business day before."""
    if method == "physical":
        return calendar.on_or_after(series.row.product, series.row.last_day)
    if not series.product.terms.cash_day:
        message = f"{series.row.product} is settled by delivery only"
        raise Refusal("not_allowed", message, "settlement")
    return calendar.before(series.row.product, series.row.last_day)


def too_many(series: Series, account: str, total: int) -> Refusal:
    position = f"{account}'s position in {series.symbol} is {series.held_by(account):,}"
    return Refusal("exceeds_position", f"makes {total:,} contracts, but {position}", "quantity")
