"""A worker's state as a log of deltas in one Kafka partition.

Each transaction appends the rows that it changed. Once the log is several times the size of the
state, a sweep writes every row again, a slice in each transaction, and all that came before the
sweep is deleted. So the log, and the time to read it, follow the size of the state and not its
history, whenever the broker's own cleaner runs.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, cast

import msgspec
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import Struct

from schemas.refusal import SetupError
from schemas.stored import DELETED, Changes, KeyedRow, Tables, encode
from stream.kafka.chunks import Reassembler
from stream.kafka.clients import Kafka
from stream.kafka.ranges import read_range, span_of
from stream.retry import StartOver

_GROWTH = 4  # the log's size over the state's, at which a sweep starts
_SMALLEST_LOG = 2_000_000
# The least that a sweep adds to a transaction, in bytes. Calls wait less behind a gentle one.
_QUICK_SWEEP, _GENTLE_SWEEP = 200_000, 20_000
_IDLE_CHANGES = 1_000  # bytes; the head alone
_SLICE = 50  # rows
_TRANSACTION_BYTES = 200  # a batch's header and a commit marker


class Progress(Struct):
    """How far a worker has come. Brokers forget idle groups' offsets, so they are kept here."""

    offsets: dict[str, int] = {}  # "<topic>:<partition>" -> the next one to read
    event_time: int = 0  # the latest event's,
    event_wall: int = 0  # and the wall time at which it was taken
    terms_wall: int = 0  # when the process started whose terms are in force
    terms_from_file: bool = False
    topic_ids: dict[str, str] = {}  # of the input; a topic that is made anew gets another

    def note_events(self, latest: int, *, clock: int, wall: int) -> None:
        """Call after records of which some were accepted, with the latest of their times."""
        if latest >= self.event_time:
            self.event_time, self.event_wall = min(latest, clock), wall

    def carried_time(self, wall: int) -> int:
        """The latest event's time, carried on by the real time since it was taken."""
        return min(self.event_time + wall - self.event_wall, wall)


class Delta(Struct):
    number: int
    begins_sweep: bool
    ends_sweep: bool
    progress: Progress
    tables: Tables

    def is_snapshot(self) -> bool:
        """Whether it replaces the whole state."""
        return self.begins_sweep and self.ends_sweep


def _decoder(tables: Sequence[str] | None) -> Callable[[bytes], Delta]:
    if tables is None:
        return msgspec.json.Decoder(Delta).decode
    # As fields of a struct, so that the other tables are skipped without an object for any row.
    wanted = msgspec.defstruct("Wanted", [(name, dict[str, msgspec.Raw], {}) for name in tables])
    partial = msgspec.defstruct("PartialDelta", [("tables", wanted)], bases=(Delta,))
    decode = msgspec.json.Decoder(partial).decode

    def decode_wanted(blob: bytes) -> Delta:
        delta: Any = decode(blob)
        delta.tables = msgspec.structs.asdict(delta.tables)
        return cast(Delta, delta)

    return decode_wanted


class DeltaReader:
    """Turns one partition's records into deltas, and checks that none is missing."""

    def __init__(self, topic: str, tables: Sequence[str] | None = None) -> None:
        """With `tables`, every delta has those and no others."""
        self.number = 0  # of the last delta
        self.is_whole = False  # a full sweep has been read
        self.floor = 0  # the offset at which that sweep began
        self.log_bytes = 0  # since the floor
        self._bytes_before_sweep = 0
        self._topic = topic
        self._decode = _decoder(tables)
        self._reassembler = Reassembler(topic)
        self._sweep_start: int | None = None

    def read(self, offset: int, key: bytes | None, value: bytes | None) -> Delta | None:
        """The delta that this record completes. Raises SetupError for a gap or a foreign record.

        Each row keeps its whole delta in memory until it is copied.
        """
        blob = self._reassembler.add(offset, key, value)
        if blob is None:
            return None
        try:
            delta = self._decode(blob)
        except msgspec.MsgspecError as error:
            raise damaged(self._topic, f"offset {offset} cannot be read ({error})") from None
        if self.number and delta.number != self.number + 1:
            raise damaged(self._topic, f"a record before offset {offset} is missing")
        if delta.begins_sweep:
            self._sweep_start, self._bytes_before_sweep = self._reassembler.start, self.log_bytes
        if delta.ends_sweep and self._sweep_start is not None:
            self.is_whole, self.floor = True, self._sweep_start
            self.log_bytes -= self._bytes_before_sweep
        self.number = delta.number
        self.log_bytes += len(blob) + _TRANSACTION_BYTES
        return delta


