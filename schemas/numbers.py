"""Whole numbers and rates in every spelling we take, and exact rounding. No float is involved."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Final

from schemas.refusal import Refusal
from schemas.text import clean, quoted

# The Arabic decimal mark; the Arabic thousands mark and comma, apostrophes and spaces; minus signs.
_SIGNS: Final = str.maketrans("٫٬،'’ \u00a0\u202f\u2009−–", ".,,,,,,,,--")
_NUMBER: Final = re.compile(r"([+-]?)([0-9]+|[1-9][0-9]{0,2}(?:,[0-9]{3})+)(?:\.([0-9]*))?")
# Notices write 1/200/000. A single slash could as well be a decimal mark, so it is refused.
_SLASHED: Final = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:/[0-9]{3}){2,}")
_MAX_DIGITS: Final = 60


def parse_whole(value: object) -> int:
    """Read an int, a Decimal or a text as a whole number."""
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    if isinstance(value, Decimal) and value.is_finite():
        if value and value.adjusted() > _MAX_DIGITS:
            raise Refusal("out_of_range", f"{quoted(value)} is too large")
        if value != value.to_integral_value():
            raise Refusal("invalid_field", f"{quoted(value)} is not a whole number")
        return int(value)
    raise Refusal("invalid_field", f"expected a whole number, got {quoted(value)}")


def _from_text(value: str) -> int:
    text = clean(value).translate(_SIGNS)
    if len(text) > _MAX_DIGITS:
        raise Refusal("out_of_range", f"{quoted(value)} is too long for a number")
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # a minus typed right to left
        text = "-" + text[:-1]
    if _SLASHED.fullmatch(text):
        text = text.replace("/", ",")
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise Refusal("invalid_field", f"expected a whole number, got {quoted(value)}")
    sign, whole, fraction = match.groups()
    if fraction and fraction.strip("0"):
        raise Refusal("invalid_field", f"{quoted(value)} is not a whole number")
    return int(sign + whole.replace(",", ""))


def parse_rate(value: object) -> Fraction:
    """A rate written as "10%", "1/10" or 0.1."""
    text = clean(str(value)).replace("٪", "%").replace("٫", ".")
    try:
        if len(text) > 30 or "e" in text.lower():
            raise ValueError
        rate = Fraction(text[:-1].strip()) / 100 if text.endswith("%") else Fraction(text)
    except (ValueError, ZeroDivisionError):
        message = f'expected a rate such as "10%" or 0.1, got {quoted(value)}'
        raise Refusal("invalid_field", message) from None
    if not 0 <= rate <= 10:
        message = f'{quoted(value)} is not a rate from 0 to 1000%; write 20% as "20%"'
        raise Refusal("out_of_range", message)
    return rate


def round_half_up(numerator: int, denominator: int) -> int:
    return (2 * numerator + denominator) // (2 * denominator)


def round_half_down(numerator: int, denominator: int) -> int:
    return (2 * numerator + denominator - 1) // (2 * denominator)


def round_up(numerator: int, denominator: int) -> int:
    return (numerator + denominator - 1) // denominator


def four_decimals(numerator: int, denominator: int) -> str:
    parts = round_half_up(numerator * 10_000, denominator)
    return f"{parts // 10_000}.{str(10_000 + parts % 10_000)[1:]}"
