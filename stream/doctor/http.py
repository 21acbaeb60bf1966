"""Where HTTP would listen, and who could then see the accounts."""

import errno
import socket
from collections.abc import Iterator

from schemas.queries import DEFAULT_ADDRESS
from schemas.refusal import SetupError
from stream.doctor.results import Result
from stream.gateway.http.access import is_loopback
from stream.gateway.http.server import bind
from stream.settings import Settings, split_address

_SHORTEST_TOKEN = 12


def check_http(settings: Settings) -> Iterator[Result]:
    address = settings.http or DEFAULT_ADDRESS
    try:
        bind(address).close()
    except SetupError as error:
        if getattr(error.__context__, "errno", None) != errno.EADDRINUSE:
            yield Result("problem", str(error))
            return
        then = "would not start" if settings.http else "would take a free port"
        message = f"{address} is taken, so another process {then}"
        yield Result("warning", message, "Unless Tazmin itself runs there, name another in `http`")
    else:
        yield Result("ok", f"{address} is free")
    if settings.role in ("all", "gateway"):
        yield _access(settings, address)


def _access(settings: Settings, address: str) -> Result:
    if token := settings.http_token:
        if len(token.strip()) < _SHORTEST_TOKEN:
            fix = f"Use {_SHORTEST_TOKEN} random characters or more"
            return Result("warning", "`http_token` is short enough to guess", fix)
        return Result("ok", "Accounts are shown only to those who send `http_token`")
    found = socket.getaddrinfo(*split_address(address, "http"))
    if all(is_loopback(str(one[4][0])) for one in found):
        return Result("ok", "Accounts are shown to anyone on this machine, and to nobody else")
    message = f"{address} is open to other machines with no `http_token`, so it shows no accounts"
    return Result("problem", message, "Set `http_token`, or the console and queries will not work")
