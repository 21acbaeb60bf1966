"""A preview's token: the instant at which its files were read, and a digest of their events.

It is no secret and grants nothing. It lets any gateway read the files again to the same bytes.
"""

import hashlib
import re
from collections.abc import Iterable

from stream.gateway.errors import RequestError

_TOKEN = re.compile(r"([1-9][0-9]{0,17})-[0-9a-f]{64}")


def token_of(events: Iterable[bytes], now: int) -> str:
    digest = hashlib.sha256()
    for event in events:
        digest.update(len(event).to_bytes(8) + event)
    return f"{now}-{digest.hexdigest()}"


def instant_of(token: str, now: int) -> int:
    """Raises RequestError. An instant ahead of `now` would let statements be timed ahead too."""
    match = _TOKEN.fullmatch(token)
    if match is None:
        raise RequestError(400, "invalid_field", "token: send the one that the preview gave")
    if int(match[1]) > now:
        message = "token: its preview is timed in the future; preview the files again"
        raise RequestError(400, "invalid_field", message)
    return int(match[1])
