"""Why the gateway does not answer a request."""

from schemas.queries import Problem


class RequestError(Exception):
    def __init__(self, status: int, reason: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.problem = Problem(reason, message)


def no_gateway() -> RequestError:
    message = "this process answers no queries; ask one with the role gateway or all"
    return RequestError(404, "no_gateway", message)


def not_ready() -> RequestError:
    return RequestError(503, "not_ready", "the gateway is still reading the book; try again")
