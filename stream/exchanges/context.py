"""What every reader of an exchange's file works with, and reports to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from schemas import limits
from schemas.numbers import parse_whole
from schemas.parse import parse_symbol
from schemas.refusal import Refusal, SetupError
from schemas.terms import Rulebook
from schemas.text import fold, quoted
from stream.exchanges.quotes import FieldReader
from stream.files.notes import Notes
from stream.files.options import Reading


@dataclass
class ImportContext:
    rulebook: Rulebook
    options: Reading
    notes: Notes
    prices: Mapping[str, int]  # from --price, by folded name
    refused: int = 0
    is_file: bool = False  # a person may have cut columns from it, as nobody does from a reply

    def expect(self, row: FieldReader, *keys: str) -> None:
        """The exchange always sends these keys, so one that is absent must not pass for a zero."""
        for key in keys:
            if not self.is_file:
                row.require(key)
            elif row.lacks(key):
                self.notes.say(f"{quoted(key)} is missing from a row, which is read without it")

    @contextmanager
    def row(self, place: str) -> Iterator[None]:
        """A row that is refused is reported and counted, and the rest go on."""
        try:
            yield
        except Refusal as refusal:
            self.refused += 1
            self.notes.say(f"{place.removesuffix(': ')}: {refusal}")

    def price_given(self, name: str) -> int:
        return self.prices.get(fold(name), 0)

    def check_prices(self, names: set[str]) -> None:
        """A misspelt name must not leave the file's own price in force."""
        for name in self.prices.keys() - {fold(name) for name in names}:
            known = ", ".join(sorted(names)[:20]) or "none"
            raise SetupError(f"--price: {quoted(name)} is not among those in use: {known}")


def read_prices(flags: Sequence[str] | None) -> dict[str, int]:
    prices = {}
    for flag in flags or []:
        name, equals, value = flag.rpartition("=")
        try:
            if not equals:
                raise Refusal("invalid_field", f"expected UNDERLYING=RIALS, got {quoted(flag)}")
            price = prices[fold(parse_symbol(name))] = parse_whole(value)
            if not 0 < price <= limits.PRICE:
                raise Refusal("out_of_range", f"{quoted(value)} is not a price")
        except Refusal as refusal:
            raise SetupError(f"--price: {refusal}") from None
    return prices
