"""Turns a record's bytes into an event or a refusal, and never anything else."""

from decimal import Decimal
from functools import reduce
from operator import or_
from typing import Annotated, Any, Final

import msgspec
import orjson
from msgspec import Meta, inspect

from schemas import limits
from schemas.events import EVENT_TYPES, Event
from schemas.numbers import parse_rate, parse_whole
from schemas.refusal import Refusal, inside
from schemas.text import clean, fold, has_controls, printable, quoted, spelling
from schemas.times import parse_day, parse_time

# A file's cell that cannot be read is sent as {"refused": cause}. No field takes an object, so the
# daemon refuses the row just as `replay` does, and for the same cause.
REFUSED: Final = "refused"
_BYTE_ORDER_MARK: Final = b"\xef\xbb\xbf"
_FLAGS: Final = {"true": True, "yes": True, "1": True, "بله": True} | {
    "false": False,
    "no": False,
    "0": False,
    "خیر": False,
}
_TOO_DEEP: Final = f"the record nests deeper than {limits.NESTING} levels"
_EXACT: Final = msgspec.json.Decoder(float_hook=Decimal)
_astuple: Final = msgspec.structs.astuple
_SHORT_NUMBER: Final[Any] = Annotated[int, Meta(ge=0, le=2**63 - 1)]
_WHOLE: Final = 0
_NAME: Final = 1
_SYMBOL: Final = 2
_TIME: Final = 3
_DAY: Final = 4
_FLAG: Final = 5
_TEXT: Final = 6
_SHARE: Final = 7
_CHOICE: Final = 8
_LIST: Final = 9
_READERS: Final = ["whole", "name", "symbol", "time", "day", "flag", "text", "share"]


class Field:
    """How to read one field, worked out from its annotation."""

    def __init__(self, info: inspect.Field) -> None:
        self.name: str = info.name
        self.required: bool = info.required
        self.default: object = info.default
        self.nullable = False
        self.reader = _CHOICE
        self.low = 0
        self.high = 0
        self.choices: dict[str, str] = {}
        self.item: Any = None  # of a list: the struct that each object in it becomes
        self.item_fields: list[Field] = []
        options = info.type.types if isinstance(info.type, inspect.UnionType) else (info.type,)
        for option in options:
            if isinstance(option, inspect.Metadata) and option.extra:
                self.reader = _READERS.index(option.extra["reader"])
                self.low, self.high = option.extra["low"], option.extra["high"]
            elif isinstance(option, inspect.LiteralType):
                self.choices = {_word(str(choice)): str(choice) for choice in option.values}
            elif isinstance(option, inspect.NoneType):
                self.nullable = True
            elif isinstance(option, inspect.VarTupleType):
                assert isinstance(option.item_type, inspect.StructType)
                self.reader, self.item = _LIST, option.item_type.cls
                self.item_fields = _fields(self.item)
            else:
                raise TypeError(f"{info.name} must have one of the field types of schemas.events")

    def read(self, value: object) -> object:
        if self.choices and isinstance(value, str):
            choice = self.choices.get(_word(value))
            if choice is not None:
                return choice
        reader = self.reader
        if reader == _WHOLE:
            number = self._whole_or_word(value) if self.choices else parse_whole(value)
            if number < self.low or number > self.high:
                span = f"{self.low:,} to {self.high:,}"
                raise Refusal("out_of_range", f"{quoted(value)} is not in the range {span}")
            return number
        if reader == _NAME:
            return parse_name(value)
        if reader == _SYMBOL:
            return parse_symbol(value)
        if reader == _TIME:
            return parse_time(value)
        if reader == _DAY:
            return parse_day(value)
        if reader == _FLAG:
            return parse_flag(value)
        if reader == _TEXT:
            return parse_text(value)
        if reader == _SHARE:
            return parse_share(value)
        if reader == _LIST:
            return self._items(value)
        choices = ", ".join(self.choices.values())
        raise Refusal("invalid_field", f"expected one of {choices}, got {quoted(value)}")

    def _items(self, value: object) -> tuple[object, ...]:
        if not isinstance(value, list):
            raise Refusal("invalid_field", f"expected a list, got {quoted(value)}")
        items = []
        for index, data in enumerate(value):
            try:
                if not isinstance(data, dict):
                    raise Refusal("invalid_field", f"expected an object, got {quoted(data)}")
                items.append(self.item(*_values(self.item_fields, data)))
            except Refusal as refusal:
                raise inside(f"[{index}]", refusal) from None
        return tuple(items)

    def _whole_or_word(self, value: object) -> int:
        try:
            return parse_whole(value)
        except Refusal as refusal:
            words = " or ".join([quoted(word) for word in self.choices.values()])
            raise Refusal(refusal.reason, f"{refusal.message}; {words} is also taken") from None


