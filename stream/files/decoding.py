"""Bytes to lines of text: UTF-8, UTF-16 or Windows-1256, told apart here and nowhere else."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from schemas import limits
from schemas.refusal import SetupError
from stream.files.notes import Notes

LONGEST_LINE = limits.RECORD_BYTES + 4  # a longer line comes in several pieces
BAD_BYTES = "is not UTF-8 or Persian Windows-1256; name the file's encoding with --encoding"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ESCAPED = re.compile("[\udc80-\udcff]")
_LETTER = "[\u0621-\u064aپچژکگ]"
_PERSIAN = re.compile(_LETTER)
# Western and binary bytes also decode as Windows-1256, but not to Persian words.
_NOT_PERSIAN = re.compile(f"[a-z]{_LETTER}|{_LETTER}[a-z]|[\x00-\x08ےںھہٹڈڑàâçèéêëîïôùûü¡-ª¬-º¼-¾]")
_TWO_LETTERS = re.compile(_LETTER * 2)


def has_bad_bytes(text: str) -> bool:
    return not text.isascii() and _ESCAPED.search(text) is not None


def to_bytes(text: str) -> bytes:
    """UTF-8, with bytes that could not be decoded as they were."""
    return text.encode("utf-8", "surrogateescape")


def read_lines(
    source: BinaryIO, head: bytes, name: str, encoding: str | None, notes: Notes
) -> Iterator[str]:
    """Lines with their ends. `head` is the start of `source`, which has not been read yet."""
    stated = next((kind for mark, kind in _MARKS if head.startswith(mark)), encoding)
    stated = stated or _wide(head)
    if stated in ("utf-16", "utf-32") and not head.startswith(tuple(m for m, _ in _MARKS)):
        stated = _wide(head) or f"{stated}-le"
    text = io.TextIOWrapper(source, stated or "utf-8", "surrogateescape", newline="")
    lines = iter(lambda: text.readline(LONGEST_LINE), "")
    try:
        for line in lines if stated else _utf8_or_1256(lines, head, name, notes):
            yield line.lstrip("\ufeff")  # files joined end to end have several marks
    except UnicodeError:
        raise SetupError(f"{name} is cut short or is not {stated} throughout") from None


def _wide(head: bytes) -> str | None:
    """UTF-16 without a mark: the high bytes are nearly all those of ASCII or of Persian."""
    start = head[:400]
    for high, kind in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if len(high) > 1 and high.count(0) + high.count(6) > 0.8 * len(high):
            return kind
    return None


def _utf8_or_1256(lines: Iterator[str], head: bytes, name: str, notes: Notes) -> Iterator[str]:
    """One file has one encoding. The first lines that are not ASCII decide it."""
    sample = [line.decode("utf-8", "surrogateescape") for line in head.splitlines()[:-1]]
    good = sum(not line.isascii() and not has_bad_bytes(line) for line in sample)
    legacy = sum(has_bad_bytes(line) and _is_persian(_as_1256(line)) for line in sample)
    is_legacy = legacy > good if legacy or good else None
    for line in lines:
        if not line.isascii():
            if is_legacy is None and not has_bad_bytes(line):
                is_legacy = False
            elif is_legacy is None and _is_persian(_as_1256(line)):
                is_legacy = True
            if is_legacy and (has_bad_bytes(line) or not _TWO_LETTERS.search(line)):
                notes.say(f"{name}: read as Windows-1256")
                line = _as_1256(line)
        yield line


def _as_1256(line: str) -> str:
    return to_bytes(line).decode("cp1256")


def _is_persian(line: str) -> bool:
    return _PERSIAN.search(line) is not None and _NOT_PERSIAN.search(line) is None
