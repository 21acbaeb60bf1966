"""One series as an exchange published it, and careful reading of the figures that make it up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import TypeVar

from schemas import limits
from schemas.events import Right
from schemas.numbers import parse_whole
from schemas.parse import parse_symbol
from schemas.refusal import Refusal
from schemas.text import quoted
from schemas.times import parse_day
from stream.files import cells
from stream.files.headers import Header
from stream.files.rows import SheetRow
from stream.files.vocabulary import choice

T = TypeVar("T")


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


class FieldReader:
    """Reads the named values of a row. A Refusal names the column or key at fault."""

    def __init__(self, find: Callable[[str], tuple[str, object]], order: str | None = None) -> None:
        self._find = find
        self._date_order = order

    @classmethod
    def of_object(cls, data: Mapping[str, object]) -> "FieldReader":
        return cls(lambda key: (quoted(key), data.get(key)))

    @classmethod
    def of_row(cls, header: Header, row: SheetRow, date_order: str | None) -> "FieldReader":
        if row.fault:
            raise Refusal("invalid_field", row.fault)

        def find(field: str) -> tuple[str, object]:
            if field not in header.columns:
                return f"a column for `{field}`", None
            index = header.use(field)
            return header.label(index), row.cell(index)

        return cls(find, date_order)

    def _read(self, key: str, parse: Callable[[object], T], needed: bool) -> T | None:
        label, cell = self._find(key)
        try:
            value = cells.plain(cell)
            result = None if value is None else parse(value)
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"{label}: {refusal.message}") from None
        if needed and not result:
            raise Refusal("missing_field", f"{label}: is missing")
        return result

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
        return self.whole(key) if self.has(key) else None

    def rounded(self, key: str, *, most: int = limits.PRICE) -> int:
        """A figure that is published with decimals, to the nearest whole number."""

        def parse(value: object) -> int:
            try:
                number = Decimal(str(value))
                if 0 <= number <= most:
                    return int(number.to_integral_value(ROUND_HALF_UP))
            except ArithmeticError:
                pass
            raise Refusal("invalid_field", f"{quoted(value)} is not a number from 0 to {most:,}")

        return self._read(key, parse, needed=False) or 0

    def text(self, key: str, *, needed: bool = False) -> str:
        return self._read(key, parse_symbol, needed) or ""

    def day(self, key: str, *, needed: bool = False) -> int:
        def parse(value: object) -> int:
            return parse_day(cells.date(cells.name(value), self._date_order))

        return self._read(key, parse, needed) or 0

    def right(self, key: str) -> Right | None:
        def parse(value: object) -> Right:
            if (right := choice("right", value)) is None:
                raise Refusal("invalid_field", f"expected call or put, got {quoted(value)}")
            return "call" if right == "call" else "put"

        return self._read(key, parse, needed=False)
