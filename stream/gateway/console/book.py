"""What the console needs of a book, be it a daemon's on Kafka or a desk's in memory."""

from typing import NamedTuple, Protocol

from processors.queries.snapshot import Rows
from schemas.console import EngineState, Source
from schemas.events import Exchange
from stream.gateway.queries.runner import View
from stream.gateway.statements import uploads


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
