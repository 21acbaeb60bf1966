"""Reads one type of event from the cells of a row."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from schemas.events import OPENING_BALANCE
from schemas.numbers import parse_whole
from schemas.parse import FIELDS, REFUSED, parse_flag
from schemas.refusal import Refusal
from schemas.text import clean, fold, quoted
from schemas.times import day_of, iso, iso_date
from stream.files import cells
from stream.files.asides import Asides
from stream.files.cells import in_field
from stream.files.columns import (
    MOVEMENTS,
    ORDER_COLUMNS,
    balance_columns,
    field_columns,
    fields_of,
    price_columns,
)
from stream.files.headers import Header
from stream.files.options import Reading
from stream.files.row_ids import row_id
from stream.files.rows import SheetRow
from stream.files.signs import NETS, sign, signed
from stream.files.statuses import Statuses
from stream.files.vocabulary import choice, is_total, side_of

Fields = dict[str, object]
Say = Callable[[str], None]
_NAMES = {"id", "account", "buyer", "seller", "reverses", "by"}
_DATES = {"time", "date", "expiry", "first_day", "trade_date", "price_date", "delivery_due", "due"}
_WORDS = {
    "symbol",
    "underlying",
    "product",
    "grade",
    "kind",
    "right",
    "settlement",
    "exchange",
    "action",
}


class Layout:
    """With `in_statement`, a balance is always meant, and a series may have several rows."""

    def __init__(
        self, header: Header, kind: str, options: Reading, say: Say, in_statement: bool = False
    ) -> None:
        self.kind = kind
        self._header = header
        self._options = options
        self._say = say
        self._count = 0
        self._fields = fields_of(kind)
        self.columns = field_columns(header, kind)
        is_log = "type" in header.columns and not in_statement  # of events, and not of balances
        moves = is_log and any(field in self.columns for field in MOVEMENTS)
        self._is_balance = kind == "cash" and "balance" in header.fields and not moves
        if self._is_balance:
            self.columns = balance_columns(header, self.columns)
        self._stated: dict[tuple[str, str], tuple[object, int]] | None = None
        if kind in ("position", "holding") and not is_log and not in_statement:
            self._stated = {}
        self._prices = price_columns(header, kind)
        if self._prices:
            self.columns["price"] = self._prices[0]
        self.used = {*self.columns.values(), *self._prices}
        self._asides = Asides(header, self.used, options, say)
        self._statuses = Statuses(header, say)
        self._has_status = bool(self.columns.keys() & ORDER_COLUMNS)
        self._readers = [(f, self._reader(f)) for f in self.columns]
        self._day = None if options.date is None else iso_date(day_of(options.date))

    def _reader(self, field: str) -> Callable[[object], object]:
        if field in _NAMES:
            return cells.name
        if field in _DATES:
            return lambda value: cells.date(cells.name(value), self._options.date_order)
        if field in _WORDS:
            return lambda value: choice(field, value) or str(value)
        if field == "side":
            return lambda value: side_of(value) or str(value)
        return str if field in ("note", "status") else cells.number

    def check(self, first: SheetRow) -> None:
        """Raises SetupError where the table cannot give these events, or would give wrong ones."""
        header = self._header
        if lacking := self._lacks():
            fix = {"time": "give --date", "symbol": "give --symbol"}.get(lacking[0])
            fix = fix or f"name it with --column HEADER={lacking[0]}"
            cause = f"no column gives the `{lacking[0]}` of these {self.kind} rows"
            raise header.error(f"{cause}; add one, or {fix}")
        sample = {field: str(first.cell(index)) for field, index in self.columns.items()}
        is_undated = self._options.date is None and sample.get("date", "0") == "0"
        if is_undated and cells.time_of_day(clean(sample.get("time", ""))):
            cause = f"{header.label(self.columns['time'])} has times of day with no date"
            raise header.error(f"{cause}; add a date column, or give --date")
        has_sides = self.kind in ("trade", *NETS) and "account" in self.columns
        if has_sides and "side" not in self.columns:
            self._asides.check_for_side(first)

    def _lacks(self) -> list[str]:
        """The fields that every event of the type needs and that nothing here gives."""
        given = {*self.columns, "id"} if self.kind in ("trade", "cash") else set(self.columns)
        if "date" in given or self._options.date is not None:
            given.add("time")
        if self._options.symbol:
            given.add("symbol")
        if "filled" in given:
            given.add("quantity")
        if self.kind in NETS and given & set(NETS[self.kind]):
            given.add(NETS[self.kind][0])
        return [f.name for f in FIELDS[self.kind] if f.required and f.name not in given]

    def events(self, row: SheetRow) -> Iterator[Fields]:
        self._count += 1
        if len(self._prices) > 1:
            priced = (index for index in self._prices if cells.has_figure(row.cell(index)))
            self.columns["price"] = next(priced, self._prices[-1])
        values, refusal = self._read(row)
        if any(is_total(str(values[f])) for f in ("account", "symbol") if f in values):
            self._say(f"{self._header.place_of(row)}: left out as a row of totals")
            return
        if self.kind in ("trade", "cash") and not self.columns.keys() & {"status", "filled"}:
            self._asides.check_for_status(row)
        is_cancelled = False
        try:
            is_cancelled = in_field("canceled", parse_flag, values.get("canceled", False))
            ordered = values.get("quantity")
            is_legible = not row.fault and (refusal is None or refusal.field == "price")
            if is_legible and not self._took_place(values, is_cancelled):
                self._say(f"{self._header.source}: rows that were not filled or paid are left out")
                return
            if "filled" in values and str(values["quantity"]) != str(ordered or values["quantity"]):
                is_cancelled = False  # it is the rest of the order that was
            is_cancelled |= self._has_status and self._statuses.is_undone_trade(values)
        except Refusal as error:
            refusal = refusal or error
        event: Fields = {"type": self.kind, "time": None}
        event |= {field: values[field] for field in self._fields if field in values}
        try:
            if refusal is not None:
                with suppress(Refusal):
                    event["time"] = self._time(values)
                raise refusal
            event["time"] = self._time(values)
            self._complete(event, values)
            if event.keys() & {"amount", "price", "cash"}:
                self._asides.check_unit(row)
            if self._is_plus_by_default(event, values):
                self._asides.check_sign(row, is_money=self.kind == "cash")
            self._supply(event)
            self._check_once(event, row.line)
        except Refusal as error:
            yield self._refused(event, values, error)
            return
        if not is_cancelled or str(event.get("quantity", 0)) != "0":
            yield event
        if is_cancelled:
            yield {"type": "cancel"} | {f: event.get(f) for f in ("time", "id", "symbol")}

    def _refused(self, event: Fields, values: Fields, error: Refusal) -> Fields:
        field = error.field or ""
        where = f"{self._header.label(self.columns[field])}: " if field in self.columns else ""
        self._supply(event)
        if self.kind == "trade" and "account" in values:
            event["account"] = values["account"]
        carrier = field if field in self._fields and event["time"] else "time"
        return event | {carrier: {REFUSED: where + error.message}}

    def _read(self, row: SheetRow) -> tuple[Fields, Refusal | None]:
        values: Fields = {}
        refusal = Refusal("invalid_field", row.fault) if row.fault else None
        for field, read in self._readers:
            try:
                value = cells.plain(row.cell(self.columns[field]))
                if value is not None:
                    values[field] = read(value)
            except Refusal as error:
                if refusal is None or refusal.field == "price":
                    refusal = Refusal(error.reason, error.message, field)
        return values, refusal

    def _took_place(self, values: Fields, is_cancelled: bool) -> bool:
        """Also cuts an order's quantity down to what was filled."""
        if self.kind == "cash":
            return not is_cancelled and self._statuses.is_paid(values)
        filled = self._statuses.filled(values) if self._has_status else None
        if filled is not None:
            values["quantity"] = filled
        return filled != 0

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
            return f"{in_field('date', cells.day_part, date)} {clock}"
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
            source = self._header.source if self._options.separate else None
            event["id"] = row_id(self._count, event.values(), source)

    def _complete(self, event: Fields, values: Fields) -> None:
        kind, header = self.kind, self._header
        if kind in NETS:
            if (figure := signed(kind, values, "side" in self.columns)) is not None:
                event[NETS[kind][0]] = figure
        elif kind == "trade":
            if "account" in values and not values.keys() & {"buyer", "seller"}:
                event["buyer" if sign(values) > 0 else "seller"] = values["account"]
            if str(values.get("trade_number")).isdigit():
                event.setdefault("sequence", values["trade_number"])
        elif kind == "official_margin" and "initial" in self.columns:
            event.setdefault("initial", None)
        elif kind == "official_price":
            is_last = (
                "last_price" in header.fields and self.columns["price"] == header.columns["price"]
            )
            if is_last and len(self._prices) > 1:  # the series has no settlement price yet
                event["type"] = "mark"
            elif "price_date" in values:
                event["date"] = values["price_date"]
        elif kind == "statement":
            if values.keys() & {"symbol", "underlying"}:
                cause = "a row cannot hold a statement's lists; give the file as --statement"
                raise Refusal("invalid_field", cause)
            event["cash"] = values.get("balance")

    def _is_plus_by_default(self, event: Fields, values: Fields) -> bool:
        """Whether the figure is positive only because no column gave it a sign."""
        if self.kind not in NETS:
            return False
        field, plus, _ = NETS[self.kind]
        is_stated = "side" in values or plus in values
        return not is_stated and in_field(field, parse_whole, event.get(field, 0)) > 0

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
