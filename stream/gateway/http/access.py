"""Who may see what names an account.

token set                 whoever sends it, on any address
no token, on loopback     whoever asks for this machine by address or as localhost
no token, anywhere else   nobody

There are no cookies, so a browser adds nothing to a request that another site has it make. With no
token there is nothing to add, and such a request is told by the headers that browsers put on it.
"""

import socket
from hmac import compare_digest
from ipaddress import ip_address

from aiohttp import web

from stream.gateway.errors import RequestError
from stream.logs import log


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Access:
    def __init__(self, token: str | None, on_loopback: bool) -> None:
        self._token = token
        self._on_loopback = on_loopback

    def check(self, request: web.Request) -> None:
        if failure := self._failure(request):
            raise failure

    def allows(self, request: web.Request) -> bool:
        """For a route that also has a public part. A wrong token is an error, never less data."""
        if self._token and "Authorization" in request.headers:
            self.check(request)
        return self._failure(request) is None

    def _failure(self, request: web.Request) -> RequestError | None:
        if self._token:
            scheme, _, sent = request.headers.get("Authorization", "").partition(" ")
            if scheme.lower() != "bearer":
                return RequestError(
                    401, "missing_token", "send the header Authorization: Bearer TOKEN"
                )
            if not is_same_secret(sent, self._token):
                return RequestError(
                    401, "wrong_token", "the token is not the daemon's `http_token`"
                )
        elif not self._on_loopback:
            why = "the daemon listens beyond loopback, so accounts are hidden"
            return RequestError(
                403, "token_not_set", f"{why} until it has the setting `http_token`"
            )
        elif not _names_this_machine(request.host):
            # A web page can point its own name at 127.0.0.1, and a proxy can open it to anyone.
            why = "without the setting `http_token`, the Host header must be localhost or loopback"
            return RequestError(403, "token_not_set", why)
        elif _is_from_another_site(request):
            why = "without the setting `http_token`, a page of another site may not ask"
            return RequestError(403, "other_site", why)
        return None


def access_on(listener: socket.socket, token: str | None) -> Access:
    on_loopback = is_loopback(listener.getsockname()[0])
    if not on_loopback and not token:
        log.warning("HTTP listens beyond loopback with no http_token, so it hides all accounts")
    return Access(token, on_loopback)


def _is_from_another_site(request: web.Request) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


def is_same_secret(sent: str, known: str) -> bool:
    return compare_digest(_bytes(sent), _bytes(known))


def _bytes(token: str) -> bytes:
    return token.strip().encode(errors="backslashreplace")


def _names_this_machine(host: str) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return is_loopback(name)
