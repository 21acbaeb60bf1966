"""Each account's holdings, as the market needs them: to tell whether a short call is covered.

The figure that counts for margin is its ledger's.
"""

from collections.abc import Mapping
from typing import Final

from processors.table import Store, Table

_NONE: Final[dict[str, int]] = {}


class Holdings:
    def __init__(self, store: Store) -> None:
        self._table: Table[dict[str, int]] = Table(store, "holdings", dict[str, int])

    def of(self, account: str) -> Mapping[str, int]:
        """Units by folded underlying. One that was ever pledged stays, with 0."""
        return self._table.rows.get(account, _NONE)

    def set(self, account: str, underlying: str, units: int) -> None:
        if self.of(account).get(underlying) != units:
            self._table.put(account, {**self.of(account), underlying: units})
