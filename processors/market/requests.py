"""Exercise requests, readiness notices, announced assignments and defaults, with their rules."""

from processors.calendar import Session
from processors.market import delivery as deliveries
from processors.market.book import Book
from processors.market.expiry import (
    apply_defaults,
    awaits_assignment,
    held,
    is_announced,
    mark_default,
    moneyness_refusal,
    set_requests,
    unfailed,
)
from processors.market.keys import Key
from processors.market.model import Series
from processors.market.notify import origin_of
from schemas.events import Assignment, Default, DeliveryNotice, Exercise
from schemas.records import Record
from schemas.refusal import Refusal
from schemas.stored import Delivery, Match, Request
from schemas.text import fold, quoted
from schemas.times import MINUTE, at, iso, jalali


def on_exercise(book: Book, event: Exercise, record: Record) -> None:
    key = Key(event, event.id, event.account)
    if key.is_repeat(book):
        return
    series, is_cash = book.listed(event.symbol), event.settlement == "cash"
    if series.is_future:
        raise Refusal(
            "not_allowed", "a future is not exercised; send a `delivery_notice`", "symbol"
        )
    session = _cash_session(book, series) if is_cash else _last_session(book, series)
    what = "cash settlement requests" if is_cash else "exercise requests"
    if event.time < at(session.day):
        message = f"the option is European: {what} are taken on {jalali(session.day)} only"
        raise Refusal("outside_window", message, "time")
    _check_deadline(book, series, session, event.time, what)
    position = held(series, event.account)
    if position < 0 and not is_cash:
        message = f"{event.account} is short {series.symbol}, and only a holder may exercise"
        raise Refusal("not_allowed", message, "account")
    if event.accept_fraction and (position < 0 or not is_cash):
        raise Refusal("not_allowed", "is for a holder's cash request only", "accept_fraction")
    request = Request(
        "agreement" if position < 0 else "exercise",
        book.serial,
        None if event.quantity == "all" else event.quantity,
        event.settlement,
        event.accept_out_of_money,
        event.accept_fraction,
    )
    underlying = series.underlying.row
    close = underlying.close if underlying.closed_at >= at(session.day) else 0
    _check_quantity(series, event.account, request, close)
    if position > 0 and (is_cash or series.product.terms.out_of_money_needs_consent):
        refusal = moneyness_refusal(series, request, close)
        if refusal is not None and close:
            raise refusal
        request.origin = origin_of(record)  # judged again by the close, at the settle time
    book.reach(event.time)
    _keep(book, key, series, event.account, request)


def on_delivery_notice(book: Book, event: DeliveryNotice) -> None:
    key = Key(event, event.id, event.account)
    if key.is_repeat(book):
        return
    series = book.listed(event.symbol)
    if not series.is_future:
        raise Refusal(
            "not_allowed", "an option has no readiness notice; send an `exercise`", "symbol"
        )
    _check_deadline(book, series, _last_session(book, series), event.time, "readiness notices")
    terms = book.rulebook.products[series.row.product].on(book.day(event.time))
    alternative = event.grade is not None and fold(event.grade) != fold(terms.grade)
    if alternative and fold(event.grade or "") != fold(terms.alternative_grade):
        grades = " or ".join([grade for grade in (terms.grade, terms.alternative_grade) if grade])
        message = (
            f"{quoted(event.grade)} is not deliverable; the terms allow {grades or 'no choice'}"
        )
        raise Refusal("not_allowed", message, "grade")
    quantity = None if event.quantity == "all" else event.quantity
    request = Request("notice", book.serial, quantity, alternative_grade=alternative)
    _check_quantity(series, event.account, request)
    book.reach(event.time)
    _keep(book, key, series, event.account, request)


def on_assignment(book: Book, event: Assignment) -> None:
    key = Key(event, event.id, event.account)
    if key.is_repeat(book):
        return
    if not is_announced(book):
        message = 'assignments are computed; set `assignments = "announced"` under [clearing]'
        raise Refusal("not_allowed", message, "type")
    series, is_cash = _expiring(book, event.symbol), event.settlement == "cash"
    if series.is_future:
        raise Refusal("not_allowed", "a future is delivered, not assigned", "symbol")
    session = _cash_session(book, series) if is_cash else _last_session(book, series)
    delivery = None
    if is_cash:
        _check_between(book, event.time, at(session.day), series.last_settle, "cash results")
    else:
        delivery = _check_open(book, series, event.time, "assignments")
    position = held(series, event.account)
    known = series.requests.get(event.account, [])
    if any(r.kind == "assignment" and r.settlement == event.settlement for r in known) or (
        delivery is not None and any(m.short == event.account for m in delivery.matches)
    ):
        raise Refusal("conflict", f"{event.account}'s result has been announced already", "account")
    if event.quantity > (abs(position) if is_cash else max(-position, 0)):
        raise _too_many(series, event.account, event.quantity)
    book.reach(event.time)
    request = Request("assignment", book.serial, event.quantity, event.settlement)
    if delivery is not None:
        key.remember(book)
        _assign_now(book, series, delivery, event)
        return
    if is_cash and book.clock >= session.settle and event.quantity:
        deliveries.settle_in_cash(book, series, event.account, event.quantity)
        request.quantity = 0  # kept only so that a second result is refused
    _keep(book, key, series, event.account, request)


