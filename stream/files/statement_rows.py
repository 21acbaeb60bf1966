"""Reads the rows of a `--statement` file: balances, positions and holdings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from schemas.events import OPENING_BALANCE, Cash, Holding, Position
from schemas.parse import named_accounts
from schemas.records import IN_FILE, Record
from schemas.refusal import Refusal, SetupError
from schemas.text import quoted
from schemas.times import iso
from stream.files import cells
from stream.files.columns import MOVEMENTS
from stream.files.headers import BALANCES, Header
from stream.files.layout import Layout
from stream.files.notes import Notes
from stream.files.objects import Shapes, as_row, encode, is_statement, load_exactly, with_field
from stream.files.options import Reading
from stream.files.rows import SheetRow
from stream.files.shapes import QUANTITIES, chosen
from stream.files.sources import Objects, Sheet
from stream.files.table import remark_on_unused, type_named

Part = Literal["cash", "positions", "holdings"]
_PARTS: dict[str, Part] = {"cash": "cash", "position": "positions", "holding": "holdings"}


@dataclass(slots=True)
class StatedRow:
    """What one row says of one part of an account. With no `name`, a list is only said to exist."""

    account: str
    time: int
    part: Part
    source: str
    line: int
    name: str = ""  # the series or the underlying
    figure: int = 0  # rials, contracts or units
    price: int | None = None
    fault: str = ""  # why the row could not be read


def stated_in(
    part: Objects | Sheet, options: Reading, notes: Notes
) -> Iterator[StatedRow | Record]:
    """A Record is an event that stands alone, such as a whole statement. Raises SetupError."""
    tables: dict[tuple[str, ...], _Table] = {}
    for found in part.rows if isinstance(part, Sheet) else _of_objects(part, options, notes):
        if isinstance(found, Record):
            yield found
            continue
        header, row = found
        titles = tuple(header.titles)
        if titles not in tables:
            tables[titles] = _Table(header, row, options, notes)
            if isinstance(part, Sheet):
                notes.found_table(part.name, header.line, {})
        yield from tables[titles].read(row)


def _of_objects(
    objects: Objects, options: Reading, notes: Notes
) -> Iterator[tuple[Header, SheetRow] | Record]:
    shapes = Shapes(objects.name, options, notes.say)
    is_whole = False  # whether the file holds whole statements, of which a broken one is just one
    for item in objects.items:
        try:
            data = load_exactly(item.raw)
        except Refusal as refusal:
            if not is_whole:
                raise _unowned(notes.place(objects.name, item.line), str(refusal)) from None
            yield Record(item.raw, objects.name, IN_FILE, item.line).parse()
            continue
        if not is_statement(data):
            if data.get("id") == OPENING_BALANCE:
                data = {"balance" if key == "amount" else key: v for key, v in data.items()}
            yield shapes.header(item.line, data), as_row(item.line, data)
            continue
        raw, is_whole = item.raw, True
        if data.get("type") is None:
            raw = with_field(raw, "type", "statement")
        if data.get("time") is None and options.date is not None:
            raw = with_field(raw, "time", iso(options.date))
        yield Record(raw, objects.name, IN_FILE, item.line).parse()


def _unowned(place: str, cause: str) -> SetupError:
    why = "Any account's statement could be missing this row, so none was taken"
    return SetupError(f"{place}: {cause}. {why}")


class _Table:
    def __init__(self, header: Header, first: SheetRow, options: Reading, notes: Notes) -> None:
        self._header = header
        self._notes = notes
        kinds = _kinds(header, options)
        if not kinds:
            cause = f"the columns {header.listing()} are not of balances, positions or holdings"
            fix = ". If they are positions, give --type position" if "side" in header.fields else ""
            notes.say(f"{header.place}{cause}, so the table is no part of the statement{fix}")
        self._layouts = {
            kind: Layout(header, kind, options, notes.say, in_statement=True) for kind in kinds
        }
        self._list = next((kind for kind in kinds if kind in ("position", "holding")), None)
        for kind, layout in self._layouts.items():
            if kind != "cash" or len(kinds) == 1:
                layout.check(first)
        used = {index for layout in self._layouts.values() for index in layout.used}
        if self._list is not None:  # reads the account and the time of a row that lists nothing
            self._layouts["statement"] = Layout(header, "statement", options, notes.say)
        if kinds:
            remark_on_unused(header, used | {header.columns.get("type", -1)}, notes.say)

    def read(self, row: SheetRow) -> Iterator[StatedRow | Record]:
        header = self._header
        if not self._layouts:
            return
        if row.fault and not self._has_sure_account(row):
            raise _unowned(header.place_of(row), row.fault)
        if not row.fault and self._is_caption(row):
            self._notes.say(f"{header.place_of(row)}: left out, as a caption or a row of totals")
            return
        for kind in self._kinds_in(row):
            layout = self._layouts[kind]
            for event in layout.events(row):
                record = Record(encode(event), header.source, IN_FILE, row.line).parse()
                yield self._stated(record, layout, row)

    def _has(self, row: SheetRow, *fields: str) -> bool:
        columns = self._header.columns
        return any(cells.has_figure(row.cell(columns[f])) for f in fields if f in columns)

    def _is_caption(self, row: SheetRow) -> bool:
        """In a table of balances alone, an account with nothing beside it lacks its balance."""
        is_alone = sum(cell != "" for cell in row.cells) == 1
        if row.cell(self._header.columns["account"]) != "":
            return is_alone and self._list is not None
        has_subject = self._has(row, "symbol", "underlying")
        return is_alone or (self._list is not None and not has_subject)

    def _kinds_in(self, row: SheetRow) -> list[str]:
        layouts, columns = self._layouts, self._header.columns
        cell = row.cell(columns["type"]) if "type" in columns else ""
        if cell != "" and (named := type_named(cell)) != "statement":
            if named not in layouts:
                cause = f"{quoted(cell)} is no part of a statement; give the row in another FILE"
                raise SetupError(f"{self._header.place_of(row)}: {cause}")
            return [named]
        kinds = ["account"] if "account" in layouts and self._has(row, "kind") else []
        has_balance = any(row.cell(columns[field]) != "" for field in BALANCES & columns.keys())
        if "cash" in layouts and (self._list is None or has_balance):
            kinds.append("cash")
        if self._list is None:
            return kinds
        if "holding" in layouts and self._has(row, "underlying") and not self._has(row, "symbol"):
            return [*kinds, "holding"]
        is_listed = row.fault or self._has(row, "symbol", "underlying", "pledged", *QUANTITIES)
        return [*kinds, self._list if is_listed else "statement"]

    def _has_sure_account(self, row: SheetRow) -> bool:
        """Whether no number with commas can have pushed another cell into the account's column."""
        upto = row.cells[: self._header.columns["account"] + 1]
        is_number = [str(cell).strip("-()").isdigit() and len(str(cell)) < 5 for cell in upto]
        return bool(upto) and not any(a and b for a, b in pairwise(is_number))

    def _stated(self, record: Record, layout: Layout, row: SheetRow) -> StatedRow | Record:
        event = record.event
        if layout.kind == "account":
            return record
        part = _PARTS[self._list or "cash" if layout.kind == "statement" else layout.kind]
        stated = StatedRow("", record.time, part, record.source, row.line)
        if isinstance(event, Cash):
            stated.figure = event.amount
        elif isinstance(event, Position):
            stated.name, stated.figure, stated.price = event.symbol, event.quantity, event.price
        elif isinstance(event, Holding):
            stated.name, stated.figure = event.underlying, event.quantity
        elif event is None:
            stated.fault = self._cause(record, layout)
        if accounts := named_accounts(record.raw):
            stated.account = accounts[0]
            return stated
        if part != "cash":
            raise _unowned(self._header.place_of(row), stated.fault)
        return record

    def _cause(self, record: Record, layout: Layout) -> str:
        refusal, columns = record.refusal, layout.columns
        assert refusal is not None
        field = refusal.field or ""
        index = columns.get(field, columns.get("date") if field == "time" else None)
        cause = str(refusal) if index is None else f"{self._header.label(index)}: {refusal.message}"
        return self._notes.cause(record.source, record.position, record.raw or b"", None, cause)


