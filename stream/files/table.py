"""Decides which events the rows under a header are."""

from collections.abc import Iterator

from schemas.parse import FIELDS, REFUSED
from schemas.text import quoted
from stream.files.columns import MOVEMENTS
from stream.files.headers import BALANCES, Header
from stream.files.layout import Fields, Layout, Say
from stream.files.options import Reading
from stream.files.published import for_import
from stream.files.rows import SheetRow
from stream.files.shapes import chosen
from stream.files.vocabulary import choice


class EventTable:
    """Raises SetupError where the columns leave a doubt about every row."""

    def __init__(self, header: Header, first: SheetRow, options: Reading, say: Say) -> None:
        if header.published:
            raise for_import(header.source)
        self.header = header
        self._options = options
        self._say = say
        self._layouts: dict[str, Layout] = {}
        self._type = header.use("type") if "type" in header.columns else None
        self.fixed: list[Layout] = [] if self._type is not None else self._infer(first)
        used = {index for layout in self.fixed for index in layout.used}
        if "nTran" not in header.titles:  # TSETMC's list has many columns that change no figure
            remark_on_unused(header, used or set(header.columns.values()), say)

    def _infer(self, first: SheetRow) -> list[Layout]:
        header, options = self.header, self._options
        fields = {*header.fields, "symbol"} if options.symbol else header.fields
        kinds = chosen(header.fields, options.type) or chosen(fields, options.type)
        if {"strike", "underlying_price"} <= fields and "account" not in fields:
            raise header.error(
                "these are an exchange's figures, for `tazmin import` or `reconcile`"
            )
        if len(kinds) > 1:
            raise header.error(
                f"the rows could be {' or '.join(kinds)} events; say which by --type"
            )
        if not kinds:
            raise header.error(
                f"the columns {header.listing()} do not say what the rows are; add a `type` "
                "column, give --type, or name the columns with --column HEADER=FIELD"
            )
        if kinds == ["cash"] and "balance" in fields and fields & set(MOVEMENTS):
            balance = min(header.columns[field] for field in fields & BALANCES & {*header.columns})
            ignore = f"--column {quoted(header.titles[balance] + '=')}"
            advice = f"ignore the columns that should not count, as with {ignore}"
            raise header.error(f"the rows could be balances or movements; {advice}")
        main = self._layout(kinds[0])
        main.check(first)
        beside = {"account": "kind", "cash": "balance"} if "account" in fields else {}
        extra = [k for k, field in beside.items() if field in fields and k != main.kind != "trade"]
        return [*map(self._layout, extra), main]

    def _layout(self, kind: str) -> Layout:
        if kind not in self._layouts:
            self._layouts[kind] = Layout(self.header, kind, self._options, self._say)
        return self._layouts[kind]

    def events(self, row: SheetRow) -> Iterator[Fields]:
        if self._type is not None:
            yield from self._typed(row, row.cell(self._type))
            return
        *beside, main = self.fixed
        wanted = [one for one in beside if _filled(row, one, "kind", *MOVEMENTS)]
        if not wanted or _filled(row, main, "symbol", "underlying", "quantity", *MOVEMENTS):
            wanted.append(main)
        for layout in wanted:
            yield from layout.events(row)

    def _typed(self, row: SheetRow, cell: object) -> Iterator[Fields]:
        kind = type_named(cell)
        if not kind:
            empty = {field for field, i in self.header.columns.items() if row.cell(i) == ""}
            filled = self.header.fields - empty - ({"last_price"} if "price" in empty else set())
            kinds = chosen(filled, self._options.type)
            kind = kinds[0] if len(kinds) == 1 else ""
        if kind in FIELDS:
            yield from self._layout(kind).events(row)
            return
        cause = row.fault or ("" if kind else "the row has no type, and its cells do not give one")
        event: Fields = {"type": {REFUSED: cause} if cause else str(cell)}
        for field in ("account", "buyer", "seller"):  # so that they hear of the refusal
            index = self.header.columns.get(field, len(row.cells))
            if index < len(row.cells) and isinstance(row.cells[index], (str, int)):
                event[field] = row.cells[index]
        yield event

    def labels(self) -> dict[str, str]:
        columns = dict(self.header.columns)
        for layout in self.fixed:
            columns |= layout.columns
        columns.setdefault("time", columns.get("date", -1))
        return {field: self.header.label(index) for field, index in columns.items() if index >= 0}


def type_named(cell: object) -> str:
    return choice("type", cell) or "_".join(str(cell).lower().replace("-", " ").split())


def remark_on_unused(header: Header, used: set[int], say: Say) -> None:
    unused = [title for index, title in enumerate(header.titles) if title and index not in used]
    if unused:
        say(f"{header.source}: columns not used: {', '.join(map(quoted, unused[:30]))}")


def _filled(row: SheetRow, layout: Layout, *fields: str) -> bool:
    return any(row.cell(layout.columns[f]) != "" for f in fields if f in layout.columns)
