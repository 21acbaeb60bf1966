"""Collects the journal of one transaction."""

from typing import Any, Final

from msgspec import Raw, json

from schemas.journal import AnyPosting, Batch, Change, Step, partition_of
from schemas.stored import encode

_encode_into: Final = json.Encoder().encode_into
_COMMA: Final = ord(",")


def _append(items: bytearray, entry: object) -> None:
    """Encoded at once, an entry is still in the cache, and leaves its memory for the next."""
    items.append(_COMMA)
    _encode_into(entry, items, -1)


def _as_list(items: bytearray) -> Any:
    return Raw(b"[" + items[1:] + b"]")


class Journal:
    """Quotes, changes and postings belong to the step in hand, until `end_step`."""

    def __init__(self, partitions: int) -> None:
        self.partitions = partitions
        self.batches = 0
        self.sent_ms = 0
        self.step = 0
        self.quotes: list[int] = []
        self.changes: list[Change] = []
        self.settled: list[int] = []
        self._posted = False
        self._is_open = False  # the ledgers have been told to expect more
        self._clock = 0
        self._steps = bytearray()
        self._postings = [bytearray() for _ in range(partitions)]

    def post(self, posting: AnyPosting, partition: int = -1) -> None:
        if partition < 0:
            partition = partition_of(posting.account, self.partitions)
        _append(self._postings[partition], posting)
        self._posted = True

    def end_step(self, time: int, cause: str, id: str | None, subject: str | None) -> None:
        if not (self._posted or self.quotes or self.changes or self.settled):
            return
        if self.changes or self.settled:
            step = Step(time, cause, id, subject, self.quotes, self.changes, self.settled or None)
            self.changes, self.settled = [], []
        else:
            step = Step(time, cause, id, subject, self.quotes)
        _append(self._steps, step)
        self.step += 1
        self.quotes = []
        self._posted = False

    def drain(self, clock: int, is_last: bool, is_behind: bool) -> list[bytes]:
        """One encoded batch for each partition, or none if the ledgers have nothing to learn."""
        sent_ms, self.sent_ms = self.sent_ms, 0
        if not self.step and clock == self._clock and not (is_last and self._is_open):
            return []
        self._is_open = is_behind or not is_last
        self.batches += 1
        steps = _as_list(self._steps)
        number, partitions = self.batches, self.partitions
        batches = [
            encode(Batch(number, partitions, clock, sent_ms, steps, postings, is_last, is_behind))
            for postings in map(_as_list, self._postings)
        ]
        self._clock, self.step = clock, 0
        self._steps = bytearray()
        self._postings = [bytearray() for _ in range(self.partitions)]
        return batches
