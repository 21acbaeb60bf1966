"""Sends the market's alerts and rejects."""

from typing import Any, Final

from processors.market.book import Book
from processors.market.model import Series
from schemas import limits
from schemas.messages import Alert, AlertKind, Reject, Severity
from schemas.parse import named_accounts
from schemas.records import IN_FILE, Record
from schemas.refusal import Refusal
from schemas.stored import Origin
from schemas.text import printable

_SEVERITIES: Final[dict[AlertKind, Severity]] = {  # any other kind is a warning
    "account_event_refused": "critical",
    "feed_silent": "critical",
    "input_lost": "critical",
    "limit_reached": "info",
    "margin_change": "info",
    "strike_needed": "info",
    "trade_before_position": "critical",
}
_PREVIEW_BYTES: Final = 4096


def was_sent(book: Book, kind: AlertKind, subject: str) -> bool:
    return kind + ":" + subject in book.alerted.rows


def alert(book: Book, kind: AlertKind, subject: str, message: str, **fields: Any) -> None:
    """At most once a day for a kind and a subject."""
    if was_sent(book, kind, subject):
        return
    book.alerted.put(kind + ":" + subject, True)
    time, date = book.now(), book.stamp.date
    severity = _SEVERITIES.get(kind, "warning")
    book.outbox.alerts.append(
        Alert(time, date, f"{kind}:{date}:{subject}", kind, severity, subject, message, **fields)
    )


def series_alert(book: Book, kind: AlertKind, series: Series, message: str) -> None:
    alert(book, kind, series.symbol, message, symbol=series.symbol)


def position_alert(
    book: Book, kind: AlertKind, account: str, series: Series, message: str, due: str | None = None
) -> None:
    subject = f"{account}/{series.symbol}"
    alert(book, kind, subject, message, account=account, symbol=series.symbol, due=due)


def origin_of(record: Record) -> Origin:
    return Origin(record.raw or b"", record.source, record.partition, record.position)


def reject(book: Book, origin: Origin, refusal: Refusal) -> None:
    raw, source = origin.raw, printable(origin.source)
    where: dict[str, Any]
    if origin.partition == IN_FILE:
        id, where = f"{source}:{origin.position}", {"file": source, "line": origin.position}
    else:
        id = f"{source}:{origin.partition}:{origin.position}"
        where = {"topic": source, "partition": origin.partition, "offset": origin.position}
    book.outbox.rejects.append(
        Reject(
            book.now(),
            book.stamp.date,
            id,
            refusal.reason,
            str(refusal),
            raw[:_PREVIEW_BYTES].decode(errors="replace"),
            raw[: limits.RECORD_BYTES],
            len(raw),
            len(raw) > limits.RECORD_BYTES,
            refusal.field,
            **where,
        )
    )
    for account in named_accounts(raw):
        message = f"An event for {account} was refused, so its figures may be wrong. {refusal}"
        alert(book, "account_event_refused", account, message, account=account)
