"""Files in, parsed records out.

A record's `raw` is JSON with a `type`, and its event or refusal is what parsing `raw` gives. So a
daemon that is sent those bytes takes or refuses each of them exactly as `replay` does.
"""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Final

from schemas import events
from schemas.records import Record
from schemas.refusal import SetupError
from schemas.times import NEVER
from stream.files.notes import Notes
from stream.files.options import Reading
from stream.files.parts import Clock, records_of
from stream.files.row_ids import remark_on_shared
from stream.files.sources import STANDARD_INPUT, open_file
from stream.files.statements import read_statements

# At one instant, files yield in this order, so that no position comes before its series, its
# price or the money that backs it. All other events come last.
_TURNS: Final = (
    (events.CalendarChange, events.Instrument, events.OfficialMargin),
    (events.OfficialPrice, events.OpenInterest),
    (events.Account, events.Cash, events.Holding),
    (events.UnderlyingPrice,),
    (events.Mark,),
    (events.Statement,),
    (),  # cash and holdings, at an instant that has a statement, so that they stay on top of it
    (events.Position,),
)
_TURN: Final[dict[type, int]] = {kind: n for n, kinds in enumerate(_TURNS) for kind in kinds}
_AFTER_STATEMENTS: Final = _TURN[events.Statement] + 1
_MOST_WAITING: Final = 10_000
_Turn = tuple[int, int]  # an instant, and a place in _TURNS


def read_files(
    paths: Sequence[str],
    *,
    now: int | Clock = NEVER,
    options: Reading | None = None,
    notes: Notes | None = None,
) -> Iterator[Record]:
    """One file in its own order. Several, and the statements of `options`, are merged by time.

    `-` is standard input. `now` is the wall clock, or a function that reads it for a pipe that
    stays open. Raises SetupError, from the first record on, for a file that cannot be read.
    """
    options, notes = options or Reading(), notes or Notes()
    clock = (lambda: now) if isinstance(now, int) else now
    if [*paths, *options.statements].count(STANDARD_INPUT) > 1:
        raise SetupError("standard input can be named only once")
    with ExitStack() as stack:
        parts = [part for path in paths for part in open_file(path, options, notes, stack)]
        streams = [records_of(part, options, notes, clock) for part in parts]
        if options.statements:
            streams.append(iter(read_statements(options, notes, clock, stack)))
        if len(streams) == 1:
            yield from streams[0]
        else:
            yield from remark_on_shared(_merged(streams), options.separate, notes)


def _merged(streams: list[Iterator[Record]]) -> Iterator[Record]:
    turns = [_with_turns(stream) for stream in streams]
    heads: list[tuple[_Turn, int, Record]] = []
    stated: set[int] = set()  # the instants of statements

    def draw(index: int) -> None:
        if head := next(turns[index], None):
            turn, record = head
            heapq.heappush(heads, (turn, index, record))
            if turn[1] == _TURN[events.Statement]:
                stated.add(turn[0])

    for index in range(len(turns)):
        draw(index)
    while heads:
        (time, place), index, record = heapq.heappop(heads)
        is_early = time in stated and place == _TURN[events.Cash]
        if is_early and isinstance(record.event, (events.Cash, events.Holding)):
            heapq.heappush(heads, ((time, _AFTER_STATEMENTS), index, record))
        else:
            yield record
            draw(index)


def _with_turns(records: Iterator[Record]) -> Iterator[tuple[_Turn, Record]]:
    """A refused record goes at once, but at a file's top it waits, or it would have no clock.

    The rest of a snapshot goes at once too, so that no other file's event ends it early.
    """
    leading: list[Record] = []
    for record in records:
        leading.append(record)
        if record.event is not None or len(leading) > _MOST_WAITING:
            break
    last = leading[-1] if leading else None
    first = _turn(last) if last and last.event else (NEVER, 0)
    first = (0, 0) if len(leading) > _MOST_WAITING else first
    yield from ((first, record) for record in leading)
    in_snapshot = last is not None and _has_next(last)
    for record in records:
        yield (0, 0) if in_snapshot and _may_have_next(record) else _turn(record), record
        in_snapshot = in_snapshot if record.event is None else _has_next(record)


def _turn(record: Record) -> _Turn:
    return record.time, _TURN.get(type(record.event), len(_TURNS))


def _may_have_next(record: Record) -> bool:
    return hasattr(record.event, "with_next")


def _has_next(record: Record) -> bool:
    return bool(getattr(record.event, "with_next", False))
