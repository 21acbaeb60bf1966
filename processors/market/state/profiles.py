"""What kind of client each account is, for position limits."""

from typing import Final

from processors.table import Store, Table
from schemas.stored import Profile

_INDIVIDUAL: Final = Profile("individual", extended_limit=False)


class Profiles:
    def __init__(self, store: Store) -> None:
        self._table: Table[Profile] = Table(store, "profiles", Profile, for_queries=True)

    def of(self, account: str) -> Profile:
        return self._table.rows.get(account, _INDIVIDUAL)

    def put(self, account: str, profile: Profile) -> None:
        self._table.put(account, profile)
