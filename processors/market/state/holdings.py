"""Each account's holdings, as the market needs them: to tell whether a short call is covered.

The figure that counts for margin is its ledger's.
"""

from processors.table import Store, Table

_Row = tuple[tuple[str, int], ...]


class Holdings:
    def __init__(self, store: Store) -> None:
        self._table: Table[_Row] = Table(store, "holdings", _Row)

    def of(self, account: str) -> dict[str, int]:
        """Units by folded underlying. One that was ever pledged stays, with 0."""
        return dict(self._table.rows.get(account, ()))

    def set(self, account: str, underlying: str, units: int) -> None:
        held = self.of(account)
        if held.get(underlying) != units:
            self._table.put(account, tuple({**held, underlying: units}.items()))
