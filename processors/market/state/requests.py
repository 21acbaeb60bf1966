"""Exercises, notices, assignments and defaults. They are kept as long as their series."""

from collections.abc import Iterable

from processors.market.state.model import Series
from processors.table import Store, Table
from schemas.stored import Request


class Requests:
    def __init__(self, store: Store) -> None:
        self._accounts: dict[int, set[str]] = {}  # that have requests, by series
        self._table: Table[tuple[Request, ...]] = Table(
            store, "requests", tuple[Request, ...], after_load=self._restore
        )

    def of(self, series: Series, account: str) -> tuple[Request, ...]:
        return self._table.rows.get(series.key_prefix + account, ())

    def accounts(self, series: Series) -> list[str]:
        return sorted(self._accounts.get(series.id, ()))

    def by_account(self, series: Series, only: str | None = None) -> dict[str, tuple[Request, ...]]:
        accounts = self.accounts(series) if only is None else [only]
        return {account: self.of(series, account) for account in accounts}

    def add(self, series: Series, account: str, request: Request) -> None:
        self.replace(series, account, [*self.of(series, account), request])

    def replace(self, series: Series, account: str, requests: Iterable[Request]) -> None:
        kept = tuple(requests)
        if kept:
            self._table.put(series.key_prefix + account, kept)
            self._accounts.setdefault(series.id, set()).add(account)
        elif self.of(series, account):
            self._table.delete(series.key_prefix + account)
            self._accounts[series.id].remove(account)
            if not self._accounts[series.id]:
                del self._accounts[series.id]

    def forget_series(self, series: Series) -> None:
        for account in self.accounts(series):
            self.replace(series, account, [])

    def _restore(self) -> None:
        for key in self._table.rows:
            id, _, account = key.partition(":")
            self._accounts.setdefault(int(id), set()).add(account)
