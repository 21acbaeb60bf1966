"""Cells in columns that are not used, which may still say that a figure is not what it seems."""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Literal

from schemas.text import clean
from stream.files.headers import Header
from stream.files.options import Reading
from stream.files.rows import SheetRow
from stream.files.vocabulary import OTHER_UNITS, side_of, word

Hint = Literal["unit", "debit", "mentions debit", "short"]
_FREE_TEXT = ("note", "action", "by", "status")
_DEBIT = re.compile(r"withdr[ae]w|\bdebit|برداشت|بدهکار|^بد$|^dr$", re.IGNORECASE)


def loose_columns(header: Header, used: Collection[int], options: Reading) -> list[int]:
    """Those whose meaning is not known, unless the user said to ignore them."""
    known = {index for field, index in header.columns.items() if field not in _FREE_TEXT}
    ignored = {word(title) for title in options.columns}
    return [
        index
        for index, title in enumerate(header.titles)
        if index not in known and index not in used and word(title) not in ignored
    ]


def hints(row: SheetRow, columns: list[int]) -> Iterator[tuple[int, Hint]]:
    for index in columns:
        cell = row.cells[index] if index < len(row.cells) else ""
        if isinstance(cell, str) and (hint := hint_in(cell[:200])):
            yield index, hint


@lru_cache(maxsize=4096)
def hint_in(cell: str) -> Hint | None:
    text = clean(cell)
    if OTHER_UNITS.fullmatch(text.removesuffix("s")) or text.upper() == "IRT":
        return "unit"
    is_minus = len(text) > 1 and side_of(text) == "-"
    if _DEBIT.search(text):
        return "debit" if is_minus else "mentions debit"
    return "short" if is_minus else None
