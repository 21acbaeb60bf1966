"""Tells a repeat from a new event, for events with an id of their own other than trades."""

from hashlib import blake2b
from typing import Final

from msgspec import json
from msgspec.structs import asdict

from processors.market.book import Book
from schemas.events import OPENING_BALANCE, Event
from schemas.refusal import Refusal
from schemas.text import fold, quoted

_DAYS: Final = 1_000_000  # a stored key is digest * _DAYS + day
_REDRIVEN_DAYS: Final = 366


class Key:
    def __init__(self, event: Event, id: str, account: str = "") -> None:
        self._time = event.time
        self._id = id
        self._name = f"{event.__struct_config__.tag}\t{account}\t{id}"
        # Unset fields are left out, so that a field added later does not change a stored digest.
        content = {
            name: fold(value) if name in ("symbol", "underlying") else value
            for name, value in asdict(event).items()
            if value
        }
        digest = blake2b(json.encode(content, order="sorted"), digest_size=5).digest()
        self._digest = int.from_bytes(digest, "big")

    def is_repeat(self, book: Book) -> bool:
        """Raises Refusal for the same key with other content."""
        known = book.keys.rows.get(self._name)
        if known is None:
            return False
        if known // _DAYS == self._digest:
            return True
        if known % _DAYS < book.horizon_on(book.day(max(self._time, book.clock))):
            return False
        raise Refusal(
            "conflict", f"{quoted(self._id)} was used by an event with other content", "id"
        )

    def remember(self, book: Book) -> None:
        day = book.today if self._time < book.horizon else book.day(self._time)
        if self._id == OPENING_BALANCE:
            day = _DAYS - 1  # a later balance must never be added to the first
        book.keys.put(self._name, self._digest * _DAYS + day)


def forget_old(book: Book) -> None:
    for name in [name for name, key in book.keys.rows.items() if key % _DAYS < book.horizon_day]:
        book.keys.delete(name)
    for name, day in list(book.redriven.rows.items()):
        if day < book.today - _REDRIVEN_DAYS:
            book.redriven.delete(name)