def _assign_now(book: Book, series: Series, delivery: Delivery, event: Assignment) -> None:
    position = held(series, event.account)
    if position:
        book.fill(
            series, series.stakes[event.account], -event.quantity - position, 0, 0, book.clock
        )
    if event.quantity:
        delivery.matches.append(Match(None, event.account, event.quantity))
        apply_defaults(book, series, delivery, event.account)
        deliveries.save(book, delivery)
        deliveries.announce(book, delivery, event.account)


def on_default(book: Book, event: Default) -> None:
    key = Key(event, event.id, event.account)
    if key.is_repeat(book):
        return
    series = _expiring(book, event.symbol)
    delivery = _check_open(book, series, event.time, "defaults")
    if delivery is None or awaits_assignment(series, delivery, event.account):
        # Delivery can fall due before assignment, so a default can be known before it too.
        if event.quantity > abs(held(series, event.account)):
            raise _too_many(series, event.account, event.quantity)
        book.reach(event.time)
        request = Request(
            "counterparty_default" if event.counterparty else "default", book.serial, event.quantity
        )
        _keep(book, key, series, event.account, request)
        return
    left = unfailed(delivery, event.account, event.counterparty)
    if event.quantity > left:
        message = f"{event.account}'s obligation has {left:,} contracts that are not in default"
        raise Refusal("exceeds_position", message, "quantity")
    book.reach(event.time)
    key.remember(book)
    mark_default(delivery, event.account, event.quantity, event.counterparty)
    deliveries.save(book, delivery)


def _last_session(book: Book, series: Series) -> Session:
    return book.calendar.on_or_after(series.row.product, series.row.last_day)


def _cash_session(book: Book, series: Series) -> Session:
    if not series.product.terms.cash_day:
        message = f"{series.row.product} is settled by delivery only"
        raise Refusal("not_allowed", message, "settlement")
    return book.calendar.before(series.row.product, series.row.last_day)


def _check_deadline(book: Book, series: Series, session: Session, time: int, what: str) -> None:
    is_last = session.day >= series.row.last_day
    close, settle = (
        (session.last_close, series.last_settle) if is_last else (session.close, session.settle)
    )
    deadline = close + series.product.terms.request_minutes * MINUTE
    if time > deadline or max(time, book.clock) >= settle:
        raise Refusal(
            "outside_window", f"{what} for {series.symbol} closed at {iso(deadline)}", "time"
        )


def _check_between(book: Book, time: int, start: int, end: int, what: str) -> None:
    if time < start or max(time, book.clock) >= end:
        message = f"{what} are taken from {iso(start)} until {iso(end)}"
        raise Refusal("outside_window", message, "time")


def _expiring(book: Book, symbol: str) -> Series:
    """The series with open obligations under this symbol, which a new one may have taken over."""
    for delivery in deliveries.in_order(book):
        if book.series[delivery.series].key == fold(symbol):
            return book.series[delivery.series]
    return book.listed(symbol)


def _check_open(book: Book, series: Series, time: int, what: str) -> Delivery | None:
    """The series' open delivery, or None before its last settle time."""
    delivery = book.deliveries.rows.get(str(series.id))
    end = (
        max(delivery.long_due, delivery.short_due)
        if delivery
        else max(deliveries.due_times(book, series))
    )
    _check_between(book, time, at(series.row.last_day), end, what)
    if series.expired and delivery is None:
        raise Refusal("exceeds_position", f"{series.symbol} has no open obligations", "symbol")
    return delivery


def _check_quantity(series: Series, account: str, request: Request, close: int = 0) -> None:
    """Requests add up, but for those that the day's `close` has already ruled out."""
    position = abs(held(series, account))
    earlier = [
        position if known.quantity is None else known.quantity
        for known in series.requests.get(account, [])
        if (known.kind, known.settlement) == (request.kind, request.settlement)
        and not (close and known.origin and moneyness_refusal(series, known, close))
    ]
    if request.quantity is None:
        if not position:
            raise Refusal("exceeds_position", f"{account} holds no {series.symbol}", "quantity")
    elif request.quantity + sum(earlier) > position:
        raise _too_many(series, account, request.quantity + sum(earlier))


def _too_many(series: Series, account: str, total: int) -> Refusal:
    position = f"{account}'s position in {series.symbol} is {held(series, account):,}"
    return Refusal("exceeds_position", f"makes {total:,} contracts, but {position}", "quantity")


def _keep(book: Book, key: Key, series: Series, account: str, request: Request) -> None:
    key.remember(book)
    set_requests(book, series, account, [*series.requests.get(account, []), request])
