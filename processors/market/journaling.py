"""Collects the journal of one transaction."""

from msgspec import Raw

from schemas.journal import AnyPosting, Batch, Change, Step, partition_of
from schemas.stored import encode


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
        self._is_open = False
        self._clock = 0
        self._steps: list[Step] = []
        self._postings: list[list[AnyPosting]] = [[] for _ in range(partitions)]

    def post(self, posting: AnyPosting, partition: int = -1) -> None:
        if partition < 0:
            partition = partition_of(posting.account, self.partitions)
        self._postings[partition].append(posting)
        self._posted = True

    def end_step(self, time: int, cause: str, id: str | None, subject: str | None) -> None:
        if not (self._posted or self.quotes or self.changes or self.settled):
            return
        if self.changes or self.settled:
            step = Step(time, cause, id, subject, self.quotes, self.changes, self.settled or None)
            self.changes, self.settled = [], []
        else:
            step = Step(time, cause, id, subject, self.quotes)
        self._steps.append(step)
        self.step += 1
        self.quotes = []
        self._posted = False

    def drain(self, clock: int, is_last: bool) -> list[bytes]:
        """One encoded batch for each partition, or none if the ledgers have nothing to learn."""
        sent_ms, self.sent_ms = self.sent_ms, 0
        if not self._steps and clock == self._clock and not (is_last and self._is_open):
            return []
        self._is_open = not is_last
        self.batches += 1
        steps = Raw(encode(self._steps))
        batches = [
            encode(Batch(self.batches, self.partitions, clock, sent_ms, steps, postings, is_last))
            for postings in self._postings
        ]
        self._clock, self.step = clock, 0
        self._steps = []
        self._postings = [[] for _ in range(self.partitions)]
        return batches
