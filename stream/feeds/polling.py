"""The loop of a feed: ask, publish what changed, and wait as the hours and failures say."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Final, Protocol

from schemas.times import SECOND, iso
from stream.clock import wall
from stream.exchanges.writing import Event, event_of
from stream.feeds.changes import Changes, Snapshot
from stream.feeds.failures import FeedFailure
from stream.feeds.hours import Hours, soon
from stream.feeds.watching import FeedMetrics, Outage
from stream.logs import log
from stream.retry import Policy

Sink = Callable[[list[Event]], Awaitable[None]]

_LONGEST_PAUSE_SECONDS: Final = 300  # after a failure
_HEARTBEAT_SECONDS: Final = 60
_REPEAT_PRICES_SECONDS: Final = 300  # a share at its limit does not move, and is not stale for it
_QUIET_SECONDS: Final = 600  # out of hours, figures that stand for this long end the day


class Source(Protocol):
    pace: float  # the seconds between two snapshots of an open market

    async def snapshot(self) -> Snapshot:
        """Raises FeedFailure."""

    def between_snapshots(self, pause: float) -> Snapshot | None:
        """Called through a pause of that many seconds. Gives the last one, if it has grown."""

    async def beside(self) -> None:
        """Slower work that goes on for as long as the feed does."""


class Poller:
    def __init__(
        self, source: Source, sink: Sink, hours: Hours, metrics: FeedMetrics, poll_seconds: float
    ) -> None:
        self._source = source
        self._sink = sink
        self._hours = hours
        self._metrics = metrics
        self._poll_seconds = poll_seconds
        self._changes = Changes()
        self._latest = 0  # the exchange's clock in the last snapshot
        self._heartbeat = 0  # and in the last `clock` event
        # By the monotonic clock:
        self._live_until = 0.0
        self._heartbeat_due = 0.0
        self._prices_due = 0.0

    async def once(self) -> None:
        await self._publish(await self._source.snapshot())

    async def forever(self) -> None:
        policy = Policy(
            first=self._poll_seconds, longest=_LONGEST_PAUSE_SECONDS, gives_up_on=("setup",)
        )
        outage = Outage(self._metrics, policy, "the feed failed")
        due = pause = 0.0
        while True:
            try:
                if time.monotonic() >= due:
                    await self._poll()
                    outage.end()
                    pause = self._pause()
                    due = time.monotonic() + pause
                elif grown := self._source.between_snapshots(pause):
                    await self._publish(grown)
            except OSError:
                raise  # of standard output, since all others are a FeedFailure by now
            except Exception as error:
                await outage.note(error).wait()
                pause = self._pause() if self._latest else 0
                due = time.monotonic() + pause if pause > self._source.pace else 0
            await asyncio.sleep(min(max(due - time.monotonic(), 0), self._poll_seconds))

    async def _poll(self) -> None:
        shown = await self._source.snapshot()
        if shown.time < self._latest <= soon():
            message = f"a reply of {iso(shown.time)} came after one of {iso(self._latest)}"
            raise FeedFailure("old_snapshot", message)
        now, has_moved = time.monotonic(), shown.time != self._latest
        with_prices = has_moved and now >= self._prices_due
        await self._publish(shown, with_prices=with_prices)
        if with_prices:
            self._prices_due = now + _REPEAT_PRICES_SECONDS
        if shown.is_closed:
            self._live_until = 0
        elif self._changes.has_news:
            self._live_until = now + _QUIET_SECONDS
        if now >= self._heartbeat_due and shown.time != self._heartbeat:
            await self._send([event_of("clock", shown.time, feed=self._metrics.exchange)])
            self._heartbeat, self._heartbeat_due = shown.time, now + _HEARTBEAT_SECONDS
        self._metrics.snapshots.inc()

    async def _publish(self, shown: Snapshot, *, with_prices: bool = False) -> None:
        for part in self._changes.of(shown, with_prices=with_prices):
            await self._send(part)
        self._changes.sent()
        fields = {"exchange": self._metrics.exchange, "time": iso(shown.time)}
        if not self._latest:
            log.info("first snapshot", **fields)
        if self._latest <= soon() < shown.time:
            log.warning("the exchange's clock is ahead, so the daemon will refuse this", **fields)
        self._latest = shown.time
        self._metrics.snapshot_time.set(shown.time / SECOND)

    async def _send(self, events: list[Event]) -> None:
        await self._sink(events)
        self._metrics.events.inc(len(events))

    def _pause(self) -> float:
        """A market whose figures move is open, whatever the calendar says."""
        pace, now = self._source.pace, wall()
        if time.monotonic() < self._live_until:
            return pace
        pause = self._hours.pause(now, pace)
        if pause > _QUIET_SECONDS:
            until = iso(now + int(pause * SECOND))
            log.info("the market is closed", exchange=self._metrics.exchange, next_request=until)
        return pause
