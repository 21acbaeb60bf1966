"""Who may act, and under what name.

The name and the secret come in a header of our own. A browser sends such a header to another site
only if that site agrees, and we never do.
"""

from collections.abc import Mapping
from urllib.parse import unquote

from aiohttp import web

from schemas.console import OPERATOR_HEADER, Acting
from schemas.parse import parse_name
from schemas.refusal import Refusal
from stream.gateway.errors import RequestError
from stream.gateway.http.access import is_same_secret
from stream.logs import log


class Operators:
    def __init__(self, secrets: Mapping[str, str], is_in_memory: bool) -> None:
        self.acting: Acting = "secret" if secrets else "name" if is_in_memory else "off"
        self._secrets = secrets

    def name_in(self, request: web.Request) -> str:
        if self.acting == "off":
            message = "acting is off until the daemon has the setting `operators`"
            raise RequestError(403, "acting_off", message)
        stated, _, secret = request.headers.get(OPERATOR_HEADER, "").partition(":")
        try:
            name = parse_name(unquote(stated))
        except Refusal:
            message = f"send the header {OPERATOR_HEADER}: NAME:SECRET, each percent-encoded"
            raise RequestError(403, "missing_operator", message) from None
        is_right = is_same_secret(unquote(secret), self._secrets.get(name, ""))
        if self.acting == "secret" and not (is_right and name in self._secrets):
            # Not an unknown name, which may be a secret typed into the wrong box.
            known = {"operator": name} if name in self._secrets else {}
            log.warning("an action was refused for its name or secret", **known)
            raise RequestError(403, "wrong_operator", "no operator has this name and secret")
        return name
