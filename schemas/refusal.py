"""Why an event is refused. The reasons are part of the interface and never change meaning."""

from typing import Literal

Reason = Literal[
    "empty_record",
    "too_large",
    "invalid_json",
    "unknown_type",
    "missing_field",
    "invalid_field",
    "out_of_range",
    "future_time",
    "too_old",
    "conflict",
    "stale_update",
    "unknown_product",
    "unknown_symbol",
    "unknown_trade",
    "expired_series",
    "no_price",
    "outside_window",
    "exceeds_position",
    "not_in_the_money",
    "not_allowed",
    "limit_exceeded",
    "internal_error",
]


class Refusal(Exception):
    """Raised before an event has changed anything. It becomes one `reject`."""

    def __init__(self, reason: Reason, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.reason: Reason = reason
        self.message = message
        self.field = field


class SetupError(Exception):
    """A command cannot run as it was set up. The message says what to change."""
