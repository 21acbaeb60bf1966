"""A book in one process's memory: an engine, and what a gateway would have read of its topics."""

import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Final, NamedTuple

from processors.engine import Engine
from processors.outbox import Outbox
from processors.queries.snapshot import Rows, Snapshot
from schemas.console import EngineState, Source
from schemas.events import Exchange
from schemas.messages import TOPICS, Output, Reject
from schemas.records import IN_FILE, Record
from schemas.stored import Changes, encode
from schemas.terms import Rulebook
from stream.files.opened import FileInput, in_batches
from stream.gateway.console.book import Clocks
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.queries.replicas import LedgerReplica, MarketReplica, Replica
from stream.gateway.statements import uploads
from stream.tasks import Part

Explain = Callable[[Reject], Reject]

_CONSOLE: Final = "console"  # where an action's events came from, in a reject's id


class _Published(NamedTuple):
    key: bytes | None
    value: bytes | None


class MemoryBook(ABC):
    """Nothing is awaited from `take` to `commit`, so a query never sees half a change."""

    source: Source

    def __init__(self, rulebook: Rulebook) -> None:
        self.outputs = Outputs()
        self.version = 0
        self.feeds: list[Exchange] = []
        self.bug: Exception | None = None  # that an action set off, and left the book unsound
        self._rulebook = rulebook
        self._numbered = 0
        self._start_empty()

    def _start_empty(self) -> None:
        self._engine = Engine(self._rulebook)
        self._market, self._ledger = MarketReplica("market", 0), LedgerReplica("ledger", 0)
        self.outputs.clear()
        self.commit()

    @abstractmethod
    def clocks(self) -> Clocks: ...

    @abstractmethod
    def tick(self) -> None:
        """Does what the passing of real time asks for."""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[list[Part]]:
        """What must run beside it. Raises SetupError."""
        yield []

    # Input.

    def record_of(self, raw: bytes, source: str, now: int) -> Record:
        """For an event that is in no file. Its number makes a reject's id unique."""
        self._numbered += 1
        return Record(raw, source, IN_FILE, self._numbered).parse(now=now)

    def take(self, records: Iterable[Record], explain: Explain | None = None) -> None:
        """`explain` is given each reject, and may reword it."""
        for record in records:
            while not self._engine.market.take(record):
                self._flush(explain)
        self._flush(explain)

    def take_files(self, records: Iterable[Record], files: FileInput) -> None:
        for batch in in_batches(records):
            self.take(batch, files.report)
        self._end_input()

    def _end_input(self) -> None:
        """A snapshot that lacks its last event is judged as it is."""
        self._engine.market.end_snapshot()
        self.commit()

    def run_schedule_to(self, now: int) -> None:
        """Settles, and passes deadlines, though no event has come."""
        market = self._engine.market
        if market.clock and market.next_instant <= now:
            while market.next_instant <= now:
                market.run_schedule(now)
                self._flush()
            self.commit()

    def commit(self) -> None:
        """Shows queries all that has been taken."""
        (ledger,) = self._engine.ledgers
        self._flush()
        ledger.refresh_all()
        self._publish(ledger.flush())
        _copy(self._engine.market.changes(), self._market)
        _copy(ledger.changes(), self._ledger)
        self._market.forget_before(self._market.batches + 1)  # the ledger is never behind
        self.version += 1
        self.outputs.is_whole, self.outputs.current_at = True, time.monotonic()

    def _flush(self, explain: Explain | None = None) -> None:
        for outbox in self._engine.outboxes():
            if explain is not None:
                outbox.rejects = [explain(one) for one in outbox.rejects if isinstance(one, Reject)]
            self._publish(outbox)

    def _publish(self, outbox: Outbox) -> None:
        if outbox.delisted:  # first, since the symbol may have been listed again
            self.outputs.take("rates", [_Published(one.encode(), None) for one in outbox.delisted])
        for topic, messages in outbox.by_topic().items():
            if messages:
                self.outputs.take(topic, [_published(one, TOPICS[topic][1]) for one in messages])

    # The console's `Book`.

    @property
    def market(self) -> Rows:
        return self._market.rows

    def is_stale(self) -> bool:
        return self.engine_state() != "current"

    def engine_state(self) -> EngineState:
        return "current"

    async def snapshots(self, account: str | None) -> list[Snapshot]:
        if not self._engine.market.clock:
            return []
        market = {name: dict(table) for name, table in self.market.items()}
        return [Snapshot(market, self._ledger.copy(account))]

    def copy(self) -> uploads.Book:
        return uploads.book_in_memory(self._engine)

    async def send(self, events: list[bytes]) -> None:
        now = self.clocks().real
        self._act([self.record_of(event, _CONSOLE, now) for event in events])

    async def redrive(self, event: bytes, reject_id: str) -> None:
        record = self.record_of(event, _CONSOLE, self.clocks().real)
        record.redrives = reject_id
        self._act([record])

    def _act(self, records: list[Record]) -> None:
        try:
            self.take(records)
            self._end_input()
        except Exception as error:
            self.bug = error
            raise


def _published(message: Output, key_field: str | None) -> _Published:
    return _Published(getattr(message, key_field).encode() if key_field else None, encode(message))


def _copy(changes: Changes, replica: Replica) -> None:
    replica.apply(
        {
            table: {key: encode(row) for key, row in changes.get(table, {}).items()}
            for table in replica.tables
        }
    )
