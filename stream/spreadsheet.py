"""Cells of a workbook that Tazmin writes. Text is always text in them, and no digit is lost."""

import re
from typing import Any, Final

from schemas.text import printable

_EXACT_DIGITS: Final = 15  # a spreadsheet rounds a longer number
_LONGEST_TEXT: Final = 32_767
_ESCAPE: Final = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # which Excel would read as a character


def cell_of(sheet: Any, value: str | int | None) -> Any:
    """For a sheet of openpyxl that is only written."""
    from openpyxl.cell import WriteOnlyCell  # it takes a while to load

    if value is None or value == "":
        return None
    if isinstance(value, bool):
        return value
    if isinstance(value, int) and abs(value) < 10**_EXACT_DIGITS:
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "#,##0"
        return cell
    text = _ESCAPE.sub("_x005F_", printable(str(value)))
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - 1] + "…"
    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.number_format = "s", "@"
    return cell
