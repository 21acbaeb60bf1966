"""One series as an exchange published it, and careful reading of the figures that make it up."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import TypeVar

from schemas import limits
from schemas.events import Right
from schemas.numbers import parse_whole
from schemas.parse import parse_symbol
from schemas.refusal import Refusal
from schemas.text import clean, quoted
from schemas.times import parse_day, parse_time
from stream.files import cells
from stream.files.headers import Header
from stream.files.rows import SheetRow
from stream.files.vocabulary import choice, word

T = TypeVar("T")
_ABSENT = object()
_DECIMAL = re.compile(r"\d+\.\d+")
_NEVER_SET = re.compile(r"(0001|1899|1900)[-/]")  # the first years of .NET and of Excel


@dataclass
class PublishedQuote:
    """A figure of 0 means that none was published."""

    symbol: str
    product: str | None  # None if the rulebook has no such product
    is_future: bool = False
    right: Right | None = None
    strike: int = 0
    size: int = 0
    expiry: int = 0
    first_day: int = 0
    underlying: str | None = None
    underlying_price: int = 0
    price: int = 0  # a chain's close, or a board's last settlement price
    price_day: int = 0  # the day that a settlement price is of
    previous_price: int = 0  # the close of the day before
    mark: int = 0  # the running price of the day's trades
    volume: int | None = None  # the market's contracts that day
    trades: int | None = None  # their number
    open_interest: int = 0
    initial: int = 0
    required: int = 0
    minimum: int = 0
    code: str = ""  # TSETMC's `insCode`
    underlying_previous: int = 0  # its close of the day before
    description: str = ""  # IME's name for the series
    unit: str = ""  # what its size counts, which may be a certificate's code
    sizes: tuple[int, int] = (0, 0)  # the least and the most that the value traded allows


class FieldReader:
    """Reads the named values of a row. A Refusal names the column or key at fault."""

    def __init__(
        self,
        find: Callable[[str], object],
        label: Callable[[str], str] = quoted,
        order: str | None = None,
    ) -> None:
        self._find = find
        self._label = label
        self._date_order = order

    @classmethod
    def of_object(cls, data: Mapping[str, object]) -> "FieldReader":
        """Its numbers are ints and Decimals, as `load_large` gives them."""
        return cls(lambda key: data.get(key, _ABSENT))

    @classmethod
    def of_row(cls, header: Header, row: SheetRow, date_order: str | None) -> "FieldReader":
        """By our names for the columns."""

        def find(field: str) -> object:
            return row.cell(header.use(field)) if field in header.columns else _ABSENT

        def label(field: str) -> str:
            if field not in header.columns:
                return f"a column for `{field}`"
            return header.label(header.columns[field])

        _check(row)
        return cls(find, label, date_order)

    @classmethod
    def of_titles(cls, header: Header, row: SheetRow, date_order: str | None) -> "FieldReader":
        """By the exchange's own names for the columns, however they are spelled."""
        columns = _columns(header)

        def find(key: str) -> object:
            return row.cell(columns[word(key)]) if word(key) in columns else _ABSENT

        def label(key: str) -> str:
            return header.label(columns[word(key)]) if word(key) in columns else quoted(key)

        _check(row)
        return cls(find, label, date_order)

    def _read(self, key: str, parse: Callable[[object], T], needed: bool) -> T | None:
        cell = self._find(key)
        try:
            value = None if cell is _ABSENT else cells.plain(cell)
            result = None if value is None else parse(value)
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"{self._label(key)}: {refusal.message}") from None
        if needed and not result:
            raise self._missing(key)
        return result

    def _missing(self, key: str) -> Refusal:
        return Refusal("missing_field", f"{self._label(key)}: is missing")

    def lacks(self, key: str) -> bool:
        """Whether the key itself is absent, and not only its value."""
        return self._find(key) is _ABSENT

    def require(self, *keys: str) -> None:
        for key in keys:
            if self.lacks(key):
                raise self._missing(key)

    def has(self, key: str) -> bool:
        return self._read(key, str, needed=False) is not None

    def whole(self, key: str, *, needed: bool = False, most: int = limits.PRICE) -> int:
        def parse(value: object) -> int:
            number = parse_whole(cells.number(value))
            if not 0 <= number <= most:
                raise Refusal("out_of_range", f"{quoted(value)} is not in the range 0 to {most:,}")
            return number

        return self._read(key, parse, needed) or 0

    def count(self, key: str) -> int | None:
        """As `whole`, but tells a published 0 from no figure."""
        return self.whole(key) or (0 if self.has(key) else None)

    def rounded(self, key: str, *, most: int = limits.PRICE) -> int:
        """A figure that is published with decimals, to the nearest whole number."""

        return self._read(key, lambda value: _rounded(cells.fraction(value), 1, most), False) or 0

    def thousands(self, key: str) -> int:
        """Rials, from a figure in thousands of them, which has up to three decimals."""

        def parse(value: object) -> int:
            figure = value if _DECIMAL.fullmatch(str(value)) else cells.fraction(value)
            return _rounded(figure, 1000, limits.AMOUNT)

        return self._read(key, parse, needed=False) or 0

    def text(self, key: str, *, needed: bool = False) -> str:
        return self._read(key, parse_symbol, needed) or ""

    def words(self, key: str) -> str:
        """Text of any length that changes no figure, so none if it cannot be read."""
        cell = self._find(key)
        return clean(str(cell)) if isinstance(cell, str | int) else ""

    def day(self, key: str, *, needed: bool = False) -> int:
        return self._read(key, lambda value: _day(str(value), self._date_order), needed) or 0

    def stamp(self, key: str) -> int:
        """A date or a time of IME's, or 0 for one that was never set."""

        def parse(value: object) -> int:
            is_unset = _NEVER_SET.match(str(value))
            return 0 if is_unset else parse_time(cells.date(cells.name(value), self._date_order))

        return self._read(key, parse, needed=False) or 0

    def right(self, key: str) -> Right | None:
        def parse(value: object) -> Right:
            if (right := choice("right", value)) is None:
                raise Refusal("invalid_field", f"expected call or put, got {quoted(value)}")
            return "call" if right == "call" else "put"

        return self._read(key, parse, needed=False)


def _rounded(value: object, unit: int, most: int) -> int:
    with suppress(ArithmeticError):
        number = Decimal(str(value))
        if 0 <= number <= most:
            return int((number * unit).to_integral_value(ROUND_HALF_UP))
    raise Refusal("invalid_field", f"{quoted(value)} is not a number from 0 to {most:,}")


def _check(row: SheetRow) -> None:
    if row.fault:
        raise Refusal("invalid_field", row.fault)


@lru_cache(maxsize=16)
def _columns(header: Header) -> dict[str, int]:
    """IME repeats its keys with a leading underscore. The plain one counts."""
    ranked = sorted(enumerate(header.titles), key=lambda one: not one[1].startswith("_"))
    return {word(title): index for index, title in ranked}


@lru_cache(maxsize=4096)
def _day(text: str, order: str | None) -> int:
    return parse_day(cells.date(cells.name(text), order))


def objects_in(body: object) -> list[Mapping[str, object]]:
    return [row for row in body if isinstance(row, dict)] if isinstance(body, list) else []
