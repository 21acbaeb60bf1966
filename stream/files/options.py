"""What a user can say about files, and the flags that say it. Light enough for `--help`."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import typer

from schemas.events import EVENT_TYPES
from schemas.parse import parse_symbol
from schemas.refusal import Refusal, SetupError
from schemas.text import quoted
from schemas.times import parse_time

Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE]...", help="JSON Lines, JSON, CSV, TSV or xlsx. - is stdin."),
]
Statements = Annotated[
    list[str] | None,
    typer.Option(
        "--statement",
        metavar="FILE",
        help="Take this file's balances, positions and holdings as statements. May be repeated.",
    ),
]
Separate = Annotated[
    bool,
    typer.Option("--separate", help="Equal rows without ids in different files all count."),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Of text files, where it cannot be told."),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="Read only this sheet of a workbook.")
]
Date = Annotated[
    str | None,
    typer.Option("--date", metavar="DATE", help="The date, or date and time, where there is none."),
]
Symbol = Annotated[
    str | None, typer.Option("--symbol", metavar="SYMBOL", help="The symbol, where there is none.")
]
EventType = Annotated[
    str | None,
    typer.Option("--type", metavar="TYPE", help="The event type, where the columns fit several."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="HEADER=FIELD",
        help="Read a column as this field, or with no field ignore it. May be repeated.",
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", metavar="dmy|mdy", help="How to read a date like 01/02/2024."),
]
Prices = Annotated[
    list[str] | None,
    typer.Option(
        "--price",
        metavar="UNDERLYING=RIALS",
        help="Use this price, and not the file's. May be repeated.",
    ),
]


class FileInMemory(NamedTuple):
    data: bytes
    saved: int | None  # the instant of its last change


@dataclass(frozen=True)
class Reading:
    """Supplies what a file lacks. What a file states always wins."""

    encoding: str | None = None
    sheet: str | None = None
    date: int | None = None  # an instant
    symbol: str | None = None
    type: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    statements: tuple[str, ...] = ()  # files
    separate: bool = False
    in_memory: Mapping[str, FileInMemory] = field(default_factory=dict)  # by name, which is no path

    def inputs(self, files: Sequence[str] | None) -> list[str]:
        """These files and the statements. Raises SetupError if there is nothing to read."""
        if not files and not self.statements:
            raise SetupError("give a FILE to read, or --statement FILE")
        return [*(files or ()), *self.statements]


def reading(
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    date: str | None = None,
    symbol: str | None = None,
    type: str | None = None,
    columns: list[str] | None = None,
    date_order: str | None = None,
    statements: list[str] | None = None,
    separate: bool = False,
) -> Reading:
    """Check the flags. Raises SetupError."""
    if encoding is not None:
        try:
            "".encode(encoding)
            encoding = codecs.lookup(encoding).name
        except (LookupError, ValueError):
            known = "try utf-8, utf-16 or windows-1256"
            raise SetupError(f"--encoding: {quoted(encoding)} is not known; {known}") from None
    if type is not None and type not in EVENT_TYPES:
        raise SetupError(f"--type: {quoted(type)} is not one of {', '.join(EVENT_TYPES)}")
    if type == "statement":
        raise SetupError("--type: give each file of a statement as --statement FILE")
    if date_order not in (None, "dmy", "mdy"):
        raise SetupError(f"--date-order: expected dmy or mdy, got {quoted(date_order)}")
    named = {}
    for column in columns or []:
        header, equals, name = column.rpartition("=")
        if not equals or not header.strip():
            raise SetupError(f"--column: expected HEADER=FIELD, got {quoted(column)}")
        named[header] = name.strip().lower()
    flag = "--date"
    try:
        instant = None if date is None else parse_time(date)
        flag = "--symbol"
        symbol = None if symbol is None else parse_symbol(symbol)
    except Refusal as refusal:
        raise SetupError(f"{flag}: {refusal}") from None
    return Reading(
        encoding, sheet, instant, symbol, type, named, date_order, tuple(statements or ()), separate
    )
