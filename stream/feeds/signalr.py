"""A client of classic SignalR by long polling, which is how IME serves its board."""

import time
from typing import Final

from schemas.text import quoted
from stream.feeds.failures import FeedFailure
from stream.feeds.fetching import Fetcher

_HUB: Final = {"clientProtocol": "2.1", "connectionData": '[{"name":"marketshub"}]'}
_TOKEN_REFUSED: Final = (400, 401, 404, 409, 410)


class Hub:
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._query: dict[str, str] = {}  # with the token
        self._cursor = ""  # none while there is no connection

    def disconnect(self) -> None:
        """The server forgets a connection that is not polled."""
        self._cursor = ""

    async def frames(self) -> list[dict[str, object]]:
        """What the server has pushed since the last call. After a failure it connects afresh."""
        try:
            first = [] if self._cursor else [await self._connect()]
            return [*first, await self._ask("poll", form={"messageId": self._cursor})]
        except FeedFailure:
            self.disconnect()
            raise

    async def _connect(self) -> dict[str, object]:
        reply = await self._fetcher.json("negotiate", query=_HUB | _unique())
        token = reply.get("ConnectionToken")
        if not token or not isinstance(token, str):
            raise FeedFailure("disconnected", "the reply to negotiate has no `ConnectionToken`")
        self._query = _HUB | {"transport": "longPolling", "connectionToken": token}
        frame = await self._ask("connect")
        if not self._cursor:
            raise FeedFailure("changed_field", "the reply to connect has no cursor `C`")
        response = (await self._ask("start", extra=_unique())).get("Response")
        if response != "started":
            raise FeedFailure("changed_field", f"start answered {quoted(response)}, not started")
        return frame

    async def _ask(
        self, step: str, *, form: dict[str, str] | None = None, extra: dict[str, str] | None = None
    ) -> dict[str, object]:
        query = self._query | (extra or {})
        try:
            reply = await self._fetcher.json(step, method="POST", query=query, form=form)
        except FeedFailure as failure:
            if failure.status in _TOKEN_REFUSED:
                message = f"{failure}: the connection's token is no longer known"
                raise FeedFailure("disconnected", message) from None
            raise
        if reply.get("D") or reply.get("T"):  # its words for "disconnect" and "reconnect"
            raise FeedFailure("disconnected", "the server ended the connection, and its token")
        if isinstance(cursor := reply.get("C"), str) and cursor:
            self._cursor = cursor
        return reply


def _unique() -> dict[str, str]:
    return {"_": str(time.time_ns() // 1_000_000)}