def _kinds(header: Header, options: Reading) -> list[str]:
    """The events that the table's rows may be. Raises SetupError for a doubt."""
    fields = header.fields | ({"symbol"} if options.symbol else set())
    has_quantity = bool(fields & QUANTITIES)
    said = chosen(fields, options.type)
    if said == ["trade"] and "type" not in fields:
        return []
    if "account" not in fields:
        if "balance" in fields or (has_quantity and not said):
            raise header.error(
                "no column gives the `account`; name it with --column HEADER=account"
            )
        return []
    kinds = ["cash"] if "balance" in fields else []
    if has_quantity and "symbol" in fields and said != ["holding"]:
        kinds.append("position")
    if said == ["holding"] or (has_quantity and "underlying" in fields):
        kinds.append("holding")
    if (has_quantity or "symbol" in fields) and kinds in ([], ["cash"]):
        lacking = "symbol" if has_quantity else "quantity"
        raise header.error(
            f"no column gives the `{lacking}`; name it with --column HEADER={lacking}"
        )
    if not kinds and (moved := [field for field in MOVEMENTS if field in fields]):
        title = header.titles[header.columns[moved[0]]]
        fix = f"if the column holds balances, give --column {quoted(title + '=balance')}"
        raise header.error(f"the rows are movements of cash, and a statement needs balances; {fix}")
    return [*kinds, "account"] if kinds and "kind" in fields else kinds
