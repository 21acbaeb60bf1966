"""Tables and values, as a page shows them."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import fields


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |"
        for row in (header, *rows)
    ]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def shown(value: object) -> str:
    """A value in a cell. Each entry of a list or a mapping has a line of its own."""
    if value in (None, "", (), {}):
        return "unset"
    if isinstance(value, dict):
        return "<br>".join(f"`{key} = {_toml(item)}`" for key, item in value.items())
    if isinstance(value, tuple):
        return "<br>".join(map(shown, value))
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "`" + _toml(value).strip('"') + "`"


def _toml(value: object) -> str:
    if isinstance(value, Struct):
        # The first key is always shown, so that a table of defaults is not empty.
        pairs = [
            f"{field.name} = {_toml(getattr(value, field.name))}"
            for index, field in enumerate(fields(value))
            if index == 0 or getattr(value, field.name) != field.default
        ]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, Fraction):
        return f'"{Decimal(100 * value.numerator) / value.denominator:f}%"'
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
