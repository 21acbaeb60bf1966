"""The simulated day, from the middle of its shock to its end, and then again."""

import time
from bisect import bisect_right
from typing import Final

from schemas.console import Source
from schemas.times import NEVER, SECOND
from stream.demo import desk_day
from stream.desk.book import MemoryBook
from stream.gateway.console.book import Clocks

SPEED: Final = 10


class SimulatedBook(MemoryBook):
    source: Source = "simulated"

    def __init__(self, speed: float) -> None:
        rulebook = desk_day.rulebook()
        super().__init__(rulebook)
        self._speed = speed
        self._events = desk_day.events(rulebook)
        self._begin()

    def _begin(self) -> None:
        self._taken = 0
        self._play_to(desk_day.OPENS_AT)
        self._began = time.monotonic()

    def clocks(self) -> Clocks:
        """The simulated time is the real one here, so no upload can carry the clock past it."""
        now = max(self._now, self._engine.market.clock)
        last_event = self._events[self._taken - 1].time
        return Clocks(now=now, speed=self._speed, last_event=last_event, carried=now, real=now)

    def tick(self) -> None:
        if self._now >= desk_day.STARTS_OVER_AT:
            self._start_empty()
            self._begin()
            return
        passed = (time.monotonic() - self._began) * self._speed * SECOND
        self._play_to(int(min(desk_day.OPENS_AT + passed, desk_day.STARTS_OVER_AT)))

    def _play_to(self, now: int) -> None:
        due = bisect_right(self._events, now, key=lambda event: event.time)
        if events := self._events[self._taken : due]:
            self.take(self.record_of(event.raw, "simulated", NEVER) for event in events)
            self.commit()
        self._taken, self._now = due, now
        self.run_schedule_to(now)
