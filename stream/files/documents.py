"""JSON objects, one at a time, from JSON Lines, arrays, and objects laid out over many lines."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

import msgspec

from schemas.refusal import SetupError
from stream.files.decoding import LONGEST_LINE, to_bytes

LARGEST_VALUE = 64 * 2**20  # characters of one value. An array at the top may be of any length.
_BLOCK = 2**16
_ARRAY = re.compile(r"\s*\[\s*(\{|\]\s*$)")
_WRAPPER = re.compile(r'\s*\{\s*("total"\s*:\s*\d+\s*,\s*)?"[^"]*"\s*:\s*\[\s*[{\]]')
_CAPTION = re.compile(r'\s*"[^"\n]*"\s*\{\s*"')  # as recorders of IME's board put before a frame
_FRAME = re.compile(r'(\{\}\s*)*\{\s*"[CM]"\s*:')  # which may be longer than any event
_GAP = re.compile(r"[\s,]*")
_DECODER = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal)
_ENCODER = msgspec.json.Encoder(decimal_format="number")


@dataclass(slots=True)
class Item:
    """What should be one JSON object. In a file of one line, `line` counts the objects."""

    line: int
    raw: bytes


def is_object_line(line: str) -> bool:
    return line.lstrip().startswith("{") and line.rstrip().endswith("}")


def looks_like_json(head: list[str]) -> bool:
    text = "".join(head)
    starts = text.lstrip().startswith("{") or _ARRAY.match(text) or _CAPTION.match(text)
    return bool(starts) or any(is_object_line(line) for line in head)


def check_start(head: list[str], name: str) -> None:
    """A comment above a document would make it look like a table, or like broken JSON Lines."""
    filled = [(number, line.strip()) for number, line in enumerate(head, 1) if line.strip()]
    if len(filled) < 2 or not filled[0][1].startswith(("//", "/*", "#", "```")):
        return
    if filled[1][1] in ("{", "[") or _ARRAY.match(filled[1][1]) or _WRAPPER.match(filled[1][1]):
        raise SetupError(f"{name}, line {filled[0][0]}: not JSON, as the rest is; remove the line")


def read_items(head: list[str], lines: Iterator[str], name: str) -> Iterator[Item]:
    """`head` is the start of `lines`."""
    return _Scanner(lines, name).items() if _is_document(head) else _one_a_line(lines)


def _is_document(head: list[str]) -> bool:
    """In JSON Lines a broken line is one reject. In a document it hides all that follows."""
    text = "".join(head).lstrip()
    filled = [line for line in head if line.strip()]
    if _FRAME.match(text):
        return True
    if _ARRAY.match(text):
        one_line = filled[0].rstrip().endswith("]")
        return not (one_line and len(filled) > 1 and is_object_line(filled[1]))
    if _CAPTION.match(text):
        return not any(is_object_line(line) for line in filled[:2])
    if not text.startswith("{"):
        return False
    try:
        value, end = _DECODER.raw_decode(text)
    except (ValueError, RecursionError, ArithmeticError):
        opens = filled[0].strip() == "{" or _WRAPPER.match(text)
        starts = [line for above, line in pairwise(filled) if above.endswith(("\n", "\r"))]
        return bool(opens) and not any(line[0] == "{" and line[1:].strip() for line in starts)
    return "\n" in text[:end] or "\r" in text[:end] or _wrapped(value) is not None


def _one_a_line(lines: Iterator[str]) -> Iterator[Item]:
    for number, line in enumerate(lines, 1):
        piece = line
        while len(piece) >= LONGEST_LINE and not piece.endswith(("\n", "\r")):
            piece = next(lines, "")  # its start is enough to refuse it
        text = line if piece is not line else line.strip(" \t\r\n\x1a\u00a0")
        if text:
            yield Item(number, to_bytes(text[:-1] if text.endswith("},") else text))


def _wrapped(value: object) -> list[object] | None:
    """The rows of an object like {"tradeHistory": [...]}, which is not an event or a frame."""
    if not isinstance(value, dict) or value.keys() & {"time", "type", "M", "R"}:
        return None
    if "account" in value and value.keys() & {"positions", "holdings"}:
        return None  # a statement
    lists = [one for one in value.values() if isinstance(one, list)]
    return lists[0] if len(lists) == 1 and all(isinstance(r, dict) for r in lists[0]) else None


class _Scanner:
    """Holds only the value that it is reading, so a long array streams."""

    def __init__(self, lines: Iterator[str], name: str) -> None:
        self._lines = lines
        self._name = name
        self._text = ""
        self._at = 0
        self._line = 1

    def items(self) -> Iterator[Item]:
        last, in_array = 0, False
        while char := self._next_char():
            if char == ("]" if in_array else "["):
                in_array = not in_array
                self._move(self._at + 1)
                continue
            line = self._line
            value, text = self._value()
            if isinstance(value, str) and not in_array:
                continue
            rows = None if in_array else _wrapped(value)
            for raw in [to_bytes(text)] if rows is None else self._encoded(rows):
                last = max(line, last + 1)
                yield Item(last, raw)
        if in_array:
            raise SetupError(f"{self._name} is cut short: its array has no closing ]")

    def _encoded(self, rows: list[object]) -> Iterator[bytes]:
        try:
            yield from map(_ENCODER.encode, rows)
        except (UnicodeError, RecursionError):
            raise SetupError(f"{self._name} holds text that is not UTF-8; see --encoding") from None

    def _next_char(self) -> str:
        while True:
            gap = _GAP.match(self._text, self._at)
            self._move(gap.end() if gap else self._at)
            if self._at < len(self._text):
                return self._text[self._at].strip("\x1a")
            if not self._read_more():
                return ""

    def _value(self) -> tuple[object, str]:
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos > len(self._text) - 32 or error.msg.startswith("Unterminated")
                line = self._line + self._text.count("\n", self._at, error.pos)
                has_ended = error.pos >= len(self._text.rstrip())
                if not (cut and self._read_more()):
                    cause = "the file ends inside a value" if has_ended else error.msg.lower()
                    raise SetupError(f"{self._name}, line {line}: not JSON: {cause}") from None
            except (RecursionError, ArithmeticError):
                cause = "a value nests too deep or holds too large a number"
                raise SetupError(f"{self._name}, line {self._line}: {cause}") from None
            else:
                text = self._text[self._at : end]
                self._move(end)
                return value, text

    def _move(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        parts = [self._text[self._at :]]
        if len(parts[0]) > LARGEST_VALUE:
            limit = f"{LARGEST_VALUE // 2**20} MiB; write the rows as an array or as JSON Lines"
            raise SetupError(f"{self._name}, line {self._line}: one value is over {limit}")
        wanted = min(max(_BLOCK, len(parts[0])), LARGEST_VALUE + 1 - len(parts[0]))
        while wanted > 0 and (line := next(self._lines, None)) is not None:
            parts.append(line)
            wanted -= len(line)
        self._text, self._at = "".join(parts), 0
        return len(parts) > 1
