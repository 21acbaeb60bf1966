"""Tells which of the exchanges' formats a file is."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from schemas.refusal import Refusal, SetupError
from stream.exchanges.context import ImportContext
from stream.exchanges.quotes import FieldReader
from stream.files.headers import Header
from stream.files.objects import Shapes, as_row, load_large
from stream.files.published import Published
from stream.files.rows import SheetRow
from stream.files.sources import Objects, Sheet, open_file

Format = Literal[
    "frames", "board", "daily report", "option watch", "market text", "chain", "margins", "trades"
]


@dataclass
class RecognisedPart:
    format: Format | None
    part: Objects | Sheet

    def objects(self, context: ImportContext) -> Iterator[tuple[str, dict[str, object]]]:
        """Each JSON object, with where it stands."""
        assert isinstance(self.part, Objects)
        for item in self.part.items:
            place, data = f"{self.part.name}, line {item.line}", None
            with context.row(place):
                data = load_large(item.raw)
            if data:
                yield place, data

    def rows(self, context: ImportContext) -> Iterator[tuple[str, Header, SheetRow]]:
        """Each row of a table, even one that was saved as JSON."""
        if isinstance(self.part, Sheet):
            for header, row in self.part.rows:
                yield f"{self.part.name}, row {row.line}", header, row
            return
        shapes = Shapes(self.part.name, context.options, context.notes.say)
        for place, data in self.objects(context):
            yield place, shapes.header(1, data), as_row(1, data)

    def published_rows(
        self, context: ImportContext
    ) -> Iterator[tuple[str, Published | None, FieldReader]]:
        """Each row under the exchange's own names for its fields, and what kind of row it is."""
        for place, header, row in self.rows(context):
            reader = None
            with context.row(place):
                reader = FieldReader.of_titles(header, row, context.options.date_order)
            if reader:
                yield place, header.published, reader


def recognise(path: str, context: ImportContext, stack: ExitStack) -> list[RecognisedPart]:
    """One for each of the file's tables that has any row."""
    found = []
    for part in open_file(path, context.options, context.notes, stack):
        if isinstance(part, Sheet):
            if first := next(part.rows, None):
                part.rows = chain([first], part.rows)
                found.append(RecognisedPart(_of_columns(first[0]), part))
        elif item := next((one for one in part.items if one.raw != b"{}"), None):
            try:
                data = load_large(item.raw)
            except Refusal as refusal:
                raise SetupError(f"{part.name}, line {item.line}: {refusal}") from None
            part.items = chain([item], part.items)
            found.append(RecognisedPart(_of_keys(part.name, data, context), part))
    if not found:
        raise SetupError(f"{path} has no rows")
    return found


def _of_keys(name: str, data: dict[str, object], context: ImportContext) -> Format | None:
    if "M" in data:
        return "frames"
    return _of_columns(Shapes(name, context.options, context.notes.say).header(1, data))


def _of_columns(header: Header) -> Format | None:
    if header.published in ("daily report", "option watch", "market text"):
        return header.published
    if header.published:
        return "board"
    fields = header.columns.keys()
    if "symbol" in fields and fields & {"initial", "required"} and "expiry" not in fields:
        return "margins"
    if {"symbol", "strike", "expiry", "underlying"} <= fields:
        return "chain"
    if {"last_price", "close_price"} <= header.fields:
        return None  # a list of prices, whose volumes are no trades
    if "price" in fields and fields & {"quantity", "volume"} and fields & {"time", "date"}:
        return "trades"
    return None
