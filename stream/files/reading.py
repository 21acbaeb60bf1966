"""Files in, parsed records out.

A record's `raw` is JSON with a `type`, and its event or refusal is what parsing `raw` gives. So a
daemon that is sent those bytes takes or refuses each of them exactly as `replay` does.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from operator import itemgetter
from typing import Final

from schemas import events
from schemas.records import IN_FILE, Record
from schemas.refusal import SetupError
from schemas.text import quoted
from schemas.times import NEVER
from stream.files.notes import Notes
from stream.files.objects import Shapes, encode, load_exactly, with_type
from stream.files.options import Reading
from stream.files.sources import STANDARD_INPUT, Objects, Sheet, open_file
from stream.files.table import EventTable

Clock = Callable[[], int]
# At one instant, files yield in this order, so that no position comes before its series, its
# price or the money that backs it. All other events come last.
_TURNS: Final = (
    (events.CalendarChange, events.Instrument, events.OfficialMargin),
    (events.OfficialPrice, events.OpenInterest),
    (events.Account, events.Cash, events.Holding),
    (events.UnderlyingPrice,),
    (events.Position,),
)
_TURN: Final[dict[type, int]] = {kind: n for n, kinds in enumerate(_TURNS) for kind in kinds}
_MOST_WAITING: Final = 10_000
_EXCHANGE_KEYS: Final = {"M", "lval30_UA"}


def read_files(
    paths: Sequence[str],
    *,
    now: int | Clock = NEVER,
    options: Reading | None = None,
    notes: Notes | None = None,
) -> Iterator[Record]:
    """One file in its own order, several merged by time. `-` is standard input.

    `now` is the wall clock, or a function that reads it for a pipe that stays open.
    Raises SetupError, from the first record on, for a file that cannot be read.
    """
    options, notes = options or Reading(), notes or Notes()
    clock = (lambda: now) if isinstance(now, int) else now
    if list(paths).count(STANDARD_INPUT) > 1:
        raise SetupError("standard input can be named only once")
    with ExitStack() as stack:
        parts = [part for path in paths for part in open_file(path, options, notes, stack)]
        streams = [records_of(part, options, notes, clock) for part in parts]
        if len(streams) == 1:
            yield from streams[0]
        else:
            merged = heapq.merge(*map(_with_turns, streams), key=itemgetter(0))
            yield from map(itemgetter(1), merged)


def _with_turns(records: Iterator[Record]) -> Iterator[tuple[tuple[int, int], Record]]:
    """A refused record goes at once, but at a file's top it waits, or it would have no clock."""
    leading: list[Record] = []
    for record in records:
        leading.append(record)
        if record.event is not None or len(leading) > _MOST_WAITING:
            break
    first = _turn(leading[-1]) if leading and leading[-1].event else (NEVER, 0)
    first = (0, 0) if len(leading) > _MOST_WAITING else first
    yield from ((first, record) for record in leading)
    yield from ((_turn(record), record) for record in records)


def _turn(record: Record) -> tuple[int, int]:
    return record.time, _TURN.get(type(record.event), len(_TURNS))


def records_of(
    part: Objects | Sheet, options: Reading, notes: Notes, now: Clock = lambda: NEVER
) -> Iterator[Record]:
    if isinstance(part, Objects):
        records = _of_objects(part, options, now)
    else:
        records = _of_sheet(part, options, notes, now)
    first = next(records, None)
    if first is None:
        notes.say(f"{part.name} has no rows")  # as a failed export leaves it
        return
    yield first
    yield from records


def _of_sheet(sheet: Sheet, options: Reading, notes: Notes, now: Clock) -> Iterator[Record]:
    table: EventTable | None = None
    for header, row in sheet.rows:
        if table is None or header.titles != table.header.titles:
            table = EventTable(header, row, options)
            notes.found_table(sheet.name, header.line, table.labels())
            if unused := table.unused():
                notes.say(f"{sheet.name}: columns not used: {', '.join(map(quoted, unused[:30]))}")
        for event in table.events(row):
            yield Record(encode(event), sheet.name, IN_FILE, row.line).parse(now=now())


def _of_objects(objects: Objects, options: Reading, now: Clock) -> Iterator[Record]:
    name, shapes = objects.name, Shapes(objects.name, options)
    supplied = {"time": options.date, "symbol": options.symbol}
    if options.type == "trade":  # a bare trade list, which need not number its trades
        supplied["id"] = options.symbol
    for count, item in enumerate(objects.items):
        record = Record(item.raw, name, IN_FILE, item.line).parse(now=now())
        if _lacks(record, "type"):
            data = load_exactly(item.raw)
            if not count and data.keys() & _EXCHANGE_KEYS:
                raise SetupError(f"{name} is an exchange's own format, for `tazmin import`")
            if kind := shapes.native_type(item.line, data):
                record = Record(with_type(item.raw, kind), name, IN_FILE, item.line).parse(
                    now=now()
                )
        refusal = record.refusal
        if refusal is None or not (_lacks(record, "type") or supplied.get(refusal.field or "")):
            yield record
            continue
        data = load_exactly(item.raw)
        for raw in shapes.events(item.line, item.raw, data, not count and "nTran" in data):
            yield Record(raw, name, IN_FILE, item.line).parse(now=now())


def _lacks(record: Record, field: str) -> bool:
    refusal = record.refusal
    return refusal is not None and refusal.reason == "missing_field" and refusal.field == field
