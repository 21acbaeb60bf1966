"""Each account's holdings, as the market needs them: to tell whether a short call is covered.

The figure that counts for margin is its ledger's.
"""

from processors.table import Store, Table

_Row = tuple[tuple[str, int], ...]


class Holdings:
    def __init__(self, store: Store) -> None:
        self._table: Table[_Row] = Table(store, "holdings", _Row)
        self._before: Table[int] = Table(store, "holdings_before", int)

    def of(self, account: str) -> dict[str, int]:
        """Units by folded underlying. One that was ever pledged stays, with 0."""
        return dict(self._table.rows.get(account, ()))

    def underlyings_of(self, account: str) -> list[str]:
        return [key for key, _ in self._table.get(account) or ()]

    def before(self, account: str, underlying: str) -> int:
        """The units that its latest figure replaced. 0 if that changed nothing."""
        return self._before.rows.get(f"{underlying}\t{account}", 0)

    def set(self, account: str, underlying: str, units: int) -> None:
        held, key = self.of(account), f"{underlying}\t{account}"
        if held.get(underlying, 0) not in (0, units):
            self._before.put(key, held[underlying])
        elif key in self._before.rows:
            self._before.delete(key)
        if held.get(underlying) != units:
            self._table.put(account, tuple({**held, underlying: units}.items()))


def has_increase_in(units: int, *, old: int, before: int, after: int) -> bool:
    """Whether a holding is nearer to the `old` one times `before / after` than to the old one."""
    return old > 0 and (units * units * after > old * old * before) == (before > after)
