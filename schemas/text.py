"""Persian text as people type it, and users' text made safe to show."""

import re
import unicodedata
from typing import Final

_DIGITS: Final = str.maketrans("۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩", "0123456789" * 2)
_LETTERS: Final = str.maketrans("يىك", "ییک")
_MARKS: Final = re.compile(  # zero-width and direction marks, apart from the half space
    "[\u00ad\u061c\u200b\u200d-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u206f\ufeff]"
)
_SPACES: Final = "".join([chr(code) for code in range(0x3001) if chr(code).isspace()]) + "\u200c"
_GAPS: Final = re.compile("[\\s\u200c\u0640]")  # spaces, the half space and the tatweel
_CACHE_SIZE: Final = 200_000
_spellings: Final[dict[str, str]] = {}
_folds: Final[dict[str, str]] = {}


def clean(text: str) -> str:
    """ASCII digits, Persian ی and ک, no direction marks and no space at either end."""
    if text.isascii():
        return text.strip()
    return _MARKS.sub("", text).translate(_DIGITS).translate(_LETTERS).strip(_SPACES)


def spelling(symbol: str) -> str:
    """How a symbol or an underlying is written in output."""
    spelled = _spellings.get(symbol)
    if spelled is None:
        spelled = " ".join(clean(unicodedata.normalize("NFKC", symbol)).split())
        _remember(_spellings, symbol, spelled)
    return spelled


def fold(symbol: str) -> str:
    """What all spellings of a symbol or an underlying have in common."""
    folded = _folds.get(symbol)
    if folded is None:
        folded = _GAPS.sub("", spelling(symbol)).casefold()
        _remember(_folds, symbol, folded)
    return folded


def _remember(cache: dict[str, str], key: str, value: str) -> None:
    if len(key) > 100:
        return
    if len(cache) >= _CACHE_SIZE:
        cache.clear()
    cache[key] = value


def has_controls(text: str) -> bool:
    return not text.isprintable() and any(
        unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") for char in text
    )


def printable(text: str) -> str:
    """Text with whatever could steer a terminal written as an escape."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or char == "\u200c" else ascii(char)[1:-1] for char in text
    )


def quoted(value: object) -> str:
    """A user's value for an error message: short and printable."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, dict):
        return "an object"
    text = str(value)
    shown = printable(text if len(text) <= 60 else text[:57] + "...")
    return f'"{shown}"' if isinstance(value, str) else shown
