"""Reads one type of event from the cells of a row."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import blake2b
from typing import TypeVar

from schemas.events import OPENING_BALANCE
from schemas.numbers import parse_whole
from schemas.parse import FIELDS, REFUSED, parse_flag
from schemas.refusal import Refusal
from schemas.text import fold, quoted
from schemas.times import day_of, iso, iso_date
from stream.files import cells
from stream.files.headers import Header
from stream.files.options import Reading
from stream.files.rows import SheetRow
from stream.files.vocabulary import choice

T = TypeVar("T")
Fields = dict[str, object]
_NAMES = {"id", "account", "buyer", "seller"}
_DATES = {"expiry", "first_day", "trade_date", "delivery_due", "date"}
_WORDS = {"symbol", "underlying", "product", "grade", "kind", "right", "settlement", "exchange"}
_STAND_INS = {  # the columns that give a field when it has none of its own
    "id": ("trade_number",),
    "quantity": ("position", "volume", "open_interest"),
    "volume": ("quantity",),
    "price": ("average_price", "close_price"),
}
MOVEMENTS = ("amount", "credit", "debit")
_NETS = {"position": ("quantity", "long", "short"), "cash": MOVEMENTS}
EXTRAS = {
    "trade": ("account", "side", "canceled", "trade_number"),
    "position": ("side", "long", "short"),
    "cash": ("side", "credit", "debit"),
}


class Layout:
    def __init__(self, header: Header, kind: str, options: Reading) -> None:
        self.kind = kind
        self._header = header
        self._options = options
        self._count = 0
        self._fields = [field.name for field in FIELDS[kind] if field.name != "time"]
        stand_ins = dict(_STAND_INS)
        if kind in ("price", "holding"):
            stand_ins |= {"underlying": ("symbol",), "price": ("underlying_price", "close_price")}
        if "trade_date" not in self._fields:
            stand_ins["date"] = ("trade_date",)
        self.columns: dict[str, int] = {}
        for field in ("time", "date", *self._fields, *EXTRAS.get(kind, ())):
            for column in (field, *stand_ins.get(field, ())):
                if column in header.columns:
                    self.columns[field] = header.use(column)
                    break
        is_log = "type" in header.columns  # of events, and not a statement of where things stand
        moves = is_log and any(field in self.columns for field in MOVEMENTS)
        self._is_balance = kind == "cash" and "balance" in header.columns and not moves
        if self._is_balance:
            self.columns = {f: i for f, i in self.columns.items() if f not in MOVEMENTS}
            self.columns["amount"] = header.use("balance")
            if "symbol" in header.columns:  # then a side is the position's
                self.columns.pop("side", None)
        self._stated: dict[tuple[str, str], tuple[object, int]] | None = None
        if kind in ("position", "holding") and not is_log:
            self._stated = {}
        self._readers = [(f, index, self._reader(f)) for f, index in self.columns.items()]
        self._day = None if options.date is None else iso_date(day_of(options.date))

    def _reader(self, field: str) -> Callable[[object], object]:
        if field in _NAMES:
            return cells.name
        if field in _DATES or field == "time":
            return lambda value: cells.date(cells.name(value), self._options.date_order)
        if field in _WORDS or field == "side":
            return lambda value: choice(field, value) or str(value)
        return cells.number

    def lacks(self) -> list[str]:
        """The fields that every event of the type needs and that nothing here gives."""
        given = {*self.columns, "id"} if self.kind in ("trade", "cash") else set(self.columns)
        if "date" in given or self._options.date is not None:
            given.add("time")
        if self._options.symbol:
            given.add("symbol")
        if self.kind in _NETS and given & set(_NETS[self.kind]):
            given.add(_NETS[self.kind][0])
        return [f.name for f in FIELDS[self.kind] if f.required and f.name not in given]

    def events(self, row: SheetRow) -> Iterator[Fields]:
        self._count += 1
        values, refusal = self._read(row)
        event: Fields = {"type": self.kind, "time": None}
        event |= {field: values[field] for field in self._fields if field in values}
        is_cancelled = False
        try:
            if refusal is not None:
                with suppress(Refusal):
                    event["time"] = self._time(values)
                raise refusal
            event["time"] = self._time(values)
            self._complete(event, values)
            self._supply(event)
            self._check_once(event, row.line)
            is_cancelled = _in("canceled", parse_flag, values.get("canceled", False))
        except Refusal as error:
            field = error.field or ""
            where = f"{self._header.label(self.columns[field])}: " if field in self.columns else ""
            self._supply(event)
            if self.kind == "trade" and "account" in values:
                event["account"] = values["account"]
            carrier = field if field in self._fields and event["time"] else "time"
            event[carrier] = {REFUSED: where + error.message}
            yield event
            return
        if not is_cancelled or str(event.get("quantity", 0)) != "0":
            yield event
        if is_cancelled:
            yield {"type": "cancel"} | {f: event.get(f) for f in ("time", "id", "symbol")}

    def _read(self, row: SheetRow) -> tuple[Fields, Refusal | None]:
        values: Fields = {}
        refusal = Refusal("invalid_field", row.fault) if row.fault else None
        for field, index, read in self._readers:
            try:
                value = cells.plain(row.cells[index]) if index < len(row.cells) else None
                if value is not None:
                    values[field] = read(value)
            except Refusal as error:
                refusal = refusal or Refusal(error.reason, error.message, field)
        return values, refusal

    def _time(self, values: Fields) -> object:
        date = None if self.kind == "calendar" else values.get("date")
        date = None if str(date) == "0" else date  # TSETMC's way to give none
        if "time" not in self.columns:
            if date is None and self._options.date is not None and "date" not in self.columns:
                return iso(self._options.date)
            return date
        time = values.get("time")
        clock = None if time is None else cells.time_of_day(time)
        if clock is None:
            return time
        if date is not None:
            return f"{_in('date', cells.day_part, date)} {clock}"
        if self._day is None or ("date" in self.columns and "date" not in values):
            cause = f"{quoted(time)} has no date; add one in a date column, or give --date"
            raise Refusal("invalid_field", cause, "time")
        return f"{self._day} {clock}"

    def _supply(self, event: Fields) -> None:
        """The symbol and the id, where no column gives them."""
        if self._options.symbol and "symbol" in self._fields and "symbol" not in self.columns:
            event["symbol"] = self._options.symbol
        if self._is_balance:
            event["id"] = OPENING_BALANCE
        elif self.kind in ("trade", "cash") and "id" not in self.columns:
            # The same file gives the same ids, so sending it again has no effect.
            content = repr([str(value) for value in event.values()]).encode(errors="replace")
            event["id"] = f"row{self._count}-{blake2b(content, digest_size=5).hexdigest()}"

    def _complete(self, event: Fields, values: Fields) -> None:
        kind, columns = self.kind, self.columns
        if kind == "official_margin" and "initial" in columns:
            event.setdefault("initial", None)
        if kind in _NETS:
            self._net(event, values, *_NETS[kind])
        if kind == "trade":
            if "account" in values and not values.keys() & {"buyer", "seller"}:
                event["buyer" if _sign(values) > 0 else "seller"] = values["account"]
            if str(values.get("trade_number")).isdigit():
                event.setdefault("sequence", values["trade_number"])

    def _check_once(self, event: Fields, line: int) -> None:
        """A position replaces the one before, so of two lots only the last would count."""
        field = "symbol" if self.kind == "position" else "underlying"
        if self._stated is None or "account" not in event or field not in event:
            return
        key = str(event["account"]), fold(str(event[field]))
        time, earlier = self._stated.get(key, (None, 0))
        if earlier and time == event["time"]:
            cause = f"the account has it in row {earlier} too; give one row with the net quantity"
            raise Refusal("invalid_field", cause, field)
        self._stated[key] = event["time"], line

    def _net(self, event: Fields, values: Fields, field: str, plus: str, minus: str) -> None:
        if field not in values and values.keys() & {plus, minus}:
            up, down = (_in(one, parse_whole, values.get(one, 0)) for one in (plus, minus))
            if up < 0:
                raise Refusal("invalid_field", f"{up:,} is negative", plus)
            event[field] = up - abs(down)
        elif field in values and "side" in self.columns:
            figure = _in(field, parse_whole, values[field])
            if figure < 0 and "side" in values and _sign(values) > 0:
                raise Refusal("invalid_field", f"contradicts the negative {field}", "side")
            event[field] = figure * _sign(values) if figure > 0 else figure


def _sign(values: Fields) -> int:
    side = values.get("side")
    if side not in ("+", "-"):
        got = "nothing" if side is None else quoted(side)
        raise Refusal("invalid_field", f"expected a side such as buy or sell, got {got}", "side")
    return 1 if side == "+" else -1


def _in(field: str, read: Callable[[object], T], value: object) -> T:
    try:
        return read(value)
    except Refusal as error:
        raise Refusal(error.reason, error.message, field) from None
