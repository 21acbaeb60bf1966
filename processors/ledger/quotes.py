"""A ledger's products, series and underlyings' prices, as the market last described them."""

from collections.abc import Iterator, Mapping

from msgspec import Raw

from processors.ledger.model import LedgerProduct, LedgerSeries
from processors.table import BaseTable, Store, Table
from schemas.journal import ProductTerms, SeriesTerms
from schemas.stored import KeyedRow, QuoteRow, decode


class Quotes(BaseTable):
    """A series is quoted far more often than it is saved, so its row is made only then."""

    def __init__(self, store: Store) -> None:
        self.products: dict[str, LedgerProduct] = {}
        self.series: dict[int, LedgerSeries] = {}
        self._by_id: list[LedgerSeries | None] = []  # the same, with fewer cache misses
        self._changed: dict[int, LedgerSeries | None] = {}
        self._products: Table[ProductTerms] = Table(
            store, "products", ProductTerms, for_queries=True, after_load=self._restore_products
        )
        self.prices: Table[int] = Table(store, "prices", int, for_queries=True)  # of underlyings
        # By series: the price at which an expired leg of a strangle stays, as its margin does.
        self._last_spots: Table[int] = Table(store, "last_spots", int, for_queries=True)
        self._follow_spot: dict[str, dict[int, LedgerSeries]] = {}  # open legs, by underlying
        super().__init__(store, "series", for_queries=True)

    def get(self, id: int) -> LedgerSeries:
        series = self._by_id[id]
        assert series is not None
        return series

    def _add(self, terms: SeriesTerms) -> LedgerSeries:
        series = self.series[terms.id] = LedgerSeries(terms, self.products[terms.product])
        self._by_id += [None] * (series.id + 1 - len(self._by_id))
        self._by_id[series.id] = series
        return series

    def set_product(self, terms: ProductTerms) -> list[LedgerSeries]:
        """Returns its series if the change can move their holders' margins."""
        self._products.put(terms.name, terms)
        old = self.products.get(terms.name)
        if old is not None and _margin_terms(old.terms) == _margin_terms(terms):
            old.terms = terms
            return []
        product = self.products[terms.name] = LedgerProduct(terms)
        affected = [one for one in self.series.values() if one.terms.product == terms.name]
        for series in affected:
            series.set_terms(series.terms, product)
            self._find_spot(series)
        return affected

    def set_series(self, terms: SeriesTerms) -> LedgerSeries:
        series = self.series.get(terms.id)
        if series is None:
            series = self._add(terms)
        else:
            self._stop_following(series)
            series.set_terms(terms, self.products[terms.product])
        self._find_spot(series)
        self._save(series)
        return series

    def quote(self, series: LedgerSeries, *, required: int, mark: int) -> None:
        series.quote(required=required, mark=mark)
        self._save(series)

    def set_price(self, underlying: str, price: int) -> list[LedgerSeries]:
        """Returns the series whose premium it moved."""
        self.prices.put(underlying, price)
        moved: list[LedgerSeries] = []
        if underlying in self._follow_spot:
            for series in self._follow_spot[underlying].values():
                premium = series.premium
                series.set_spot(price)
                if series.premium != premium:
                    moved.append(series)
        return moved

    def remove(self, id: int) -> None:
        self._stop_following(self.series.pop(id))
        self._by_id[id] = None
        self._last_spots.delete(str(id))
        self._changed[id] = None

    def _find_spot(self, series: LedgerSeries) -> None:
        """Call after a change to its terms, or to its product's."""
        key, underlying = str(series.id), series.terms.underlying
        self._stop_following(series)
        if not series.expired:
            self._last_spots.delete(key)
        if not series.has_strangles:
            return
        spot = self.prices.rows.get(underlying, 0)
        if not series.expired:
            self._follow_spot.setdefault(underlying, {})[series.id] = series
        elif key in self._last_spots.rows:
            spot = self._last_spots.rows[key]
        else:
            self._last_spots.put(key, spot)
        series.set_spot(spot)

    def _stop_following(self, series: LedgerSeries) -> None:
        underlying = series.terms.underlying
        if underlying in self._follow_spot:
            self._follow_spot[underlying].pop(series.id, None)
            if not self._follow_spot[underlying]:
                del self._follow_spot[underlying]

    def _save(self, series: LedgerSeries) -> None:
        if not series.to_save:
            series.to_save = True
            self._changed[series.id] = series

    def _restore_products(self) -> None:
        for name, terms in self._products.rows.items():
            self.products[name] = LedgerProduct(terms)

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for raw in rows.values():
            row = decode(raw, QuoteRow)
            series = self._add(row.terms)
            series.quote(required=row.required, mark=row.mark)
            self._find_spot(series)
        yield

    def follow_last_spots(self, rows: Mapping[str, Raw]) -> list[LedgerSeries]:
        """Take rows that another process stored. Returns the series that they change."""
        ids = [int(key) for key in self._last_spots.follow(rows)]
        changed = [self.series[id] for id in ids if id in self.series]
        for series in changed:
            self._find_spot(series)
        return changed

    def take_changes(self) -> dict[str, object]:
        rows: dict[str, object] = {}
        for id, series in self._changed.items():
            rows[str(id)] = None
            if series is not None:
                series.to_save = False
                rows[str(id)] = _row(series)
        self._changed = {}
        return rows

    def sweep(self) -> Iterator[KeyedRow]:
        for id in list(self.series):
            if id in self.series:
                yield self.name, str(id), _row(self.series[id])


def _margin_terms(terms: ProductTerms) -> object:
    reliefs = terms.larger_side_only, terms.offsets, terms.mark_at_least_intrinsic
    return terms.covered_calls, terms.minimum, terms.add_on, reliefs


def _row(series: LedgerSeries) -> QuoteRow:
    return QuoteRow(terms=series.terms, required=series.exchange_required, mark=series.mark)
