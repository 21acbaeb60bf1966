"""IME's board as a feed. A poll restates some of its markets, and the rest stay."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Final

from schemas.times import day_of
from stream.exchanges.board import (
    CERTIFICATES,
    CLOCK,
    FUNDS,
    FUTURES,
    OPTIONS,
    ImeBoard,
    time_of,
)
from stream.exchanges.quotes import objects_in
from stream.feeds.changes import Snapshot
from stream.feeds.failures import FeedFailure
from stream.feeds.fetching import fetcher_for
from stream.feeds.hours import soon
from stream.feeds.ime_figures import BoardFigures
from stream.feeds.remarks import Remarks
from stream.feeds.signalr import Hub
from stream.settings import Settings

BASE: Final = "https://cdn.ime.co.ir/realTimeServer/"
_PACE_SECONDS: Final = 1  # the server holds a poll until it has something to say
_FORGOTTEN_SECONDS: Final = 15  # it may forget a connection that rests for longer
_FIRST_POLLS, _FIRST_POLL_SECONDS = 4, 2  # in which a new board may fill
_MARKETS: Final = {FUTURES, OPTIONS, CERTIFICATES, FUNDS}


class ImeSource:
    def __init__(self, hub: Hub, settings: Settings, remarks: Remarks) -> None:
        self.pace = min(settings.feed_poll_seconds, _PACE_SECONDS)
        self._hub = hub
        self._remarks = remarks
        self._figures = BoardFigures(remarks)
        self._board = ImeBoard(0)
        self._waiting: dict[str, object] = {}  # by method, until some message gives the date
        self._seen: set[str] = set()  # the methods that the board has had
        self._filled: set[str] = set()  # and those that had rows

    async def snapshot(self) -> Snapshot:
        shown = self._board if self._board.quotes else None
        self.take(await self._hub.frames())
        is_new = self._board is not shown
        # Options without their underlyings' prices would be judged on yesterday's.
        for _ in range(_FIRST_POLLS if is_new else 0):
            if self._seen >= _MARKETS:
                break
            try:
                async with asyncio.timeout(_FIRST_POLL_SECONDS if self._board.quotes else None):
                    self.take(await self._hub.frames())
            except TimeoutError:
                break
        if not self._board.quotes and self._waiting.keys() & {FUTURES, OPTIONS}:
            raise FeedFailure("changed_field", "the board has no clock, and no `LastUpdate`")
        if not self._board.quotes:
            raise FeedFailure("empty", "the board has shown no future and no option")
        return self._figures.of(self._board)

    def take(self, frames: Iterable[dict[str, object]]) -> None:
        for frame in frames:
            messages = self._messages(frame)
            time = self._time_of(messages)
            if time and (day_of(time) > self._board.day or time <= soon() < self._board.time):
                self._board, self._seen, self._filled = ImeBoard(day_of(time)), set(), set()
            self._board.time = max(self._board.time, time)
            self._waiting |= messages
            if self._board.day:
                self._apply()

    def _time_of(self, messages: dict[str, object]) -> int:
        """The board's own clock, or else its latest row. One row stamped ahead must not move it."""
        if time := time_of(CLOCK, messages.get(CLOCK)):
            return time
        stamps = [
            time_of(method, [row]) for method, body in messages.items() for row in objects_in(body)
        ]
        latest = soon()
        if past := [stamp for stamp in stamps if 0 < stamp <= latest]:
            return max(past)
        return 0 if 0 < self._board.time <= latest else max(stamps, default=0)

    def _messages(self, frame: dict[str, object]) -> dict[str, object]:
        """The last of each method. A reply with only a cursor keeps the connection alive."""
        listed = frame.get("M", [])
        if not isinstance(listed, list) or ("M" not in frame and frame.keys() - set("CSGL")):
            raise FeedFailure("changed_field", "the reply to poll has no list under `M`")
        messages: dict[str, object] = {}
        for message in objects_in(listed):
            method, arguments = message.get("M"), message.get("A")
            if not isinstance(method, str) or not isinstance(arguments, list):
                raise FeedFailure("changed_field", "a message of the board lacks `M` or `A`")
            body = arguments[0] if arguments else None
            # Before the open, a list of funds or certificates may well be empty.
            if method in {FUTURES, OPTIONS, *self._filled} and not objects_in(body):
                empty = FeedFailure("empty", f"{method} has no rows")
                self._remarks.report(FeedFailure("changed_field", str(empty)) if body else empty)
            else:
                messages[method] = body
        return messages

    def _apply(self) -> None:
        messages, self._waiting = self._waiting, {}
        with self._remarks.reading() as context:
            for method, body in messages.items():
                self._board.apply(method, body, context, "the board")
                self._seen |= _MARKETS & {method}
                if objects_in(body):
                    self._filled |= _MARKETS & {method}
            if context.refused and not self._board.quotes:
                raise FeedFailure("changed_field", "no series of the board can be read")

    def between_snapshots(self, pause: float) -> None:
        if pause > _FORGOTTEN_SECONDS:
            self._hub.disconnect()

    async def beside(self) -> None:
        await asyncio.Event().wait()


@asynccontextmanager
async def ime_source(
    settings: Settings, url: str | None, remarks: Remarks
) -> AsyncIterator[ImeSource]:
    async with fetcher_for(BASE, url, {}, settings.feed_timeout_seconds) as fetcher:
        yield ImeSource(Hub(fetcher), settings, remarks)
