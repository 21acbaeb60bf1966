"""The rulebook is stored too, so that a restart goes on under the terms that were in force."""

from typing import Final

from processors.market.state.calendar import MarketCalendar
from processors.table import Store, Table
from schemas.stored import Tables, decode
from schemas.terms import Rulebook, Terms

_TABLE: Final = "rules"
_KEY: Final = "rulebook"


class RulebookInForce:
    def __init__(self, store: Store, rulebook: Rulebook, calendar: MarketCalendar) -> None:
        self.current = rulebook
        self.implausible_ratio = rulebook.clearing.implausible_price_factor.as_integer_ratio()
        self._calendar = calendar
        self._table: Table[Rulebook] = Table(store, _TABLE, Rulebook, for_queries=True)

    def replace(self, rulebook: Rulebook) -> None:
        self._table.put(_KEY, rulebook)
        self.current = rulebook
        self.implausible_ratio = rulebook.clearing.implausible_price_factor.as_integer_ratio()
        self._calendar.follow(rulebook)

    def terms_on(self, product: str, day: int) -> Terms:
        return self.current.products[product].on(day)

    def are_assignments_announced(self) -> bool:
        return self.current.clearing.assignments == "announced"


def stored_rulebook(tables: Tables) -> Rulebook:
    return decode(tables[_TABLE][_KEY], Rulebook)
