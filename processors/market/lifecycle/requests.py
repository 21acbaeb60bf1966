"""What an account asks for at an expiry: to exercise an option, or to deliver on a future.

A request that is timed within its window counts, however late it arrives.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar, Session
from processors.market.booking.bookings import Bookings
from processors.market.lifecycle.expiry import Expiry
from processors.market.lifecycle.forecast import Forecast
from processors.market.lifecycle.matching import is_withdrawn, moneyness_refusal
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKey, EventKeys
from processors.market.state.deliveries import Deliveries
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
    deliveries: Deliveries
    event_keys: EventKeys
    bookings: Bookings
    expiry: Expiry
    forecast: Forecast

    def on_exercise(self, event: Exercise, origin: Origin) -> None:
        key = EventKey(event, event.id, event.account)
        if self.event_keys.is_repeat(key):
            return
        series, method = self.listings.at(event.symbol, event.time), event.settlement
        if series.is_future:
            message = "a future is not exercised; send a `delivery_notice`"
            raise Refusal("not_allowed", message, "symbol")
        if event.quantity == 0 and series.product.terms.cash_day:  # its day says which it withdraws
            method = "physical" if event.time >= at(series.row.last_day) else "cash"
        session = request_session(self.calendar, series, method)
        what = "cash settlement requests" if method == "cash" else "exercise requests"
        if event.time < at(session.day):
            message = f"the option is European: {what} are taken on {jalali(session.day)} only"
            raise Refusal("outside_window", message, "time")
        self._check_deadline(series, session, event.time, what)
        request = Request("withdrawal", self.clock.serial, 0, method, time=event.time)
        if event.quantity != 0:
            request = self._checked_exercise(event, series, session, origin)
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        self.expiry.add_request(series, event.account, request)

    def _checked_exercise(
        self, event: Exercise, series: Series, session: Session, origin: Origin
    ) -> Request:
        is_cash = event.settlement == "cash"
        held = self.forecast.held_by(series, event.account, event.settlement, event.time)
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
            time=event.time,
        )
        strike, close = self._strike_and_close(series, event.settlement, session)
        self._check_quantity(series, event.account, request, held, (strike, close))
        if held > 0 and (is_cash or series.product.terms.out_of_money_needs_consent):
            refusal = moneyness_refusal(series, request, strike=strike, spot=close)
            if refusal is not None and close:
                raise refusal
            request = replace(request, origin=origin)  # it is judged again at the settle time
        return request

    def _strike_and_close(
        self, series: Series, method: Method, session: Session
    ) -> tuple[int, int]:
        """The close is 0 until it is known."""
        cash_day, underlying = self.deliveries.cash_day_of(series), series.underlying.row
        row = cash_day if method == "cash" else self.deliveries.of(series)
        if row is None:
            return series.strike, underlying.close if underlying.closed_at >= at(session.day) else 0
        strike = cash_day.strike if cash_day and method == "cash" else series.strike
        return strike, row.spot if row.spot_rank[0] else 0

    def on_delivery_notice(self, event: DeliveryNotice) -> None:
        account, time = event.account, event.time
        key = EventKey(event, event.id, account)
        if self.event_keys.is_repeat(key):
            return
        series = self.listings.at(event.symbol, time)
        if not series.is_future:
            message = "an option has no readiness notice; send an `exercise`"
            raise Refusal("not_allowed", message, "symbol")
        session = request_session(self.calendar, series, "physical")
        self._check_deadline(series, session, time, "readiness notices")
        terms = self.rulebook.terms_on(series.row.product, self.clock.day(time))
        alternative = event.grade is not None and fold(event.grade) != fold(terms.grade)
        if alternative and fold(event.grade or "") != fold(terms.alternative_grade):
            grades = " or ".join([one for one in (terms.grade, terms.alternative_grade) if one])
            message = (
                f"{quoted(event.grade)} is not deliverable; the terms allow {grades or 'no choice'}"
            )
            raise Refusal("not_allowed", message, "grade")
        quantity = None if event.quantity == "all" else event.quantity
        request = Request(
            "notice", self.clock.serial, quantity, alternative_grade=alternative, time=time
        )
        held = self.forecast.held_by(series, account, "physical", time)
        self._check_quantity(series, account, request, held, (0, 0))
        self.clock.accept(time)
        self.event_keys.remember(key)
        self.expiry.add_request(series, account, request)

    def _check_deadline(self, series: Series, session: Session, time: int, what: str) -> None:
        close, settle = session.close, session.settle
        if session.day >= series.row.last_day:
            close, settle = session.last_close, series.last_settle
        deadline = close + series.product.terms.request_minutes * MINUTE
        is_cash = session.day < series.row.last_day
        was_missed = (
            is_cash and self.clock.now >= settle and not self.deliveries.cash_day_of(series)
        )
        if time > deadline or time >= settle or was_missed:
            message = f"{what} for {series.symbol} closed at {iso(deadline)}"
            raise Refusal("outside_window", message, "time")
        self.bookings.check_can_change(series)

    def _check_quantity(
        self, series: Series, account: str, request: Request, held: int, prices: tuple[int, int]
    ) -> None:
        """Requests add up, but for those withdrawn or ruled out by the strike and the close."""
        (strike, close), own = prices, self.requests.of(series, account)
        others = [
            abs(held) if known.quantity is None else known.quantity
            for known in own
            if (known.kind, known.settlement) == (request.kind, request.settlement)
            and not (known.is_refused or is_withdrawn(known, own) or is_withdrawn(request, own))
            and not (
                close
                and known.origin
                and moneyness_refusal(series, known, strike=strike, spot=close)
            )
        ]
        if request.quantity is None:
            if not held:
                raise Refusal("exceeds_position", f"{account} holds no {series.symbol}", "quantity")
        elif request.quantity + sum(others) > abs(held):
            raise too_many(series, account, held=held, total=request.quantity + sum(others))


def request_session(calendar: Calendar, series: Series, method: Method) -> Session:
    """The day for requests: the last day, or for cash settlement the business day before."""
    if method == "physical":
        return calendar.on_or_after(series.row.product, series.row.last_day)
    if not series.product.terms.cash_day:
        message = f"{series.row.product} is settled by delivery only"
        raise Refusal("not_allowed", message, "settlement")
    return calendar.before(series.row.product, series.row.last_day)


def too_many(series: Series, account: str, *, held: int, total: int) -> Refusal:
    position = f"{account}'s position in {series.symbol} is {held:,}"
    return Refusal("exceeds_position", f"makes {total:,} contracts, but {position}", "quantity")
