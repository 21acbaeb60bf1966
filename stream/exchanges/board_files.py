"""IME's board as people save it: whole frames of messages, or the bare rows of some markets."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from schemas.refusal import SetupError
from schemas.times import day_of
from stream.exchanges import board as ime
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.quotes import FieldReader, objects_in
from stream.files.published import Published

_METHODS = {"options": ime.OPTIONS, "futures": ime.FUTURES, "certificates": ime.CERTIFICATES}
_BY_ISIN = {"IRT": ime.FUNDS, "IRK": ime.WAREHOUSE_CERTIFICATES}
_CODES = ("ContractCode", "CallContractCode", "PutContractCode", "Code")


@dataclass
class _Frame:
    time: int = 0
    rows: list[tuple[str, str, FieldReader]] = field(default_factory=list)  # place and method


def is_board(found: RecognisedPart) -> bool:
    return found.format in ("frames", "board")


def read_board(parts: list[RecognisedPart], context: ImportContext) -> Iterator[ime.ImeBoard]:
    """The day's board after each frame. It is the same object until the day changes."""
    board: ime.ImeBoard | None = None
    waiting: list[tuple[str, str, FieldReader]] = []  # until some frame gives the date
    name, has_frames = parts[0].part.name, parts[0].format == "frames"
    for frame in _frames(parts[0], context) if has_frames else _bare_frames(parts, context):
        waiting += frame.rows
        if frame.time and (board is None or day_of(frame.time) > board.day):
            board = ime.ImeBoard(day_of(frame.time))
        if board is not None and waiting:
            board.time = max(board.time, frame.time)
            yield _update(board, waiting, context)
    if waiting:
        if (given := context.options.date) is None:
            for place, _, row in waiting:
                with context.row(place):
                    row.stamp("LastUpdate")  # to say why, if it has one that cannot be read
            raise SetupError(
                f"no {'frame' if has_frames else 'row'} of {name} has a date; give --date"
            )
        yield _update(ime.ImeBoard(day_of(given), given), waiting, context)
    elif board is None:
        raise SetupError(f"no frame of {name} has any row of IME's board")


def _update(
    board: ime.ImeBoard, waiting: list[tuple[str, str, FieldReader]], context: ImportContext
) -> ime.ImeBoard:
    for place, method, row in waiting:
        board.take(method, row, context, place)
    waiting.clear()
    return board


def _frames(found: RecognisedPart, context: ImportContext) -> Iterator[_Frame]:
    for place, data in found.objects(context):
        frame = _Frame()
        for message in [data] if "A" in data else objects_in(data.get("M")):
            method, arguments = str(message.get("M")), message.get("A")
            if isinstance(arguments, list) and arguments:
                frame.time = max(frame.time, ime.time_of(method, arguments[0]))
                rows = map(FieldReader.of_object, objects_in(arguments[0]))
                frame.rows += [(place, method, row) for row in rows]
        yield frame


def _bare_frames(parts: list[RecognisedPart], context: ImportContext) -> Iterator[_Frame]:
    """A workbook's sheets are one snapshot, and a row that comes again starts the next."""
    frame, seen = _Frame(), set[tuple[str, ...]]()
    for found in parts:
        method = ""
        for place, kind, row in found.published_rows(context):
            method = _method(kind, row) if kind else method  # whose reader names what it lacks
            codes = tuple(map(row.words, _CODES))
            if any(codes) and codes in seen:
                yield frame
                frame, seen = _Frame(), set()
            seen.add(codes)
            frame.time = max(frame.time, ime.last_update(method, [row]))
            frame.rows.append((place, method, row))
    yield frame


def _method(kind: Published, row: FieldReader) -> str:
    return _METHODS.get(kind) or _BY_ISIN.get(row.words("Code")[:3].upper(), "")
