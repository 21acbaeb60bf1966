"""Files in, parsed records out."""

import heapq
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from schemas.records import IN_FILE, Record
from schemas.refusal import SetupError
from schemas.times import NEVER
from stream.files.options import Reading


def read_files(
    paths: Sequence[str], *, now: int = NEVER, options: Reading | None = None
) -> Iterator[Record]:
    """One file in its own order, several merged by time. `-` is standard input."""
    return heapq.merge(*[_lines(path, now) for path in paths], key=lambda record: record.time)


def _lines(path: str, now: int) -> Iterator[Record]:
    try:
        with sys.stdin.buffer if path == "-" else Path(path).open("rb") as source:
            for number, line in enumerate(source, 1):
                if line.strip():
                    yield Record(line.strip(), path, IN_FILE, number).parse(now=now)
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
