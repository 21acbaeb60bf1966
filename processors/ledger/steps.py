"""A batch of the journal as ledgers go through it.

Compiled code reads a field of its own classes many times faster than one of a msgspec struct.
"""

from msgspec import Raw
from msgspec.structs import astuple, replace
from mypy_extensions import mypyc_attr

from schemas.journal import AnyPosting, Batch, Change, Step, decode_batch, decode_steps


@mypyc_attr(acyclic=True)
class LedgerStep:
    """A `Step`, and its place in the batch. Ledgers share it, so none may change it."""

    def __init__(self, index: int, step: Step) -> None:
        time, cause, id, subject, quotes, changes, settled, prices = astuple(step)
        self.index = index
        self.time: int = time
        self.quotes: list[int] = quotes
        self.changes: list[Change] | None = changes
        self.settled: list[int] | None = settled
        self.prices: dict[str, int] | None = prices
        self.cause: str = cause
        self.id: str | None = id
        self.subject: str | None = subject


def steps_of(batch: Batch) -> list[LedgerStep]:
    return [LedgerStep(index, step) for index, step in enumerate(decode_steps(batch.steps))]


class BatchReader:
    """Decodes the steps once, if it gets the partitions' batches of one number in a row."""

    def __init__(self) -> None:
        self._start = b""  # of the last batch that it read whole, up to the end of its steps
        self._start_without_steps = b""
        self._encoded_steps = Raw()
        self._steps: list[LedgerStep] = []

    def read(self, blob: bytes) -> tuple[Batch, list[LedgerStep]]:
        """The arguments of `Ledger.apply`."""
        if self._start and blob.startswith(self._start):
            batch = decode_batch(self._start_without_steps + blob[len(self._start) :])
            return replace(batch, steps=self._encoded_steps), self._steps
        self._start, self._steps = b"", []  # so that the new steps reuse memory that is cached
        batch = decode_batch(blob)
        self._encoded_steps, self._steps = batch.steps, steps_of(batch)
        steps_at = blob.index(b"[", 1)  # only numbers come before them
        self._start = blob[: steps_at + len(batch.steps)]
        self._start_without_steps = blob[:steps_at] + b"[]"
        return batch, self._steps


class Postings:
    """A batch's postings, taken in their order."""

    def __init__(self, postings: list[AnyPosting]) -> None:
        self._postings = postings
        self._taken = 0
        self.next_step = postings[0].step if postings else -1

    def take(self) -> AnyPosting:
        postings, taken = self._postings, self._taken + 1
        self._taken = taken
        self.next_step = postings[taken].step if taken < len(postings) else -1
        return postings[taken - 1]
