"""Finds the headers among a sheet's rows, and pairs each row of data with its header."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from schemas.refusal import SetupError
from schemas.text import clean, quoted
from stream.files.notes import Notes
from stream.files.options import Reading
from stream.files.published import kind_of
from stream.files.rows import BadCell, SheetRow, column_letters
from stream.files.vocabulary import (
    COLUMNS,
    OTHER_UNITS,
    TOTALS,
    choice,
    field_of,
    is_last_price,
    is_side_of_balance,
    side_of,
    word,
)

TITLE_ROWS = 50  # a header lies within so many rows of the top
BALANCES = {"balance", "credit_balance", "debit_balance"}
_BY_FLAG = -1  # the rank of a column that --column names
_BY_CONTENT = 9  # of one that only its cells give away
_FIGURE = re.compile(r"\d[\d,٬. ]*\d|[2-9]")
_UTC = re.compile("utc|gmt", re.IGNORECASE)
_LEADS = re.compile(r"[-(]?\d{1,3}")
_FOLLOWS = re.compile(r"\d{3}(\.\d+)?\)?")


class NoHeader(SetupError):
    """A sheet has rows, and none of them names two fields."""


class Header:
    """Which column holds which field. Raises SetupError where two columns claim one."""

    def __init__(
        self, source: str, row: SheetRow, first: SheetRow, options: Reading, is_json: bool = False
    ) -> None:
        self.line = row.line
        self.source = source
        self._is_json = is_json
        self.place = f"{self.place_of(row)}: "
        self.titles = [" ".join(c.split()) if isinstance(c, str) else "" for c in row.cells]
        claims: dict[str, list[tuple[int, int]]] = {}
        for index, title in enumerate(self.titles):
            if found := _named(title, options):
                field = _by_content(found[0], first.cell(index))
                rank = found[1] if found[0] in (field, "type", "position") else _BY_CONTENT
                claims.setdefault(field, []).append((rank, index))
        if {"symbol", "balance", "side"} <= claims.keys():
            for claim in claims.pop("side"):
                field = "balance_side" if is_side_of_balance(first.cell(claim[1])) else "side"
                claims.setdefault(field, []).append(claim)
        self.columns = {field: min(ranked)[1] for field, ranked in claims.items()}
        self._rivals = {
            field: [index for rank, index in ranked if rank == min(ranked)[0]]
            for field, ranked in claims.items()
        }
        #: The fields that the columns give, and `last_price` if that is all that the `price` is.
        self.fields = set(self.columns)
        if self.fields & BALANCES:
            self.fields.add("balance")
        price = self.titles[self.columns["price"]] if "price" in self.columns else ""
        if is_last_price(price) and _named(price, options) != ("price", _BY_FLAG):
            self.fields.add("last_price")
        # An exchange names no accounts, and a user who names the columns says what they are.
        flagged = {word(title) for title, field in options.columns.items() if field}
        own = [title for title in self.titles if word(title) not in flagged]
        self.published = None if self.fields & {"account", "buyer", "seller"} else kind_of(own)

    def place_of(self, row: SheetRow) -> str:
        return f"{self.source}, {'line' if self._is_json else 'row'} {row.line}"

    def label(self, index: int) -> str:
        title = quoted(self.titles[index])
        return title if self._is_json else f"column {column_letters(index)} ({title})"

    def use(self, field: str) -> int:
        """The column of a field whose values will count, so that it must be beyond doubt."""
        index, *others = self._rivals[field]
        if others:
            fix = f"rename one, or ignore it with --column {quoted(self.titles[others[0]] + '=')}"
            both = f"{self.label(index)} and {self.label(others[0])}"
            raise self.error(f"{both} could both be `{field}`; {fix}")
        if OTHER_UNITS.search(clean(self.titles[index])):
            raise self.error(f"{self.label(index)} is not in rials; convert it to whole rials")
        if field in ("time", "date") and _UTC.search(self.titles[index]):
            fix = "end each time with Z or an offset, and take the zone out of the header"
            raise self.error(f"{self.label(index)} names a zone that its cells may lack; {fix}")
        return index

    def error(self, cause: str) -> SetupError:
        return SetupError(self.place + cause)

    def listing(self) -> str:
        return ", ".join(quoted(title) for title in self.titles[:30] if title)


def _by_content(field: str, sample: object) -> str:
    """Headers like "type" and "نوع" stand over several things, and the cells say which."""
    if field in ("type", "position", "action", "status") and side_of(sample):
        return "side"
    if field == "type":
        return next((other for other in ("kind", "right") if choice(other, sample)), field)
    if field in ("close", "settlement") and _is_price(sample):
        return "close_price"
    return field


def _is_price(sample: object) -> bool:
    text = clean(str(sample))
    return bool(_FIGURE.fullmatch(text)) and text not in ("0.0", "1.0")


def _named(title: str, options: Reading) -> tuple[str, int] | None:
    for header, field in options.columns.items():
        if word(header) == word(title):
            if field and field not in COLUMNS:
                raise SetupError(f"--column: {quoted(field)} is not one of {', '.join(COLUMNS)}")
            return (field, _BY_FLAG) if field else None
    return field_of(title) if 0 < len(title) < 80 else None


def score(cells: Sequence[object], options: Reading) -> int:
    """How many fields these cells name. An exchange's own header names one in every cell."""
    titles = [cell.strip() for cell in cells if isinstance(cell, str)]
    if len(titles) > 2 and kind_of(title for title in titles if len(title) < 80):
        return len(titles)
    named = [_named(title, options) for title in titles]
    return len({found[0] for found in named if found})


