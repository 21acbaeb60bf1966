"""The records of one file of JSON objects, or of one sheet, in its own order."""

import re
from collections.abc import Callable, Iterator

from schemas.events import Cash, Trade
from schemas.records import IN_FILE, Record
from schemas.refusal import Refusal
from schemas.times import NEVER, iso
from stream.files.documents import Item
from stream.files.notes import Notes
from stream.files.objects import Shapes, encode, is_statement, load_exactly, load_large, with_field
from stream.files.options import Reading
from stream.files.published import for_import
from stream.files.snapshots import as_snapshots
from stream.files.sources import Objects, Sheet
from stream.files.table import EventTable

Clock = Callable[[], int]
# A record, and whether it may join a snapshot: not if it is an event that could have said so.
_Row = tuple[Record, bool]
_PASSED_OVER = re.compile(rb'"(status|filled|side)"\s*:')


def records_of(
    part: Objects | Sheet, options: Reading, notes: Notes, now: Clock = lambda: NEVER
) -> Iterator[Record]:
    if isinstance(part, Objects):
        rows = _of_objects(part, options, notes, now)
    else:
        rows = _of_sheet(part, options, notes, now)
    records = (record for record, _ in rows) if part.is_live else as_snapshots(rows)
    first = next(records, None)
    if first is None:
        notes.say(f"{part.name} has no rows")  # as a failed export leaves it
        return
    yield first
    yield from records


def _of_sheet(sheet: Sheet, options: Reading, notes: Notes, now: Clock) -> Iterator[_Row]:
    table: EventTable | None = None
    for header, row in sheet.rows:
        if table is None or header.titles != table.header.titles:
            table = EventTable(header, row, options, notes.say)
            notes.found_table(sheet.name, header.line, table.labels())
        for event in table.events(row):
            record = Record(encode(event), sheet.name, IN_FILE, row.line).parse(now=now())
            yield record, "with_next" not in header.columns


def _of_objects(objects: Objects, options: Reading, notes: Notes, now: Clock) -> Iterator[_Row]:
    name, shapes = objects.name, Shapes(objects.name, options, notes.say)
    supplied = {"time": options.date, "symbol": options.symbol}
    if options.type == "trade":  # a bare trade list, which need not number its trades
        supplied["id"] = options.symbol

    def parsed(raw: bytes) -> Record:
        return Record(raw, name, IN_FILE, item.line).parse(now=now())

    for count, item in enumerate(objects.items):
        record, may_join = parsed(item.raw), False
        if not count and record.refusal is not None and _is_published(item, shapes):
            raise for_import(name)
        if _lacks(record, "type"):
            data = load_exactly(item.raw)
            may_join = "with_next" not in data
            if kind := shapes.native_type(item.line, data):
                record = parsed(with_field(item.raw, "type", kind))
        elif isinstance(record.event, Trade | Cash) and (key := _PASSED_OVER.search(item.raw)):
            fix = "send only what took place, with its sign, or leave out `type`"
            notes.say(
                f"{name}: `{key[1].decode()}` is no field of an event, and is not read; {fix}"
            )
        refusal = record.refusal
        if refusal is None or not (_lacks(record, "type") or supplied.get(refusal.field or "")):
            yield record, may_join
            continue
        data = load_exactly(item.raw)
        if is_statement(data):  # whose lists no row could hold
            if options.date is not None and _lacks(record, "time"):
                record = parsed(with_field(record.raw or b"", "time", iso(options.date)))
            yield record, False
            continue
        for raw in shapes.events(item.line, item.raw, data, not count and "nTran" in data):
            yield parsed(raw), may_join


def _is_published(item: Item, shapes: Shapes) -> bool:
    try:
        data = load_large(item.raw)
    except Refusal:
        return False
    return "type" not in data and ("M" in data or bool(shapes.header(item.line, data).published))


def _lacks(record: Record, field: str) -> bool:
    refusal = record.refusal
    return refusal is not None and refusal.reason == "missing_field" and refusal.field == field
