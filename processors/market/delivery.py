"""Obligations: when they are due, their messages, and their closing."""

from typing import Final

from processors.margin import in_the_money
from processors.market.amounts import Share, premium_shares, rounded, shares_of
from processors.market.backoffice import holding_key
from processors.market.book import Book
from processors.market.model import Series
from processors.market.notify import alert, position_alert
from processors.market.prices import check_room
from schemas.events import CertificateClose, Method
from schemas.journal import Deliver, Deposit, Oblige
from schemas.messages import Obligation, ObligationKind, ObligationStatus
from schemas.numbers import round_half_up
from schemas.stored import Certificate, Delivery
from schemas.terms import Due, Terms, minutes
from schemas.text import fold
from schemas.times import MINUTE, at, iso, jalali

_CERTIFICATE_DAYS: Final = 60  # kept this long before today, or before an expiry still in delivery


def terms_at_expiry(book: Book, series: Series) -> Terms:
    return book.rulebook.products[series.row.product].on(series.row.last_day)


def due_times(book: Book, series: Series) -> tuple[int, int]:
    """The long's and the short's."""
    if series.row.delivery_due:
        due = max(series.row.delivery_due, series.last_settle)
        return due, due
    terms = terms_at_expiry(book, series)
    return _due(book, series, terms.long_due), _due(book, series, terms.short_due)


def _due(book: Book, series: Series, due: Due) -> int:
    session = book.calendar.after(series.row.product, series.row.last_day, due.days)
    if due.at is not None:
        return at(session.day, minutes(due.at))
    return (session.close if due.days else session.last_close) + due.minutes_after_close * MINUTE


def closes_at(delivery: Delivery) -> int:
    return delivery.premium_due or max(delivery.long_due, delivery.short_due)


def save(book: Book, delivery: Delivery) -> None:
    book.deliveries.put(str(delivery.series), delivery)


def _shares(book: Book, delivery: Delivery, only: str | None = None) -> list[Share]:
    series = book.series[delivery.series]
    if delivery.delivered_at:
        return premium_shares(series, delivery)
    return shares_of(series, terms_at_expiry(book, series), delivery, only)


def announce(book: Book, delivery: Delivery, only: str | None = None) -> None:
    """Send the open obligations, or one account's."""
    for share in _shares(book, delivery, only):
        _send_share(book, delivery, share, "open")
        _warn(book, delivery, share)


def _due_of(delivery: Delivery, share: Share) -> int:
    return delivery.premium_due or (delivery.long_due if share.is_long else delivery.short_due)


def _warn(book: Book, delivery: Delivery, share: Share) -> None:
    series, due = book.series[delivery.series], _due_of(delivery, share)
    if (
        book.clock < due
        and book.day(due) <= book.calendar.after(series.row.product, book.today).day
    ):
        message = f"{share.account} has an obligation in {series.symbol} that is due at {iso(due)}"
        position_alert(book, "deadline", share.account, series, message, iso(due))


def warn_of_deliveries(book: Book, product: str) -> None:
    for delivery in in_order(book):
        if book.series[delivery.series].row.product == product:
            for share in _shares(book, delivery):
                _warn(book, delivery, share)


def in_order(book: Book) -> list[Delivery]:
    return [book.deliveries.rows[key] for key in sorted(book.deliveries.rows, key=int)]


def _send_share(book: Book, delivery: Delivery, share: Share, status: ObligationStatus) -> None:
    series = book.series[delivery.series]
    kind: ObligationKind = "exercise" if share.is_long else "assignment"
    if series.is_future:
        kind = "grade_premium" if delivery.delivered_at else "delivery"
    method: Method = "cash" if delivery.delivered_at else "physical"
    times = _due_of(delivery, share), closes_at(delivery)
    _send(book, series, share, kind, method, status, times, delivery.revision)


def _send(
    book: Book,
    series: Series,
    share: Share,
    kind: ObligationKind,
    method: Method,
    status: ObligationStatus,
    times: tuple[int, int],
    revision: int,
) -> None:
    obligation = Obligation(
        time=book.now(),
        jalali_date=book.stamp.date,
        id=f"{series.symbol}:{jalali(series.row.last_day)}:{kind}:{method}:{share.account}",
        account=share.account,
        symbol=series.symbol,
        kind=kind,
        side="long" if share.is_long else "short",
        settlement=method,
        quantity=share.contracts,
        status=status,
        due=iso(times[0]),
        closes=iso(times[1]),
        underlying=series.underlying.row.name,
        units_to_give=max(-share.units_in, 0),
        units_to_get=max(share.units_in, 0),
        rials_to_give=share.rials_out,
        rials_to_get=share.rials_in,
        fee=rounded(share.fee),
        penalty=share.penalty,
        defaulted=share.failed,
        counterparty_defaulted=share.other_failed,
        revision=revision,
    )
    book.journal.post(Oblige(book.journal.step, share.account, obligation))


