"""Cells in columns that are not used, which may still say that a figure is not what it seems."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache
from typing import Literal

from schemas.refusal import Refusal
from schemas.text import clean, quoted
from stream.files.headers import Header
from stream.files.options import Reading
from stream.files.rows import SheetRow
from stream.files.vocabulary import OTHER_UNITS, choice, side_of, word

Hint = Literal["unit", "debit", "mentions debit", "short", "status"]
_FREE_TEXT = ("note", "action", "by", "status")
_ALSO_MEAN_OTHER_THINGS = ("open", "new", "باز")  # than an order that waits
_DEBIT = re.compile(r"withdr[ae]w|\bdebit|برداشت|بدهکار|^بد$|^dr$", re.IGNORECASE)


class Asides:
    """The columns whose meaning is not known, unless the user said to ignore them."""

    def __init__(
        self, header: Header, used: Collection[int], options: Reading, say: Callable[[str], None]
    ) -> None:
        self._header = header
        self._say = say
        known = {index for field, index in header.columns.items() if field not in _FREE_TEXT}
        ignored = {word(title) for title in options.columns}
        self._columns = [
            index
            for index, title in enumerate(header.titles)
            if index not in known and index not in used and word(title) not in ignored
        ]

    def check_for_side(self, first: SheetRow) -> None:
        """A side in such a column would turn every short into a long. Raises SetupError."""
        for index in self._columns:
            if len(str(first.cell(index))) > 1 and choice("side", first.cell(index)):
                raise self._header.error(self._may_be("side", first, index))

    def check_for_status(self, row: SheetRow) -> None:
        """For a table with no status. A row may not have taken place. Raises SetupError."""
        for index, hint in self._hints(row):
            if hint == "status":
                raise self._header.error(self._may_be("status", row, index))

    def check_unit(self, row: SheetRow) -> None:
        for index, hint in self._hints(row):
            if hint == "unit":
                cause = f"{self._holds(row, index)}; convert the row to whole rials"
                raise Refusal("invalid_field", cause)

    def check_sign(self, row: SheetRow, is_money: bool) -> None:
        """For a row whose figure is positive. Raises Refusal."""
        for index, hint in self._hints(row):
            if hint == ("debit" if is_money else "short"):
                raise Refusal("invalid_field", self._may_be("side", row, index))
            if hint == "mentions debit" and is_money:
                cause = f"{self._holds(row, index)}, but the amount is positive"
                self._say(f"{self._header.place_of(row)}: {cause}, and counts as a credit")

    def _hints(self, row: SheetRow) -> Iterator[tuple[int, Hint]]:
        for index in self._columns:
            cell = row.cell(index)
            if isinstance(cell, str) and (hint := hint_in(cell[:200])):
                yield index, hint

    def _holds(self, row: SheetRow, index: int) -> str:
        return f"{self._header.label(index)} holds {quoted(row.cell(index))}"

    def _may_be(self, field: str, row: SheetRow, index: int) -> str:
        title = self._header.titles[index]
        fix = f"give --column {quoted(f'{title}={field}')}, or {quoted(title + '=')} to ignore it"
        return f"{self._holds(row, index)}, which may be a {field}; {fix}"


@lru_cache(maxsize=4096)
def hint_in(cell: str) -> Hint | None:
    text = clean(cell)
    if OTHER_UNITS.fullmatch(text.removesuffix("s")) or text.upper() == "IRT":
        return "unit"
    if choice("status", text) not in (None, "done") and word(text) not in _ALSO_MEAN_OTHER_THINGS:
        return "status"
    is_minus = len(text) > 1 and side_of(text) == "-"
    if _DEBIT.search(text):
        return "debit" if is_minus else "mentions debit"
    return "short" if is_minus else None
