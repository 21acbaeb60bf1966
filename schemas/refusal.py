"""Why an event is refused. The reasons are part of the interface and never change meaning."""

from typing import Literal

Reason = Literal[
    "empty_record",  #: The record has no value, or nothing but spaces.
    "too_large",  #: The record is past the limit on size or on nesting.
    "invalid_json",  #: The record is not one JSON object in UTF-8.
    #: The name of one of the record's Kafka headers is not UTF-8. A redrive sends it without them.
    "invalid_header",
    "unknown_type",  #: No event has this `type`.
    "missing_field",  #: A required field is absent, null or blank.
    "invalid_field",  #: A value cannot be read, or contradicts another field.
    "out_of_range",  #: A value is past its limit.
    #: The event is timed too far after the present. Otherwise one mistyped year would move the
    #: clock and expire every series. The present is when Kafka took the record, if its topic has
    #: `message.timestamp.type=LogAppendTime`, and otherwise when Tazmin reads it.
    "future_time",
    #: The event is older than the days for which ids are remembered (the term `key_days`), so
    #: Tazmin cannot tell whether it is a repeat. A statement is too old before the start of the
    #: previous business day, so send a newer one.
    "too_old",
    #: The id came before with other content, or the event changes what cannot change. Cancel or
    #: reverse the first event if it was wrong, or else give this one an id of its own.
    "conflict",
    #: The event is older than the last change to the same position, holding, account, listing,
    #: halt, calendar date, open interest or official figure, or than the account's last statement.
    #: If the newer one is wrong, send yours with a later time.
    "stale_update",
    "unknown_product",  #: No product has this name.
    "unknown_symbol",  #: The series or the underlying is not listed.
    #: A cancel waited for its trade, which had not come by the settle time. If the trade still
    #: comes, it is cancelled.
    "unknown_trade",
    "expired_series",  #: The series has expired.
    "no_price",  #: A `position` in a future gives no price, and the series has none yet.
    #: An exercise, delivery notice, assignment or default is timed too early or too late.
    "outside_window",
    "exceeds_position",  #: The event is for more contracts than the account holds or owes.
    #: The exercise needs the option to be in the money, or the holder's consent.
    "not_in_the_money",
    #: A price is `implausible_price_factor` (a term) times the one in force, or as far below it.
    #: If it was in tomans, send it in rials. If it is right, redrive it or send it with
    #: `confirmed`.
    "implausible_price",
    "not_allowed",  #: The terms forbid it. The message says how.
    #: Tazmin already holds as many series, underlyings or waiting cancels as it may.
    "limit_exceeded",
    #: The record set off a bug, so Tazmin went back to its last commit and left the record out.
    #: Send it again with `tazmin redrive` once the bug is fixed.
    "internal_error",
]


class Refusal(Exception):
    """Raised before an event has changed anything. It becomes one `reject`."""

    def __init__(self, reason: Reason, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.reason: Reason = reason
        self.message = message
        self.field = field


class ImplausiblePrice(Refusal):
    """It raises an alert as well, about the underlying or the series that it names."""

    def __init__(self, message: str, *, name: str, is_series: bool) -> None:
        super().__init__("implausible_price", message, "price")
        self.name = name
        self.is_series = is_series


def inside(where: str, refusal: Refusal) -> Refusal:
    """The same refusal, with a path such as `trades[0].price` for its field."""
    inner = refusal.field or ""
    dot = "." if inner and not inner.startswith("[") else ""
    return Refusal(refusal.reason, refusal.message, where + dot + inner)


class SetupError(Exception):
    """A command cannot run as it was set up. The message says what to change."""
