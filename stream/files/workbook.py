"""Rows of an xlsx workbook, as Excel shows them."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import repeat
from traceback import walk_tb
from typing import Any, BinaryIO

from openpyxl import load_workbook

from schemas.refusal import SetupError
from schemas.text import fold, quoted
from stream.files.notes import Notes
from stream.files.rows import BadCell, SheetRow

_DIGITS = 15  # Excel keeps no more
_LARGEST_PART = 256 * 2**20  # of those that are held in memory: all but the sheets
_LARGEST_SHEET = 4 * 2**30
_MOST_COLUMNS = 512
_UNCOMPUTED = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")


class _ProgressFile:
    """A file that reports how much of it has been read."""

    def __init__(self, source: BinaryIO, advance: Callable[[int], None]) -> None:
        self._source, self._advance = source, advance
        self.seek, self.tell, self.seekable = source.seek, source.tell, source.seekable

    def read(self, size: int = -1) -> bytes:
        block = self._source.read(size)
        self._advance(len(block))
        return block


def read_sheets(
    source: BinaryIO, name: str, wanted: str | None, notes: Notes, stack: ExitStack
) -> list[tuple[str, Iterator[SheetRow]]]:
    """Each visible sheet, or the wanted one, with its name."""
    with _intact(name):
        uncomputed = _inspect(source, name)
        counted: Any = _ProgressFile(source, notes.advance)
        book = stack.enter_context(closing(load_workbook(counted, read_only=True, data_only=True)))
        formulas = load_workbook(source, read_only=True) if uncomputed else None
    if formulas is not None:
        stack.callback(formulas.close)
    sheets = []
    for sheet in book.worksheets:
        if wanted is None and sheet.sheet_state != "visible":
            notes.say(f"{name}: the hidden sheet {quoted(sheet.title)} was not read")
        elif wanted is None or fold(wanted) == fold(sheet.title):
            twin = formulas[sheet.title] if formulas else None
            label = f"{name}[{sheet.title}]" if len(book.worksheets) > 1 else name
            sheets.append((label, _rows(sheet, twin, label)))
    if not sheets:
        titles = ", ".join(map(quoted, book.sheetnames))
        raise SetupError(f"{name} has no sheet {quoted(wanted or '')}; it has {titles}")
    return sheets


@contextmanager
def _intact(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            yield
    except SetupError:
        raise
    except Exception as error:  # a damaged file fails anywhere in zipfile, expat or openpyxl
        *_, (frame, _) = walk_tb(error.__traceback__)
        if frame.f_globals is globals() and not isinstance(error, OSError):
            raise  # but not in our own code
        cause = f"is damaged or is not an xlsx workbook ({quoted(error)})"
        raise SetupError(f"{name} {cause}; save it again as xlsx or CSV") from None


def _inspect(source: BinaryIO, name: str) -> bool:
    """Check the sizes, and say whether some formula may have been saved without its result."""
    found = False
    with zipfile.ZipFile(source) as archive:
        for part in archive.infolist():
            is_sheet = "worksheets/" in part.filename and part.filename.endswith(".xml")
            limit = _LARGEST_SHEET if is_sheet else _LARGEST_PART
            if part.file_size > limit:
                cause = f"unpacks to more than {limit // 2**20:,} MiB"
                raise SetupError(f"{name}: {quoted(part.filename)} {cause}; save it as CSV")
            if is_sheet and not found:
                with archive.open(part) as content:
                    tail = b""
                    while not found and (block := content.read(2**20)):
                        found, tail = bool(_UNCOMPUTED.search(tail + block)), block[-200:]
    return found


def _rows(sheet: Any, twin: Any, name: str) -> Iterator[SheetRow]:
    sheet.reset_dimensions()  # some programs write a size that leaves rows out
    rows = sheet.iter_rows()
    formulas: Iterator[tuple[Any, ...]] = repeat(())
    if twin is not None:
        twin.reset_dimensions()
        formulas = twin.iter_rows()
    line = 0
    while True:
        with _intact(name):
            cells = next(rows, None)
            if cells is None:
                return
            values = [_value(cell) for cell in cells[:_MOST_COLUMNS]]
            for index, written in enumerate(next(formulas)[:_MOST_COLUMNS]):
                is_unsaved = values[index] == "" and cells[index].data_type == "n"
                if written.data_type == "f" and is_unsaved:
                    values[index] = BadCell("is a formula with no saved result; save it in Excel")
        line += 1
        while values and values[-1] == "":
            values.pop()
        yield SheetRow(line, values)


def _value(cell: Any) -> object:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return (
            BadCell(f"holds the error {quoted(value)}") if cell.data_type == "e" else value.strip()
        )
    if isinstance(value, bool):
        return value
    if isinstance(value, timedelta):
        if not timedelta() <= value < timedelta(days=1):
            return BadCell(f"{value} is not a time of day")
        value = (datetime.min + value).time()  # noqa: DTZ901
    if isinstance(value, datetime):
        return (value.time() if value.year in (1899, 1900, 1904) else value).isoformat()
    if isinstance(value, (date, time)):
        return value.isoformat()
    if not abs(value) < 10**_DIGITS:
        return BadCell(f"has more than the {_DIGITS} digits that Excel keeps; store it as text")
    # A decimal of 15 digits comes back exactly from the double that Excel stores for it.
    number = value if isinstance(value, int) else Decimal(f"{value:.{_DIGITS}g}")
    shown = cell.number_format or ""
    if len(shown) > 1 and not shown.strip("0") and number == int(number):
        return f"{int(number):0{len(shown)}d}"  # an account such as 00123
    return number