def _has_figures(cells: list[object]) -> bool:
    return any(not isinstance(cell, str) or cell.lstrip("-(")[:1].isdigit() for cell in cells)


def with_headers(
    source: str, rows: Iterator[SheetRow], options: Reading, notes: Notes
) -> Iterator[tuple[Header, SheetRow]]:
    """Titles, empty rows and totals are left out. A further header starts a further table."""
    above: list[SheetRow] = []
    titles: SheetRow | None = None
    header: Header | None = None
    width = 0
    for row in rows:
        filled = [cell for cell in row.cells if cell != ""]
        if not filled and not row.fault:
            continue
        has_figures = _has_figures(filled)
        if (not has_figures or not titles) and score(filled, options) >= 2 + has_figures:
            if not titles:
                _check_titles(source, above, notes)
            titles, header = row, None
        elif not titles:
            above.append(row)
            if len(above) > TITLE_ROWS:
                break
        elif filled and isinstance(filled[0], str) and word(filled[0][:20]) in TOTALS:
            notes.say(f"{source}, row {row.line}: left out as a row of totals")
        elif len(filled) == 1 and str(filled[0]).startswith("#"):
            if unit := OTHER_UNITS.search(clean(str(filled[0]))):
                cause = f"the comment says {quoted(unit[0])}, but amounts are read as rials"
                notes.say(f"{source}, row {row.line}: {cause}")
        else:
            if header is None:
                header = Header(source, titles, row, options)
                width = len(row.cells)
            if row.may_shift and len(row.cells) > len(header.titles):
                row.fault = _overflow(row.cells, len(header.titles), width)
            yield header, row
    if above and not titles:
        raise NoHeader(_no_header(source, above))


def _check_titles(source: str, above: list[SheetRow], notes: Notes) -> None:
    for row in above:
        if unit := OTHER_UNITS.search(clean(" ".join(map(str, row.cells)))):
            cause = f"says {quoted(unit[0])}, and amounts must be whole rials; convert them"
            raise SetupError(f"{source}, row {row.line}: the title {cause}")
        if sum(cell != "" for cell in row.cells) > 2 and _has_figures(row.cells):
            notes.say(f"{source}, row {row.line}: left out, since it is above the header")


def _overflow(cells: list[object], named: int, usual: int) -> str:
    """An unquoted 1,200,000 pushes all after it into the wrong columns."""
    cause = f"the row has {len(cells)} cells and the header {named}"
    spills = any(cell != "" for cell in cells[named:])
    for left, right in pairwise(cell if isinstance(cell, str) else "" for cell in cells):
        is_odd = spills or len(cells) != usual or right.startswith("0")
        if is_odd and _LEADS.fullmatch(left) and _FOLLOWS.fullmatch(right):
            return f"{cause}; a number with commas needs quotes around it"
    return cause if spills else ""


def _no_header(source: str, above: list[SheetRow]) -> str:
    widest = max(above, key=lambda row: len(row.cells))
    for cell in widest.cells:
        if isinstance(cell, BadCell):
            return f"{source}, row {widest.line}: a cell {cell.cause}"
    shown = ", ".join(quoted(cell) for cell in widest.cells[:8])
    return (
        f"{source}: no row near the top is a header that names two fields, such as time, symbol, "
        f"price or account. Row {widest.line} has {shown}. "
        "Add a header, or name its columns with --column HEADER=FIELD"
    )
