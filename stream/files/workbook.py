"""Rows of an xlsx workbook, as Excel shows them."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from traceback import walk_tb
from typing import Any, BinaryIO

from openpyxl import load_workbook
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.worksheet.formula import ArrayFormula

from schemas.refusal import SetupError
from schemas.text import clean, fold, quoted
from stream.files import archive
from stream.files.notes import Notes
from stream.files.rows import BadCell, SheetRow, column_letters
from stream.files.vocabulary import OTHER_UNITS

_DIGITS = 15  # Excel keeps no more
_MOST_COLUMNS = 512
_MOST_NAMED = 8  # hidden rows or columns in a remark
_UNCOMPUTED = BadCell("is a formula with no saved result; open the file in Excel and save it")
_SCALED = re.compile(r"[0#],(?![0#,]*[0#])")  # a format that shows rials as thousands
_ZEROS = (0, time())  # as a number, and in a cell that is formatted as a date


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
    sheets = []
    with _intact(name):
        source = archive.readable(source, name, stack)
        counted: Any = _ProgressFile(source, notes.advance)
        reader: Any = ExcelReader(counted, read_only=True, data_only=True)
        reader.read()
        book = stack.enter_context(closing(reader.wb))
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        plain = stack.enter_context(zipfile.ZipFile(source))  # whose reading is not progress
        doubts_zeros = archive.has_placeholders(plain, reader.parser.workbook_part_name)
        formulas = None
        for sheet in book.worksheets:
            if wanted is None and sheet.sheet_state != "visible":
                notes.say(f"{name}: the hidden sheet {quoted(sheet.title)} was not read")
            elif wanted is None or fold(wanted) == fold(sheet.title):
                label = f"{name}[{sheet.title}]" if len(book.worksheets) > 1 else name
                found = archive.survey(plain, parts[sheet.title], doubts_zeros)
                _remark_on(found, sheet.title, label, notes)
                if found.has_doubtful_formulas and formulas is None:
                    formulas = stack.enter_context(closing(load_workbook(source, read_only=True)))
                twin = formulas[sheet.title] if formulas and found.has_doubtful_formulas else None
                sheets.append((label, _rows(sheet, twin, doubts_zeros, label)))
    if not sheets:
        titles = ", ".join(map(quoted, book.sheetnames))
        raise SetupError(f"{name} has no sheet {quoted(wanted or '')}; it has {titles}")
    return sheets


def _remark_on(found: archive.SheetSurvey, title: str, label: str, notes: Notes) -> None:
    letters = [column_letters(number - 1) for number in found.hidden_columns]
    for what, names in (("rows", list(map(str, found.hidden_rows))), ("columns", letters)):
        if names:
            shown = ", ".join(names[:_MOST_NAMED]) + (", ..." if names[_MOST_NAMED:] else "")
            notes.say(f"{label}: hidden {what} are read like the rest ({shown})")
    if unit := OTHER_UNITS.search(clean(title)):
        notes.say(
            f"{label}: the sheet's name says {quoted(unit[0])}, but amounts are read as rials"
        )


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
        if frame.f_globals.get("__package__") == __package__ and not isinstance(error, OSError):
            raise  # but not in our own code
        cause = f"is damaged or is not an xlsx workbook ({quoted(error)})"
        raise SetupError(f"{name} {cause}; save it again as xlsx or CSV") from None


def _rows(sheet: Any, twin: Any, doubts_zeros: bool, name: str) -> Iterator[SheetRow]:
    """`twin` is the same sheet with its formulas in place of their results, if any is in doubt."""
    sheet.reset_dimensions()  # some programs write a size that leaves rows out
    rows = sheet.iter_rows()
    formulas: Iterator[tuple[Any, ...]] = repeat(())
    if twin is not None:
        twin.reset_dimensions()
        formulas = twin.iter_rows()
    line = 0
    arrays: list[CellRange] = []  # of an array formula, only the first cell holds the formula
    while True:
        line += 1
        with _intact(name):
            cells = next(rows, None)
            if cells is None:
                return
            values = [_value(cell) for cell in cells[:_MOST_COLUMNS]]
            arrays = [span for span in arrays if line <= span.max_row]
            for index, written in enumerate(next(formulas)[:_MOST_COLUMNS]):
                if isinstance(written.value, ArrayFormula):
                    arrays.append(CellRange(written.value.ref))
                in_array = any(span.min_col <= index + 1 <= span.max_col for span in arrays)
                is_unsaved = values[index] == "" and cells[index].data_type == "n"
                is_placeholder = doubts_zeros and cells[index].value in _ZEROS
                if (written.data_type == "f" or in_array) and (is_unsaved or is_placeholder):
                    values[index] = _UNCOMPUTED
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
    if unit := _other_unit(shown):
        return BadCell(f"is shown in {quoted(unit)}; convert it to whole rials")
    if len(shown) > 1 and not shown.strip("0") and number == int(number):
        return f"{int(number):0{len(shown)}d}"  # an account such as 00123
    return number


@lru_cache(maxsize=256)
def _other_unit(number_format: str) -> str:
    unit = OTHER_UNITS.search(clean(number_format.replace("\\", "")))
    return unit[0] if unit and not _SCALED.search(number_format) else ""
