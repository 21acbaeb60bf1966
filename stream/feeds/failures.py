"""The ways in which a feed fails. Each is a value of the metric's `cause` label."""

from typing import Literal

from stream.retry import StartOver

Cause = Literal[
    "forbidden",
    "rate_limited",
    "http_error",
    "invalid_json",
    "truncated",
    "too_large",
    "empty",
    "changed_field",
    "disconnected",
    "timeout",
    "unreachable",
    "old_snapshot",
    "kafka",
]


class FeedFailure(StartOver):
    def __init__(self, cause: Cause, message: str, *, status: int = 0, wait: float = 0) -> None:
        super().__init__(message)
        self.cause = cause
        self.status = status  # of HTTP
        self.wait = wait  # the seconds that the server asked for
