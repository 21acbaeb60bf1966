"""Decides which events the rows under a header are."""

from collections.abc import Iterator

from schemas.parse import FIELDS, REFUSED
from schemas.text import clean, quoted
from stream.files.cells import time_of_day
from stream.files.headers import Header
from stream.files.layout import EXTRAS, MOVEMENTS, Fields, Layout
from stream.files.options import Reading
from stream.files.rows import SheetRow
from stream.files.shapes import chosen
from stream.files.vocabulary import choice


class EventTable:
    """Raises SetupError where the columns leave a doubt about every row."""

    def __init__(self, header: Header, first: SheetRow, options: Reading) -> None:
        self.header = header
        self._options = options
        self._layouts: dict[str, Layout] = {}
        self._type = header.use("type") if "type" in header.columns else None
        self.fixed: list[Layout] = [] if self._type is not None else self._infer(first)

    def _infer(self, first: SheetRow) -> list[Layout]:
        header, options = self.header, self._options
        fields = {*header.columns, "symbol"} if options.symbol else set(header.columns)
        kinds = chosen(header.columns.keys(), options.type) or chosen(fields, options.type)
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
            ignore = f"--column {quoted(header.titles[header.columns['balance']] + '=')}"
            advice = f"ignore the columns that should not count, as with {ignore}"
            raise header.error(f"the rows could be balances or movements; {advice}")
        main = self._layout(kinds[0])
        if lacking := main.lacks():
            fix = {"time": "give --date", "symbol": "give --symbol"}.get(lacking[0])
            fix = fix or f"name it with --column HEADER={lacking[0]}"
            cause = f"no column gives the `{lacking[0]}` of these {main.kind} rows"
            raise header.error(f"{cause}; add one, or {fix}")
        sample = {f: str(first.cells[i]) for f, i in main.columns.items() if i < len(first.cells)}
        is_undated = options.date is None and sample.get("date", "0") == "0"
        if is_undated and time_of_day(clean(sample.get("time", ""))):
            cause = f"{header.label(main.columns['time'])} has times of day with no date"
            raise header.error(f"{cause}; add a date column, or give --date")
        if "side" in EXTRAS.get(main.kind, ()) and "account" in main.columns:
            self._check_side(main, first)
        beside = {"account": "kind", "cash": "balance"} if "account" in fields else {}
        extra = [k for k, field in beside.items() if field in fields and k != main.kind != "trade"]
        return [*map(self._layout, extra), main]

    def _check_side(self, layout: Layout, first: SheetRow) -> None:
        """A side in a column that is not used would turn every short into a long."""
        for index, cell in enumerate(first.cells[: len(self.header.titles)]):
            is_unknown = index not in self.header.columns.values() and len(str(cell)) > 1
            if is_unknown and "side" not in layout.columns and choice("side", cell):
                title = self.header.titles[index]
                if not any(header.strip() == title for header in self._options.columns):
                    fix = f"give --column {quoted(title + '=side')}, or {quoted(title + '=')}"
                    cause = f"{self.header.label(index)} holds {quoted(cell)}, which may be a side"
                    raise self.header.error(f"{cause}; {fix} to ignore it")

    def _layout(self, kind: str) -> Layout:
        if kind not in self._layouts:
            self._layouts[kind] = Layout(self.header, kind, self._options)
        return self._layouts[kind]

    def events(self, row: SheetRow) -> Iterator[Fields]:
        if self._type is not None:
            yield from self._typed(
                row, row.cells[self._type] if self._type < len(row.cells) else ""
            )
            return
        *beside, main = self.fixed
        wanted = [one for one in beside if _filled(row, one, "kind", "amount")]
        if not wanted or _filled(row, main, "symbol", "underlying", "quantity", "amount"):
            wanted.append(main)
        for layout in wanted:
            yield from layout.events(row)

    def _typed(self, row: SheetRow, cell: object) -> Iterator[Fields]:
        kind = choice("type", cell) or "_".join(str(cell).lower().replace("-", " ").split())
        if not kind:
            columns = self.header.columns.items()
            filled = {f for f, i in columns if i < len(row.cells) and row.cells[i] != ""}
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

    def unused(self) -> list[str]:
        used = {index for layout in self.fixed for index in layout.columns.values()}
        used = used or set(self.header.columns.values())
        return [title for i, title in enumerate(self.header.titles) if title and i not in used]


def _filled(row: SheetRow, layout: Layout, *fields: str) -> bool:
    indexes = [layout.columns[field] for field in fields if field in layout.columns]
    return any(index < len(row.cells) and row.cells[index] != "" for index in indexes)
