"""Reads descriptions from the source. They are comments, so that the running code is untouched."""

import inspect
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Final, NamedTuple

# A line that declares a field or a constant, or lists one word of a Literal.
_ITEM: Final = re.compile(r'(?:(\w+): \S|"(\w+)",)')
_SECTION: Final = "# Section: "


class Item(NamedTuple):
    name: str
    description: str
    section: str


class Descriptions:
    """Those of one class or module, by name."""

    def __init__(self, owner: type | ModuleType) -> None:
        self._owner = owner.__name__
        self._items = {item.name: item for item in described(inspect.getsource(owner))}

    def __getitem__(self, name: str) -> Item:
        if name not in self._items:
            raise LookupError(f"{self._owner}: describe `{name}` in a `#:` comment beside it")
        return self._items[name]


def described(source: str) -> Iterator[Item]:
    """The items that have `#:` comments, on the lines just above them or at the end of theirs."""
    section, words = "", list[str]()
    for line in source.splitlines():
        code, _, comment = (part.strip() for part in line.partition("#:"))
        words += comment.split()
        if code.startswith(_SECTION):
            section = code.removeprefix(_SECTION)
        elif words and (found := _ITEM.match(code)):
            yield Item(found[1] or found[2], " ".join(words), section)
        if code or not comment:
            words = []
