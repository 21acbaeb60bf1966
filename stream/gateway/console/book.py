"""What the console needs of a book, be it a daemon's on Kafka or a desk's in memory."""

from typing import NamedTuple, Protocol

from processors.queries.snapshot import Rows
from schemas.console import EngineState, Source
from schemas.events import Exchange
from stream.clock import wall
from stream.gateway.queries.runner import View
from stream.gateway.statements import uploads
from stream.kafka.state_log import Progress


class Clocks(NamedTuple):
    """Instants, which are 0 before the first event."""

    now: int  # what an action is timed at, and deadlines are counted from
    speed: float  # at which `now` runs, beside real time
    last_event: int
    carried: int  # the last event's time, plus the time since it was taken
    real: int  # what `carried` would be if the input were live


class Book(View, Protocol):
    @property
    def source(self) -> Source: ...

    @property
    def version(self) -> int:
        """It changes whenever the stored state does."""

    @property
    def market(self) -> Rows:
        """The market's latest rows. They change in place."""

    @property
    def feeds(self) -> list[Exchange]:
        """Those that are expected, whether or not they have been heard."""

    def engine_state(self) -> EngineState: ...

    def clocks(self) -> Clocks: ...

    def copy(self) -> uploads.Book:
        """For a statement to be tried on."""

    async def send(self, events: list[bytes]) -> None:
        """As back-office input. Raises RequestError."""

    async def redrive(self, event: bytes, reject_id: str) -> None:
        """The same, for an event that takes a reject's place."""


def real_clocks(clock: int, progress: Progress, quiet_clock: bool) -> Clocks:
    """Of a book that takes its events as they happen."""
    real = wall()
    if not clock:
        return Clocks(now=0, speed=0, last_event=0, carried=0, real=real)
    carried = max(progress.carried_time(real), clock)
    # An action must not move a clock that the brokerage's own `clock` events drive.
    now, speed = (carried, 1) if quiet_clock else (clock, 0)
    return Clocks(now, speed, progress.event_time, carried, real)
