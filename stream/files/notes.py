"""What reading has to tell a person: remarks, progress, and where a refused value stood."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from msgspec.structs import replace

from schemas.messages import Reject
from schemas.parse import REFUSED, load_object
from schemas.records import Record
from schemas.refusal import Refusal
from schemas.text import printable

_LARGE_BYTES = 1_000_000
_MOST_REMARKS = 50


def _to_stderr(text: str) -> None:
    print(text, file=sys.stderr)


class Notes:
    def __init__(self, write: Callable[[str], None] = _to_stderr) -> None:
        self.write = write
        self.advance: Callable[[int], None] = lambda _: None  # told of every block of bytes read
        self._said: set[str] = set()
        self._columns: dict[str, list[tuple[int, Mapping[str, str]]]] = {}

    def say(self, remark: str) -> None:
        if remark in self._said or len(self._said) > _MOST_REMARKS:
            return
        self._said.add(remark)
        is_last = len(self._said) > _MOST_REMARKS
        self.write("Further remarks are left out" if is_last else printable(remark))

    def found_table(self, source: str, line: int, labels: Mapping[str, str]) -> None:
        """From this line on, each field comes from the column with this label."""
        tables = self._columns.setdefault(printable(source), [])
        if not tables or tables[-1][1] != labels:
            tables.append((line, labels))

    def cause(self, source: str, line: int, raw: bytes, field: str | None, message: str) -> str:
        """A refusal's message, with the column that the field came from."""
        with suppress(Refusal):
            for value in load_object(raw).values():
                if isinstance(value, dict) and isinstance(value.get(REFUSED), str):
                    return printable(value[REFUSED])
        for start, labels in reversed(self._columns.get(printable(source), [])):
            if start <= line and field and field in labels:
                return f"{labels[field]}: {message.removeprefix(f'{field}: ')}"
            if start <= line:
                break
        return message

    def explained(self, reject: Reject) -> Reject:
        source, line, raw = reject.file or "", reject.line or 0, reject.original_base64
        return replace(reject, message=self.cause(source, line, raw, reject.field, reject.message))

    def place(self, source: str, line: int) -> str:
        source = printable(source)
        return f"{source}, {'row' if source in self._columns else 'line'} {line}"

    def describe(self, record: Record, refusal: Refusal | None = None) -> str:
        """One line on a refused record: file, row, column and cause."""
        refusal = refusal or record.refusal
        assert refusal is not None
        source, line = record.source, record.position
        cause = self.cause(source, line, record.raw or b"", refusal.field, str(refusal))
        return f"{self.place(source, line)}: {cause}"


@contextmanager
def open_notes(paths: Sequence[str], *, prints_meanwhile: bool = False) -> Iterator[Notes]:
    """Notes that go to standard error, with a progress bar for large files on a terminal."""
    total = 0
    for path in paths:
        with suppress(OSError, ValueError):
            total += Path(path).stat().st_size
    shares_screen = prints_meanwhile and sys.stdout.isatty()
    if total < _LARGE_BYTES or not sys.stderr.isatty() or shares_screen:
        yield Notes()
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        "Reading",
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task("", total=total)
        notes = Notes(lambda text: console.out(text, highlight=False))
        notes.advance = lambda size: bar.advance(task, size)
        yield notes
