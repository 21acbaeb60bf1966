"""The account ids that are numbers, since a spreadsheet may write one number in several ways."""

from collections.abc import Iterator, Mapping
from typing import Final

from msgspec import Raw

from processors.market.state.packed import PackedSet
from processors.table import LOAD_SLICE, BaseTable, Store
from schemas.stored import KeyedRow

_NO_SEPARATORS: Final = str.maketrans("", "", ".,٫٬،'’_/- \u00a0\u202f\u2009")


class AccountIds(BaseTable):
    def __init__(self, store: Store) -> None:
        super().__init__(store, "account_ids", for_queries=False)
        self._known = PackedSet()
        self._lengths: set[int] = set()  # of the ids that start with a zero
        self._separated: dict[str, str] = {}  # by its plain form, an id that has separators
        self._new: list[str] = []

    def note(self, account: str) -> str | None:
        """Returns another id that a new one differs from only by leading zeros or separators."""
        if not 48 <= ord(account[0]) <= 57 or self._known.has(account):
            return None
        plain = _plain(account)
        if not plain.isdigit():
            return None
        other = plain if self._known.has(plain) else self._written_otherwise(plain)
        self._store.check_unlocked()
        self._add(account)
        self._new.append(account)
        return other

    def _written_otherwise(self, plain: str) -> str | None:
        padded = [plain.zfill(length) for length in self._lengths]
        others = [account for account in padded if self._known.has(account)]
        if plain in self._separated:
            others.append(self._separated[plain])
        return min(others) if others else None

    def _add(self, account: str) -> None:
        self._known.add(account)
        if not account.isdigit():
            plain = _plain(account)
            self._separated[plain] = min(account, self._separated.get(plain, account))
        elif account.startswith("0"):
            self._lengths.add(len(account))

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for count, account in enumerate(rows, 1):
            self._add(account)
            if count % LOAD_SLICE == 0:
                yield

    def take_changes(self) -> dict[str, object]:
        new, self._new = self._new, []
        return dict.fromkeys(new, True)

    def sweep(self) -> Iterator[KeyedRow]:
        for account in self._known.members():
            yield self.name, account, True


def _plain(account: str) -> str:
    return account.translate(_NO_SEPARATORS).lstrip("0") or "0"
