"""JSON objects that do not state their type, or that are a table's rows under other names."""

import json
from collections.abc import Iterator
from decimal import Decimal

import msgspec

from schemas.parse import FIELDS, REFUSED, load_object
from schemas.refusal import Refusal, SetupError
from schemas.text import quoted
from stream.files.asides import hint_in
from stream.files.columns import fields_of
from stream.files.headers import Header
from stream.files.layout import Say
from stream.files.options import Reading
from stream.files.rows import SheetRow
from stream.files.shapes import chosen
from stream.files.table import EventTable, type_named

encode = msgspec.json.Encoder(decimal_format="number").encode
_EXACT = msgspec.json.Decoder(float_hook=Decimal)
_EVENT_FIELDS = {field.name for fields in FIELDS.values() for field in fields}
_MOST_SHAPES = 1000


def load_exactly(raw: bytes) -> dict[str, object]:
    """An object whose numbers are ints and Decimals. Raises Refusal."""
    loose = load_object(raw)
    try:
        exact: dict[str, object] = _EXACT.decode(raw)
    except (msgspec.MsgspecError, ArithmeticError):
        return loose  # its floats are refused wherever they count
    return exact


def load_large(raw: bytes) -> dict[str, object]:
    """As `load_exactly`, for an exchange's object, which may be larger than any event."""
    try:
        data = _decode_large(raw)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise Refusal("invalid_json", f"not JSON in UTF-8: {error}") from None
    if not isinstance(data, dict):
        raise Refusal("invalid_json", f"expected a JSON object, got {quoted(data)}")
    return data


def _decode_large(raw: bytes) -> object:
    try:
        return _EXACT.decode(raw)
    except msgspec.DecodeError:
        if b"NaN" not in raw:
            raise
        # Python writes an empty cell of a data frame so.
        return json.loads(raw, parse_float=Decimal, parse_constant={"NaN": None}.get)


def as_row(line: int, data: dict[str, object]) -> SheetRow:
    return SheetRow(line, ["" if value is None else value for value in data.values()])


def with_field(raw: bytes, field: str, value: object) -> bytes:
    """The same bytes with a field at their end, where it wins over an earlier one."""
    body = raw.rstrip()[:-1].rstrip()
    return body + (b"" if body.endswith(b"{") else b",") + encode({field: value})[1:]


def is_statement(data: dict[str, object]) -> bool:
    """Whether the object is a whole `statement`, by its type or by its lists."""
    if data.get("type") is not None:
        return type_named(data["type"]) == "statement"
    return any(isinstance(data.get(part), list) for part in ("positions", "holdings"))


class Shapes:
    """The headers and tables of one file's objects, by their keys."""

    def __init__(self, source: str, options: Reading, say: Say) -> None:
        self._say = say
        self._source = source
        self._options = options
        self._headers: dict[tuple[str, ...], Header] = {}
        self._tables: dict[tuple[str, ...], EventTable] = {}

    def header(self, line: int, data: dict[str, object]) -> Header:
        keys = tuple(data)
        if keys not in self._headers:
            if len(self._headers) >= _MOST_SHAPES:
                self._headers.clear()
                self._tables.clear()
            titles = SheetRow(line, list(keys))
            self._headers[keys] = Header(
                self._source, titles, as_row(line, data), self._options, is_json=True
            )
        return self._headers[keys]

    def native_type(self, line: int, data: dict[str, object]) -> str | None:
        """The type of an object that is one of our events in all but its `type`."""
        if is_statement(data):
            return "statement"
        header = self.header(line, data)
        fields = header.columns.keys() - {"type"}
        if "time" not in fields or not fields <= _EVENT_FIELDS:
            return None
        if any(header.titles[header.columns[field]] != field for field in fields):
            return None
        if data.keys() <= {"time", "type"}:
            return "clock"
        kinds = chosen(
            {field for field in fields if data.get(field) is not None}, self._options.type
        )
        if len(kinds) != 1:
            return None
        own = fields_of(kinds[0])
        others = [value for key, value in data.items() if key not in own and key != "time"]
        if any(isinstance(value, str) and hint_in(value[:200]) for value in others):
            return None  # a row's other cells are looked at
        return None if fields & {"date", "volume"} - {*own} else kinds[0]

    def events(
        self, line: int, raw: bytes, data: dict[str, object], is_whole_file: bool
    ) -> Iterator[bytes]:
        """The object read as a row. A doubt refuses it alone, unless it stands for all the file."""
        data = {key: value for key, value in data.items() if (key, value) != ("type", None)}
        keys, row = tuple(data), as_row(line, data)
        header = self.header(line, data)
        try:
            if keys not in self._tables:
                self._tables[keys] = EventTable(header, row, self._options, self._say)
            yield from map(encode, self._tables[keys].events(row))
        except SetupError as error:
            if is_whole_file:
                raise
            yield with_field(raw, "type", {REFUSED: str(error).removeprefix(header.place)})
