"""A row of a table, whatever kind of file held it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BadCell:
    """A cell that has no value to trust. It matters only in a column that is used."""

    cause: str


@dataclass(slots=True)
class SheetRow:
    """An empty cell is "". Others are text, an int, a Decimal, a bool or a BadCell."""

    line: int
    cells: list[object]
    fault: str = ""  # why the row as a whole cannot be trusted
    may_shift: bool = False  # in a text file, a stray separator moves the cells after it

    def cell(self, index: int) -> object:
        return self.cells[index] if index < len(self.cells) else ""


def column_letters(index: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    before, letter = divmod(index, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + letter)
