"""Accounts' latest messages of one topic, left encoded, within a limit on memory."""

from collections import deque
from typing import Final

_MOST_BYTES: Final = 32 * 2**20
_ENTRY_BYTES: Final = 200  # a message's cost in memory, beside its text


class RecentMessages:
    """The oldest of the whole book are forgotten first."""

    def __init__(self) -> None:
        self._by_account: dict[str, list[bytes]] = {}
        self._order: deque[str] = deque()
        self._room = _MOST_BYTES

    def add(self, account: str, message: bytes) -> None:
        self._by_account.setdefault(account, []).append(message)
        self._order.append(account)
        self._room -= len(message) + _ENTRY_BYTES
        while self._room < 0:
            oldest = self._order.popleft()
            self._room += len(self._by_account[oldest].pop(0)) + _ENTRY_BYTES
            if not self._by_account[oldest]:
                del self._by_account[oldest]

    def of(self, account: str) -> list[bytes]:
        """The newest first."""
        return self._by_account.get(account, [])[::-1]
