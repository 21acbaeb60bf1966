"""A set of texts, and a map from text to a pair of 64-bit numbers, for millions of entries.

Each is a hash table in flat memory. An entry takes a third of what it would in a dict of objects,
and finding it misses the cache once instead of four times. Compiled, the loops over bytes are
quicker than slices and `struct`.
"""

from collections.abc import Iterator
from typing import Final

from mypy_extensions import i64

Pair = tuple[int, int]

_FULLEST: Final = 85  # percent
# A slot's first byte, its mark. In one that is in use, it has seven bits of the key's hash.
_EMPTY: Final = 0
_DELETED: Final = 1
_IN_USE: Final = 128
# Where the slot's other parts start.
_FIRST: Final = 1
_SECOND: Final = 9
_KEY_IN_MAP: Final = 17
_KEY_IN_SET: Final = 1


class _Slots:
    """For keys of one length, with linear probing. A slot is a mark, any pair, and the key."""

    def __init__(self, key_at: i64, key_bytes: i64, capacity: i64) -> None:
        self.key_at = key_at
        self.key_bytes = key_bytes
        self.slot_bytes: i64 = key_at + key_bytes
        self.capacity = capacity
        self.room: i64 = capacity * _FULLEST // 100
        self.data = bytearray(capacity * self.slot_bytes)

    def seek(self, key: bytes) -> i64:
        """Where the key's slot starts, or else the empty one in which it belongs."""
        code: i64 = hash(key)
        mark, at = _mark(code), (code >> 7) % self.capacity * self.slot_bytes
        while True:
            found: i64 = self.data[at]
            if found == _EMPTY or (found == mark and self._has_key(at, key)):
                return at
            at += self.slot_bytes
            if at == self.capacity * self.slot_bytes:
                at = 0

    def is_used(self, at: i64) -> bool:
        return self.data[at] >= _IN_USE

    def use(self, at: i64, key: bytes) -> None:
        self.data[at] = _mark(hash(key))
        for place in range(self.key_bytes):
            self.data[at + self.key_at + place] = key[place]
        self.room -= 1

    def key(self, at: i64) -> str:
        return self.data[at + self.key_at : at + self.slot_bytes].decode()

    def pair(self, at: i64) -> Pair:
        return _read(self.data, at + _FIRST), _read(self.data, at + _SECOND)

    def set_pair(self, at: i64, first: int, second: int) -> None:
        if abs(first) >> 63 or abs(second) >> 63:
            raise OverflowError("a packed number needs more than 64 bits")
        _write(self.data, at + _FIRST, first)
        _write(self.data, at + _SECOND, second)

    def with_room(self) -> "_Slots":
        """A copy that is half full."""
        used: i64 = 0
        for slot in range(self.capacity):
            used += self.is_used(slot * self.slot_bytes)
        copy = _Slots(self.key_at, self.key_bytes, 2 * used + 4)
        for slot in range(self.capacity):
            if self.is_used(at := slot * self.slot_bytes):
                to = copy.seek(bytes(self.data[at + self.key_at : at + self.slot_bytes]))
                for place in range(self.slot_bytes):
                    copy.data[to + place] = self.data[at + place]
        copy.room -= used
        return copy

    def _has_key(self, at: i64, key: bytes) -> bool:
        for place in range(self.key_bytes):
            if self.data[at + self.key_at + place] != key[place]:
                return False
        return True


def _mark(code: i64) -> i64:
    return _IN_USE | (code & 127)


def _read(data: bytearray, at: i64) -> i64:
    number: i64 = (data[at] ^ 128) - 128  # the first byte has the sign
    for place in range(at + 1, at + 8):
        number = number << 8 | data[place]
    return number


def _write(data: bytearray, at: i64, number: i64) -> None:
    for place in range(at + 7, at - 1, -1):
        data[place] = number & 255
        number >>= 8


class PackedSet:
    def __init__(self) -> None:
        self._by_length: dict[int, _Slots] = {}

    def has(self, key: str) -> bool:
        encoded = key.encode()
        slots = self._by_length.get(len(encoded))
        return slots is not None and slots.is_used(slots.seek(encoded))

    def add(self, key: str) -> None:
        encoded = key.encode()
        slots = self._by_length.get(len(encoded))
        if slots is None or not slots.room:
            slots = _Slots(_KEY_IN_SET, len(encoded), 4) if slots is None else slots.with_room()
            self._by_length[len(encoded)] = slots
        if not slots.is_used(at := slots.seek(encoded)):
            slots.use(at, encoded)

    def members(self) -> Iterator[str]:
        """In no order. One added meanwhile may be left out."""
        for slots in list(self._by_length.values()):
            for at in range(0, len(slots.data), slots.slot_bytes):
                if slots.is_used(at):
                    yield slots.key(at)


class PackedMap:
    def __init__(self) -> None:
        self.count = 0
        self._by_length: dict[int, _Slots] = {}
        self._latest: _Slots | None = None  # most keys have the length of the one before
        # The key that `get` has just found there, since a `put` of it nearly always follows.
        self._found: str | None = None
        self._found_at: i64 = 0

    def has(self, key: str) -> bool:
        encoded = key.encode()
        slots = self._slots(len(encoded))
        return slots is not None and slots.is_used(slots.seek(encoded))

    def get(self, key: str) -> Pair:
        """Zeros if it is not there."""
        encoded = key.encode()
        slots = self._slots(len(encoded))
        if slots is None:
            return 0, 0
        at = slots.seek(encoded)
        self._found, self._found_at = key if slots.is_used(at) else None, at
        return slots.pair(at)

    def put(self, key: str, first: int, second: int) -> None:
        if key is self._found and self._latest is not None:
            self._latest.set_pair(self._found_at, first, second)
            return
        encoded = key.encode()
        slots = self._slots(len(encoded))
        if slots is None or not slots.room:
            slots = _Slots(_KEY_IN_MAP, len(encoded), 4) if slots is None else slots.with_room()
            self._latest = self._by_length[len(encoded)] = slots
        at = slots.seek(encoded)
        slots.set_pair(at, first, second)
        if not slots.is_used(at):
            slots.use(at, encoded)
            self.count += 1

    def delete(self, key: str) -> None:
        encoded = key.encode()
        slots = self._slots(len(encoded))
        if slots is not None and slots.is_used(at := slots.seek(encoded)):
            slots.data[at] = _DELETED
            self.count -= 1

    def items(self) -> Iterator[tuple[str, int, int]]:
        """In no order, each as it is when its turn comes. One added meanwhile may be left out."""
        for slots in list(self._by_length.values()):
            for at in range(0, len(slots.data), slots.slot_bytes):
                if slots.is_used(at):
                    key, is_current = slots.key(at), self._slots(slots.key_bytes) is slots
                    if is_current or self.has(key):
                        first, second = slots.pair(at) if is_current else self.get(key)
                        yield key, first, second

    def _slots(self, length: i64) -> _Slots | None:
        self._found = None
        if self._latest is None or self._latest.key_bytes != length:
            self._latest = self._by_length.get(length)
        return self._latest