def settle_in_cash(book: Book, series: Series, account: str, contracts: int) -> None:
    """The cash day's obligations open and close at once."""
    stake, spot = series.stakes[account], series.row.cash_price or series.strike
    share, units = Share(account, stake.quantity > 0), contracts * series.size
    sign = 1 if share.is_long else -1
    share.contracts = contracts
    share.receive(sign * max(in_the_money(series.is_call, series.strike, spot), 0) * units)
    share.fee = series.product.terms.delivery_fee * spot * units
    kind: ObligationKind = "exercise" if share.is_long else "assignment"
    _send(book, series, share, kind, "cash", "open", (book.clock, book.clock), 0)
    _send(book, series, share, kind, "cash", "performed", (book.clock, book.clock), 0)
    book.fill(series, stake, -sign * contracts, 0, share.cash(), book.clock)


def close_due(book: Book) -> None:
    for delivery in in_order(book):
        if closes_at(delivery) <= book.clock:
            _close(book, delivery)


def _close(book: Book, delivery: Delivery) -> None:
    series, step = book.series[delivery.series], book.journal.step
    if not delivery.delivered_at:
        update_premium(book, delivery)
    for share in _shares(book, delivery):
        status: ObligationStatus = "counterparty_defaulted" if share.other_failed else "performed"
        _send_share(book, delivery, share, "defaulted" if share.failed else status)
        book.journal.post(Deposit(step, share.account, share.cash()))
        if series.is_call and share.units_in < 0:
            book.journal.post(Deliver(step, share.account, series.id, share.delivered))
            book.last_changes.put(holding_key(series.underlying.key, share.account), book.clock)
    for stake in series.stakes.values():
        if stake.quantity:
            book.fill(series, stake, -stake.quantity, series.row.daily, 0, book.clock)
    for account in series.requests:  # defaults of shorts who were never assigned
        book.requests.delete(series.stake_prefix + account)
    series.requests = {}
    if delivery.premium > 0 and not delivery.delivered_at:
        delivery.delivered_at, delivery.revision = book.clock, 0
        delivery.premium_due = book.calendar.after(series.row.product, book.today).close
        save(book, delivery)
        announce(book, delivery)
    else:
        book.deliveries.delete(str(series.id))


def reschedule(book: Book) -> None:
    """Due times still ahead follow a change of the calendar."""
    for delivery in in_order(book):
        series = book.series[delivery.series]
        old = delivery.long_due, delivery.short_due, delivery.premium_due
        new = (*due_times(book, series), 0)
        if delivery.delivered_at:
            premium = book.calendar.after(series.row.product, book.day(delivery.delivered_at)).close
            new = (old[0], old[1], premium)
        times = [b if min(a, b) > book.clock else a for a, b in zip(old, new, strict=True)]
        if times != list(old):
            delivery.long_due, delivery.short_due, delivery.premium_due = times
            revise(book, delivery)


def revise(book: Book, delivery: Delivery) -> None:
    delivery.revision += 1
    save(book, delivery)
    announce(book, delivery)


def on_certificate_close(book: Book, event: CertificateClose) -> None:
    check_room(book, event.underlying)
    book.reach(event.time)
    day = book.day(event.time)
    key = f"{fold(event.symbol)} {day}"
    known = book.certificates.rows.get(key)
    if known is None or known.time <= event.time:
        underlying, grade = fold(event.underlying), fold(event.grade)
        book.certificates.put(
            key, Certificate(underlying, grade, day, event.time, event.price, event.volume)
        )


def forget_certificates(book: Book) -> None:
    expiries = [book.series[delivery.series].row.last_day for delivery in in_order(book)]
    for key, certificate in list(book.certificates.rows.items()):
        if certificate.day < min([book.today, *expiries]) - _CERTIFICATE_DAYS:
            book.certificates.delete(key)


def update_premium(book: Book, delivery: Delivery) -> None:
    """P1 - P2: each grade's closes over the last three business days, weighted by volume."""
    if not any(match.alternative_grade for match in delivery.matches):
        return
    series = book.series[delivery.series]
    terms, product, last = terms_at_expiry(book, series), series.row.product, series.row.last_day
    first = book.calendar.before(product, book.calendar.before(product, last).day).day
    means = []
    for grade in (terms.alternative_grade, terms.grade):
        closes = [
            close
            for close in book.certificates.rows.values()
            if (close.underlying, close.grade) == (series.underlying.key, fold(grade))
            and first <= close.day <= last
        ]
        means.append((sum(c.price * c.volume for c in closes), sum(c.volume for c in closes)))
    (value_1, volume_1), (value_2, volume_2) = means
    if volume_1 and volume_2:
        delivery.premium = round_half_up(
            value_1 * volume_2 - value_2 * volume_1, volume_1 * volume_2
        )
    else:
        name = series.underlying.row.name
        message = f"{series.symbol} lacks a grade's certificate closes, so its premium counts as 0"
        alert(book, "missing_price", series.symbol, message, symbol=series.symbol, underlying=name)
