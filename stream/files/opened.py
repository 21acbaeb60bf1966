"""Files as the input of a book in memory."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from schemas.messages import Reject
from schemas.records import Record
from schemas.times import NEVER
from stream.clock import wall
from stream.files.notes import Notes, open_notes
from stream.files.options import Reading
from stream.files.reading import read_files

_BATCH = 1_000  # records
_SHOWN_REJECTS = 5


class FileInput:
    """The files' records, and a word on standard error about those that are refused."""

    def __init__(self, records: Iterator[Record], notes: Notes) -> None:
        self.records = records
        self.refused = 0
        self._notes = notes

    def report(self, reject: Reject) -> Reject:
        """Returns it with the column at fault in its message."""
        self.refused += 1
        explained = self._notes.explained(reject)
        if self.refused <= _SHOWN_REJECTS:
            place = self._notes.place(reject.file or "", reject.line or 0)
            self._notes.say(f"{place}: {explained.message}")
        return explained

    def sum_up(self) -> None:
        if self.refused:
            self._notes.write(f"Refused events: {self.refused:,}. The figures leave them out.")


@contextmanager
def open_files(files: Sequence[str], options: Reading, allow_future: bool) -> Iterator[FileInput]:
    with open_notes(options.inputs(files)) as notes:
        now = NEVER if allow_future else wall
        yield FileInput(read_files(files, now=now, options=options, notes=notes), notes)


def in_batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    left = iter(records)
    while batch := list(islice(left, _BATCH)):
        yield batch