def _word(text: str) -> str:
    return clean(text).lower().replace("-", "_").replace(" ", "_")


def _fields(kind: type) -> list[Field]:
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    return [Field(field) for field in info.fields]


FIELDS: Final = {name: _fields(kind) for name, kind in EVENT_TYPES.items()}


def parse_name(value: object) -> str:
    """An account or an id."""
    if isinstance(value, str):
        return value if _is_plain(value) else _checked(clean(value), limits.NAME_LENGTH)
    if isinstance(value, bool) or not isinstance(value, (int, Decimal)):
        raise Refusal("invalid_field", f"expected text or a number, got {quoted(value)}")
    return _checked(str(parse_whole(value)), limits.NAME_LENGTH)


def _is_plain(name: str) -> bool:
    if not 0 < len(name) <= limits.NAME_LENGTH:
        return False
    for index in range(len(name)):  # noqa: SIM110  (compiled, the loop is the quickest form)
        if not 32 < ord(name[index]) < 127:
            return False
    return True


_symbols: Final[dict[str, str]] = {}


def parse_symbol(value: object) -> str:
    if not isinstance(value, str):
        raise Refusal("invalid_field", f"expected text, got {quoted(value)}")
    symbol = _symbols.get(value)
    if symbol is None:
        symbol = _checked(spelling(value), limits.SYMBOL_LENGTH)
        if not fold(symbol):
            raise Refusal("missing_field", "is empty")
        if len(_symbols) < limits.SERIES and len(value) <= 2 * limits.SYMBOL_LENGTH:
            _symbols[value] = symbol
    return symbol


def _checked(text: str, longest: int) -> str:
    if not text:
        raise Refusal("missing_field", "is empty")
    if len(text) > longest:
        raise Refusal("out_of_range", f"{quoted(text)} is longer than {longest} characters")
    if has_controls(text):
        raise Refusal("invalid_field", f"{quoted(text)} holds a control character")
    return text


def parse_text(value: object) -> str:
    """On one line, and otherwise as it was written."""
    if not isinstance(value, str):
        return parse_name(value)
    return _checked(" ".join(value.split()), limits.TEXT_LENGTH)


def parse_share(value: object) -> str:
    """A rate of at most 100%, as an exact fraction such as "1/5"."""
    rate = parse_rate(value)
    if rate > 1:
        raise Refusal("out_of_range", f'{quoted(value)} is more than 100%; write 20% as "20%"')
    return str(rate)


def parse_flag(value: object) -> bool:
    if isinstance(value, Decimal) and value in (0, 1):
        return value == 1
    flag = _FLAGS.get(clean(str(value)).lower()) if isinstance(value, (str, int)) else None
    if flag is None:
        raise Refusal("invalid_field", f"expected true or false, got {quoted(value)}")
    return flag


def parse_event(raw: bytes | None, default_type: str | None = None) -> Event:
    """Raises Refusal. `default_type` is what a record without `type` is taken for."""
    if raw is None:
        raise Refusal("empty_record", "the record has no value (a tombstone)")
    event = _parse_clean(raw, default_type)
    return _parse_any(raw, default_type) if event is None else event


class _CleanForm:
    """An event as feeds write it: with numbers and flags as JSON has them, and no other fields."""

    def __init__(self, name: str) -> None:
        self.build: Any = EVENT_TYPES[name]
        self.texts: list[tuple[int, Field]] = []  # what the decoder leaves to be read, by place
        fields: list[Any] = []
        for place, field in enumerate(FIELDS[name]):
            kind: Any = str | _SHORT_NUMBER
            if field.reader == _WHOLE and not field.choices:
                kind = Annotated[int, Meta(ge=field.low, le=field.high)]
            elif field.reader == _FLAG:
                kind = bool
            else:
                self.texts.append((place, field))
            if field.default is None:
                kind = kind | None
            fields.append((field.name, kind, field.default))
        self.struct = msgspec.defstruct(
            name, fields, tag=name, forbid_unknown_fields=True, gc=False
        )


def _decoder(kind: Any) -> Any:
    return msgspec.json.Decoder(kind).decode


_FORMS: Final = {form.struct: form for form in [_CleanForm(name) for name in FIELDS]}
_decode_typed: Final = _decoder(reduce(or_, _FORMS))
_DECODE_UNTYPED: Final = {struct.__name__: _decoder(struct) for struct in _FORMS}


