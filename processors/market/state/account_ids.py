"""The account ids that are numbers, since a spreadsheet may write one number in several ways."""

from typing import Final

from processors.table import Store, Table

_NO_SEPARATORS: Final = str.maketrans("", "", ".,٫٬،'’_/- \u00a0\u202f\u2009")


class AccountIds:
    def __init__(self, store: Store) -> None:
        self._table: Table[bool] = Table(store, "account_ids", bool, after_load=self._restore)
        self._unusual: dict[str, str] = {}  # by its plain form, an id that is written otherwise

    def note(self, account: str) -> str | None:
        """Returns another id that a new one differs from only by leading zeros or separators."""
        if not 48 <= ord(account[0]) <= 57 or account in self._table.rows:
            return None
        plain = _plain(account)
        if not plain.isdigit():
            return None
        other = plain if plain in self._table.rows else self._unusual.get(plain)
        self._table.put(account, True)
        self._note_unusual(account)
        return other

    def _note_unusual(self, account: str) -> None:
        plain = _plain(account)
        if plain != account:
            self._unusual[plain] = min(account, self._unusual.get(plain, account))

    def _restore(self) -> None:
        for account in self._table.rows:
            self._note_unusual(account)


def _plain(account: str) -> str:
    return account.translate(_NO_SEPARATORS).lstrip("0") or "0"
