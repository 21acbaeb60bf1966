"""The products, each with today's terms and session."""

from collections.abc import Mapping

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.state.clock import MarketClock
from processors.market.state.model import Product
from processors.market.state.rulebook import RulebookInForce
from processors.table import Store, Table
from schemas.stored import ProductRow


class Products:
    def __init__(
        self, store: Store, clock: MarketClock, calendar: Calendar, rulebook: RulebookInForce
    ) -> None:
        self._clock = clock
        self._calendar = calendar
        self._rulebook = rulebook
        self._by_name: dict[str, Product] = {}
        self.by_name: Mapping[str, Product] = self._by_name
        self._table: Table[ProductRow] = Table(
            store, "products", ProductRow, for_queries=True, after_load=self._restore
        )

    def all(self) -> list[Product]:
        return list(self._by_name.values())

    def add(self, name: str) -> Product:
        self._table.put(name, ProductRow())
        return self._attach(name)

    def change(self, product: Product, **fields: object) -> None:
        """Store new values for fields of its row."""
        row = replace(product.row, **fields)
        self._table.put(product.name, row)
        product.row, product.settled_at, product.official_margin = row, row.settled_at, row.official

    def bring_to_today(self, product: Product) -> bool:
        """Give it today's terms and session. True if the terms are not those that it had."""
        terms = self._rulebook.terms_on(product.name, self._clock.today)
        is_changed = terms != product.terms
        product.set_terms(terms)
        product.session = self._calendar.session(product.name, self._clock.today)
        session = self._calendar.on_or_after(product.name, self._clock.today)
        product.settles = session.settle, self._calendar.after(product.name, session.day).settle
        return is_changed

    def _attach(self, name: str) -> Product:
        terms = self._rulebook.terms_on(name, self._clock.today)
        product = self._by_name[name] = Product(name, self._table.rows[name], terms)
        return product

    def _restore(self) -> None:
        for name in self._rulebook.current.products:
            self._attach(name)