def _parse_clean(raw: bytes, default_type: str | None) -> Event | None:
    """The quick way. It refuses nothing, but gives None for all that it is not sure of."""
    if len(raw) > limits.RECORD_BYTES:
        return None
    decode = _decode_typed
    if default_type is not None and b'"type"' not in raw:
        decode = _DECODE_UNTYPED.get(default_type, decode)
    try:
        decoded = decode(raw)
        form, values = _FORMS[type(decoded)], list(_astuple(decoded))
        for place, field in form.texts:
            if values[place] is not None:
                values[place] = field.read(values[place])
    except (Refusal, msgspec.MsgspecError, UnicodeError, RecursionError):
        return None
    event: Event = form.build(*values)
    return event


def _parse_any(raw: bytes, default_type: str | None) -> Event:
    data = load_object(raw)
    name = _type_name(data.get("type"), default_type)
    try:
        values = _values(FIELDS[name], data)
    except _Inexact:
        values = _values(FIELDS[name], _load_exactly(raw))
    build: Any = EVENT_TYPES[name]
    event: Event = build(*values)
    return event


class _Inexact(Exception):
    """orjson gives a float for 1200000.0 and for a long integer, so the digits are read again."""


def _values(fields: list[Field], data: dict[str, object]) -> list[object]:
    values: list[object] = []
    for field in fields:
        value = data.get(field.name)
        if isinstance(value, float):
            raise _Inexact
        if isinstance(value, str) and not value.strip():
            if field.required:
                raise Refusal("missing_field", "is empty", field.name)
            value = None
        if value is None:
            if field.required and not (field.nullable and field.name in data):
                raise Refusal("missing_field", "is missing", field.name)
            values.append(None if field.required else field.default)
            continue
        try:
            values.append(field.read(value))
        except Refusal as refusal:
            cause = Refusal(refusal.reason, _cause(value, refusal), refusal.field)
            raise inside(field.name, cause) from None
    return values


def _cause(value: object, refusal: Refusal) -> str:
    cause = value.get(REFUSED) if isinstance(value, dict) else None
    return printable(cause[:500]) if isinstance(cause, str) else refusal.message


def _type_name(stated: object, default_type: str | None) -> str:
    if isinstance(stated, str) and stated in FIELDS:
        return stated
    name = _word(stated) if isinstance(stated, str) else stated
    if name is None or name == "":
        name = default_type
    if name is None:
        raise Refusal("missing_field", "is missing", "type")
    if not isinstance(name, str) or name not in FIELDS:
        raise Refusal("unknown_type", f"{quoted(stated)} is not one of {', '.join(FIELDS)}", "type")
    return name


def load_object(raw: bytes) -> dict[str, object]:
    if len(raw) > limits.RECORD_BYTES:
        raise Refusal(
            "too_large", f"the record has {len(raw):,} bytes; the limit is {limits.RECORD_BYTES:,}"
        )
    try:
        data = orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        if raw.startswith(_BYTE_ORDER_MARK) and not raw.startswith(_BYTE_ORDER_MARK * 2):
            return load_object(raw[3:])
        if not raw.strip():
            raise Refusal("empty_record", "the record is empty") from None
        if "depth" in error.msg or "recursion" in error.msg:  # orjson's own limit, of 1,024
            raise Refusal("too_large", _TOO_DEEP) from None
        raise Refusal("invalid_json", f"not JSON in UTF-8: {error}") from None
    if not isinstance(data, dict):
        raise Refusal("invalid_json", f"expected a JSON object, got {quoted(data)}")
    for value in data.values():
        if isinstance(value, (list, dict)) and _too_deep(value, 2):
            raise Refusal("too_large", _TOO_DEEP)
    return data


def _too_deep(value: object, depth: int) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return False
    return depth > limits.NESTING or any(_too_deep(item, depth + 1) for item in value)


def _load_exactly(raw: bytes) -> dict[str, object]:
    try:
        data: dict[str, object] = _EXACT.decode(raw.removeprefix(_BYTE_ORDER_MARK))
    except RecursionError:  # under a key that a later one of the same name hides
        raise Refusal("too_large", _TOO_DEEP) from None
    except (msgspec.MsgspecError, ArithmeticError):
        raise Refusal("invalid_json", "a number in it is too long to read exactly") from None
    return data


def named_accounts(raw: bytes | None) -> list[str]:
    """The accounts that can still be made out in a refused record."""
    try:
        load_object(raw or b"")
        data = _load_exactly(raw or b"")
    except Exception:  # whatever made the parser fail on it must not stop its reject too
        return []
    accounts = []
    for field in ("account", "buyer", "seller"):
        try:
            accounts.append(parse_name(data.get(field)))
        except Refusal:
            continue
    return accounts