class StoredState(DeltaReader):
    """All that a partition's records add up to, or all since `take_changes`."""

    def __init__(self, topic: str) -> None:
        super().__init__(topic)
        self.tables: Tables = {}
        self.progress = Progress()
        self.is_followed = False  # then `tables` has only changes, and keeps deleted rows
        self._state_bytes = 0

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        delta = self.read(offset, key, value)
        if delta is None:
            return
        if delta.is_snapshot() and not self.is_followed:
            self.tables = {}
        if delta.ends_sweep:
            self._state_bytes = self.log_bytes  # too much by what changed during the sweep
        self.progress = delta.progress
        for name, rows in delta.tables.items():
            table = self.tables.setdefault(name, {})
            table.update(rows)
            if not self.is_followed:
                for deleted in [k for k, row in rows.items() if row == DELETED]:
                    del table[deleted]

    def state_bytes(self) -> int:
        if self.is_followed:
            return self._state_bytes
        tables = self.tables.values()
        return sum(sum(map(len, table)) + sum(map(len, table.values())) for table in tables)

    def take_changes(self) -> Tables:
        self._state_bytes, self.is_followed = self.state_bytes(), True
        changes, self.tables = self.tables, {}
        return changes

    def continue_after(self, writer: "DeltaWriter") -> None:
        """As if all that it committed had been read and taken."""
        self.number, self.floor, self.progress = writer.number, writer.floor, writer.progress
        self.log_bytes, self._state_bytes = writer.log_bytes, writer.state_bytes
        self.is_whole = self.is_followed = writer.number > 0
        self._sweep_start = None


def damaged(topic: str, why: str) -> SetupError:
    return SetupError(
        f"the state in {topic} is damaged: {why}. Only Tazmin may write to this topic or delete "
        "from it; see docs/operations.md for how to start again"
    )


class LogReader:
    """One partition of a state topic, as far as it has been read."""

    def __init__(self, kafka: Kafka, topic: str, number: int) -> None:
        self.state = StoredState(topic)
        self._kafka = kafka
        self._partition = TopicPartition(topic, number)
        self._offset = 0

    async def catch_up(self) -> None:
        start, end = await span_of(self._kafka, self._partition)
        if start > self._offset:
            self.state, self._offset = StoredState(self._partition.topic), start
        await read_range(self._kafka, self._partition, self._offset, end, self._take)
        if (start or self.state.number) and not self.state.is_whole:
            raise damaged(self._partition.topic, f"records before offset {start} were deleted")

    def _take(self, record: ConsumerRecord) -> None:
        self.state.add(record.offset, record.key, record.value)
        self._offset = record.offset + 1


async def restore(kafka: Kafka, partition: TopicPartition) -> StoredState:
    """Unless its owner has been fenced, it may wait for a transaction, and be outdated at once."""
    reader = LogReader(kafka, *partition)
    try:
        await reader.catch_up()
    except OffsetOutOfRangeError:
        raise StartOver("another worker trimmed the state as it was read") from None
    return reader.state


def snapshot(number: int, progress: Progress, tables: object) -> bytes:
    """A delta that replaces the whole state."""
    return _encode(number, True, True, progress, tables)


