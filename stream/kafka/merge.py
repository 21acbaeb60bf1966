"""Merges the input partitions by event time, never past a backlog whose next time is unknown."""

from typing import Any, Final

from processors.market.market import Market
from schemas.records import REDRIVE_HEADER, UNREADABLE_HEADER, Record
from schemas.refusal import Refusal
from schemas.times import NEVER
from stream.bugs import report_bug

_BROKERS_TIME: Final = 1  # the type of timestamp that Kafka calls LogAppendTime
_PARSED_AHEAD: Final = 100  # records; one job done many times over is quicker than two by turns


class InputQueue:
    """One input partition: the records fetched and not yet taken, with the first few parsed."""

    def __init__(self, topic: str, partition: int, default_type: str | None, offset: int) -> None:
        self.topic = topic
        self.partition = partition
        self.fetched_to = offset
        self.drained_at = 0  # it has all that was written before the fetch with this number ended
        self.head: Record | None = None
        self.head_fetch = 0  # the number of the fetch that brought the head
        self.snapshot_time = -1  # the clock, if the record before the head said `with_next`
        self.waiting_bytes = 0
        self.poison_offsets: set[int] = set()  # offsets that made the market fail
        self._default_type = default_type
        self._parsed: list[Record] = []  # after the head, last first
        self._waiting: list[Any] = []  # the rest of what was fetched with the head, last first
        self._later: list[tuple[int, list[Any]]] = []

    def offset(self) -> int:
        """The next one to be taken."""
        return self.fetched_to if self.head is None else self.head.position

    def extend(self, records: list[Any], fetch: int, now: int) -> None:
        for record in records:
            raw: bytes | None = record.value
            self.waiting_bytes += _size(raw)
        self._later.append((fetch, records[::-1]))
        if self.head is None:
            self.advance(now)

    def advance(self, now: int) -> None:
        """Make the next record the head."""
        if not self._parsed:
            if not self._waiting and self._later:
                self.head_fetch, self._waiting = self._later.pop(0)
            for _ in range(min(len(self._waiting), _PARSED_AHEAD)):
                self._parsed.append(self._parse(self._waiting.pop(), now))
            self._parsed.reverse()
        self.head = self._parsed.pop() if self._parsed else None

    def _parse(self, fetched: Any, now: int) -> Record:
        """A refused record has time 0, so it cannot block its partition."""
        raw: bytes | None = fetched.value
        self.waiting_bytes -= _size(raw)
        record = Record(raw, self.topic, self.partition, fetched.offset)
        sent_ms: int = fetched.timestamp or 0
        if sent_ms > 0:
            record.sent_ms = sent_ms
            if fetched.timestamp_type == _BROKERS_TIME:  # a producer's clock may be anywhere
                now = sent_ms * 1000
        for name, value in fetched.headers:
            if name == REDRIVE_HEADER and value:
                record.redrives = value[:300].decode(errors="replace")
            elif name == UNREADABLE_HEADER:
                record.refusal = Refusal("invalid_header", "a Kafka header's name is not UTF-8")
        if record.refusal is not None:
            return record
        if record.position not in self.poison_offsets:
            try:
                return record.parse(self._default_type, now)
            except Exception as error:
                report_bug(
                    "market",
                    "cannot parse",
                    error,
                    topic=self.topic,
                    partition=self.partition,
                    offset=record.position,
                )
        record.refusal = Refusal("internal_error", "the record set off a bug; see the log")
        return record


def _size(raw: bytes | None) -> int:
    return 100 if raw is None else 100 + len(raw)


def earliest(queues: list[InputQueue]) -> InputQueue | None:
    """The queue whose head comes next; of equal times, the first. None if we must wait.

    An empty queue holds nobody up if it was seen empty after that head was fetched. A snapshot goes
    on whatever else waits, since any other event would have the accounts judged on half of it.
    """
    best: InputQueue | None = None
    best_time, drained_at = 0, NEVER
    for queue in queues:
        head = queue.head
        if head is None:
            drained_at = min(drained_at, queue.drained_at)
        elif head.time <= queue.snapshot_time:
            return queue
        elif best is None or head.time < best_time:
            best, best_time = queue, head.time
    return best if best is not None and best.head_fetch <= drained_at else None


def take_some(market: Market, queues: list[InputQueue], most: int, now: int) -> tuple[int, int]:
    """Give the market up to `most` records. Returns how many, and the latest time among them."""
    taken = latest = 0
    while taken < most:
        queue = earliest(queues)
        record = None if queue is None else queue.head
        if queue is None or record is None or not market.take(record):
            break  # a scheduled instant can be much work, so it ends the slice too
        taken += 1
        latest = max(latest, record.time)
        queue.snapshot_time = market.clock if market.in_snapshot else -1
        queue.advance(now)
    return taken, latest
