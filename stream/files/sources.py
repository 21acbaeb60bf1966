"""Opens a file and tells its format from its content, since names mislead and a pipe has none."""

import io
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from schemas.refusal import SetupError
from stream.files import delimited, documents, published
from stream.files.decoding import read_lines
from stream.files.documents import Item
from stream.files.headers import TITLE_ROWS, Header, NoHeader, score, with_headers
from stream.files.notes import Notes
from stream.files.options import Reading
from stream.files.rows import SheetRow

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STANDARD_INPUT = "-"
_BLOCK = 2**16
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "is an old .xls workbook or has a password; save it as plain xlsx"),
    (b"\x1f\x8b", "is compressed; unpack it, or pipe it in through zcat"),
    (b"%PDF", "is a PDF; export the table as xlsx or CSV"),
    (b"PAR1", "is a Parquet file; export the table as CSV"),
)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|meta|head)", re.IGNORECASE)


@dataclass
class Objects:
    name: str
    items: Iterator[Item]
    is_live: bool = False  # a pipe, whose next line may be long in coming


@dataclass
class Sheet:
    name: str
    rows: Iterator[tuple[Header, SheetRow]]
    is_live: bool = False


class _Counted(io.RawIOBase):
    """Gives `head` and then the rest of a stream, and reports how far it has come."""

    def __init__(self, head: bytes, rest: io.BufferedIOBase, advance: Callable[[int], None]):
        self._head, self._rest, self._advance = head, rest, advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        block = self._head[: len(view)] or self._rest.read1(len(view))
        self._head = self._head[len(block) :]
        view[: len(block)] = block
        self._advance(len(block))
        return len(block)


def open_file(path: str, options: Reading, notes: Notes, stack: ExitStack) -> list[Objects | Sheet]:
    """What the file holds: JSON objects, a table, or a workbook's tables. Raises SetupError."""
    name = "stdin" if path == STANDARD_INPUT and path not in options.in_memory else path
    try:
        source = _open(path, options, stack)
        assert isinstance(source, io.BufferedIOBase)
        head = source.read1(_BLOCK)
        while len(head) < 8 and (more := source.read1(_BLOCK)):
            head += more
    except OSError as error:
        raise SetupError(f"cannot read {name}: {error.strerror}") from None
    for magic, cause in _OTHER_FORMATS:
        if head.startswith(magic):
            raise SetupError(f"{name} {cause}")
    if head.startswith(b"PK\x03\x04"):
        return _workbook(_seekable(source, head, stack), name, options, notes, stack)
    counted = io.BufferedReader(_Counted(head, source, notes.advance), _BLOCK)
    lines = read_lines(counted, head, name, options.encoding, notes)
    is_live = not source.seekable()
    first = _first_lines(lines, waits=is_live)
    lines = chain(first, lines)
    if not "".join(first).strip():
        return [Objects(name, documents.read_items(first, lines, name))]
    if _MARKUP.match("".join(first)):
        raise SetupError(f"{name} is a web page or XML; open it in Excel and save it as xlsx")
    if published.is_market_text(first):
        return [Objects(name, published.market_text(lines, name))]
    documents.check_start(first, name)
    if documents.looks_like_json(first) or path.lower().endswith((".jsonl", ".ndjson")):
        return [Objects(name, documents.read_items(first, lines, name), is_live)]
    rows = delimited.read_rows(first, lines, name, lambda cells: score(cells, options))
    return [Sheet(name, with_headers(name, rows, options, notes), is_live)]


def _open(path: str, options: Reading, stack: ExitStack) -> BinaryIO:
    if path in options.in_memory:
        return io.BufferedReader(io.BytesIO(options.in_memory[path].data))
    if path == STANDARD_INPUT:
        return sys.stdin.buffer
    return stack.enter_context(Path(path).open("rb"))


def _first_lines(lines: Iterator[str], waits: bool) -> list[str]:
    """Enough to tell the format. A live pipe of JSON Lines is not kept waiting for more."""
    first: list[str] = []
    filled = size = 0
    for line in lines:
        first.append(line)
        filled, size = filled + bool(line.strip()), size + len(line)
        is_live = waits and filled == 1 and documents.is_object_line(line)
        if is_live or filled > TITLE_ROWS or size > 16 * _BLOCK:
            break
    return first


def _seekable(source: io.BufferedIOBase, head: bytes, stack: ExitStack) -> BinaryIO:
    if source.seekable() and isinstance(source, io.BufferedReader):
        return source
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    copy.write(head)
    shutil.copyfileobj(source, copy)
    return copy


def _workbook(
    source: BinaryIO, name: str, options: Reading, notes: Notes, stack: ExitStack
) -> list[Objects | Sheet]:
    from stream.files.workbook import read_sheets  # openpyxl takes a while to load

    sheets: list[Objects | Sheet] = []
    headless: list[tuple[str, NoHeader]] = []
    bare: list[str] = []  # with a header and nothing under it
    for label, rows in read_sheets(source, name, options.sheet, notes, stack):
        top = next((row for row in rows if row.cells), None)
        if top is None:
            continue
        paired = with_headers(label, chain([top], rows), options, notes)
        try:
            if first := next(paired, None):
                sheets.append(Sheet(label, chain([first], paired)))
            else:
                bare.append(label)
        except NoHeader as error:
            headless.append((label, error))
    if headless and not sheets:
        raise headless[0][1]
    for label in bare if sheets else [name]:
        notes.say(f"{label} has no rows")
    for label, _ in headless:
        notes.say(
            f"{label}: not read, since no row of this sheet is a header that names two fields"
        )
    return sheets