def _encode(number: int, begins: bool, ends: bool, progress: Progress, changes: object) -> bytes:
    # The rows are encoded here, and read back as Raw.
    return encode(Delta(number, begins, ends, progress, changes))  # type: ignore[arg-type]


class DeltaWriter:
    """Writes the deltas, and decides when to sweep."""

    def __init__(
        self,
        state: StoredState,
        sweep: Callable[[], Iterator[KeyedRow]],
        least_bytes: Callable[[], int] = lambda: 0,
    ) -> None:
        """A sweep measures the state, and `least_bytes` tells if it has grown since."""
        self.progress = state.progress
        self.floor = state.floor  # all before this offset can be deleted
        self._sweep = sweep
        self.number = state.number
        self.log_bytes = state.log_bytes
        self._least_bytes = least_bytes
        self.state_bytes = state.state_bytes()
        self._members: dict[str, list[bytes | memoryview]] = {}  # of each table's JSON object
        self._added = 0  # their bytes
        self._rows: Iterator[KeyedRow] | None = None
        self._sweep_start = 0
        self._sweep_bytes = 0
        self._bytes_before_sweep = 0
        self._begins = self._ends = False

    def is_sweeping(self) -> bool:
        return self._rows is not None

    def add(self, changes: Changes) -> None:
        """Encode rows for the next delta now, while they are in the cache. Later ones win."""
        for table, rows in changes.items():
            if rows:
                members = memoryview(encode(rows))[1:-1]
                self._members.setdefault(table, []).extend([b",", members])
                self._added += len(members)

    def delta(self, changes: Changes) -> bytes:
        """These rows and those added before. Call `committed` before the next one."""
        self.add(changes)
        self.number += 1
        self._begins = self._rows is None and (self.number == 1 or self._is_long())
        if self._begins:
            self._rows, self._sweep_bytes = self._sweep(), 0
            self._bytes_before_sweep = self.log_bytes
        self._ends = self._rows is not None and self._sweep_on(self._rows)
        blob = self._joined()
        self._members, self._added = {}, 0
        self.log_bytes += len(blob) + _TRANSACTION_BYTES
        return blob

    def _is_long(self) -> bool:
        if self.log_bytes <= max(_SMALLEST_LOG, _GROWTH * self.state_bytes):
            return False
        self.state_bytes = max(self.state_bytes, self._least_bytes())
        return self.log_bytes > _GROWTH * self.state_bytes

    def _joined(self) -> bytes:
        """The delta's JSON, whose last field is `tables`. Its rows are copied only once."""
        empty = _encode(self.number, self._begins, self._ends, self.progress, {})
        parts: list[bytes | memoryview] = [empty.removesuffix(b"}}")]
        for place, (table, members) in enumerate(self._members.items()):
            parts += [b"," if place else b"", encode(table), b":{", *members[1:], b"}"]
        return b"".join([*parts, b"}}"])

    def _sweep_on(self, rows: Iterator[KeyedRow]) -> bool:
        """Add about as much as has changed, so that the sweep keeps up. True at its end."""
        is_late = self.log_bytes > (_GROWTH + 2) * self.state_bytes  # as after a cut sweep
        least = _QUICK_SWEEP if is_late or self._added < _IDLE_CHANGES else _GENTLE_SWEEP
        enough = self._added + max(self._added, least)
        while self._added < enough or self.number == 1:  # a log must begin with a whole state
            changes: Changes = {}
            for table, key, value in islice(rows, _SLICE):
                changes.setdefault(table, {})[key] = value
            self._sweep_bytes -= self._added
            self.add(changes)
            self._sweep_bytes += self._added
            if sum(map(len, changes.values())) < _SLICE:
                return True
        return False

    def committed(self, offset: int) -> None:
        """The delta was committed, starting at this offset."""
        if self._begins:
            self._sweep_start = offset
        if self._ends:
            self._rows, self.floor = None, self._sweep_start
            self.state_bytes = self._sweep_bytes
            self.log_bytes -= self._bytes_before_sweep
