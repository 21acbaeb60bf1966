"""Asks a daemon's gateway, for `tazmin explain` and `tazmin what-if`."""

import http.client
from contextlib import closing
from typing import Any
from urllib.parse import quote, urlsplit

import msgspec

from schemas.queries import (
    DEFAULT_ADDRESS,
    QUERY_SECONDS,
    Explanation,
    Outcome,
    Problem,
    UnknownAccount,
    WhatIf,
)
from schemas.refusal import Refusal, SetupError
from stream.retry import attempts
from stream.settings import Settings, split_address

_CONNECT_SECONDS = 10
_PASSING = ("not_ready", "ledger_behind")
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # as in a file shared with the daemon


class DaemonClient:
    """It uses no proxy and follows no redirect, so the token goes only where it is sent."""

    def __init__(self, settings: Settings) -> None:
        self.refused = 0  # input is the daemon's to refuse
        self._address = settings.http or DEFAULT_ADDRESS
        self._token = settings.http_token

    def explain(self, account: str) -> Explanation:
        answer: Explanation = self._ask(f"/accounts/{quote(account, safe='')}", None, Explanation)
        return answer

    def what_if(self, question: WhatIf) -> Outcome:
        answer: Outcome = self._ask("/what-if", msgspec.json.encode(question), Outcome)
        return answer

    def _ask(self, path: str, body: bytes | None, kind: Any) -> Any:
        for _ in attempts():
            status, text = self._exchange(path, body)
            try:
                if status == 200:
                    return msgspec.json.decode(text, type=kind)
                problem = msgspec.json.decode(text, type=Problem)
            except (msgspec.MsgspecError, UnicodeError):
                why = f"what answers at {self._address} is not Tazmin (HTTP {status})"
                raise SetupError(f"{why}; name the daemon with --http HOST:PORT") from None
            if problem.reason not in _PASSING:
                break
        if problem.reason == "unknown_account":
            raise UnknownAccount(problem.message)
        if status in (400, 422):
            raise Refusal("invalid_field", problem.message)
        if status == 401:
            raise SetupError(
                "the daemon wants its token: set TAZMIN_HTTP_TOKEN to its `http_token`"
            )
        raise SetupError(problem.message)

    def _exchange(self, path: str, body: bytes | None) -> tuple[int, bytes]:
        headers: dict[str, str | bytes] = {"Content-Type": "application/json"} if body else {}
        if self._token:
            token = self._token.strip()
            if not token.isprintable():
                raise SetupError("http_token holds a control character")
            headers["Authorization"] = f"Bearer {token}".encode()
        try:
            with closing(self._connection()) as connection:
                connection.connect()
                connection.sock.settimeout(QUERY_SECONDS + _CONNECT_SECONDS)
                connection.request("POST" if body else "GET", path, body, headers)
                response = connection.getresponse()
                return response.status, response.read()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise SetupError(
                f"no daemon answers at {self._address} ({cause}). Start `tazmin run`, name "
                "yours with --http HOST:PORT, or name files to work with no daemon"
            ) from None

    def _connection(self) -> http.client.HTTPConnection:
        """HOST:PORT, or a URL, for a daemon behind a proxy with TLS."""
        address, is_secure = self._address, self._address.startswith("https://")
        if is_secure or address.startswith("http://"):
            try:
                url = urlsplit(address)
                port = "" if url.port is not None else ":443" if is_secure else ":80"
                address = url.netloc + port + url.path.rstrip("/")
            except ValueError:
                raise SetupError("http: expected HOST:PORT, or a URL with no path") from None
        host, number = split_address(address, "http")
        kind = http.client.HTTPSConnection if is_secure else http.client.HTTPConnection
        return kind(_EVERY_ADDRESS.get(host, host), number, timeout=_CONNECT_SECONDS)
