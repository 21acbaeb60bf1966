"""Why the gateway does not answer a request."""

from schemas.queries import Problem


class RequestError(Exception):
    def __init__(self, status: int, reason: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.problem = Problem(reason, message)
