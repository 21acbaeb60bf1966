"""The exchange's own margin, for a product or for one series. It outranks the formula."""

from dataclasses import dataclass

from processors.market.alerts.alerts import Alerts
from processors.market.pricing.rates import Rates, formula_margin
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, check_not_stale, margin_key
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series
from processors.market.state.products import Products
from schemas.events import OfficialMargin
from schemas.listing import product_name
from schemas.refusal import Refusal


@dataclass
class OfficialMargins:
    clock: MarketClock
    products: Products
    listings: Listings
    last_changes: LastChanges
    rates: Rates
    alerts: Alerts

    def on_official_margin(self, event: OfficialMargin) -> None:
        """An older one that agrees with the figure in force is a repeat, as from a second feed."""
        known = self.products.by_name
        product = known[product_name(event.product, known)]
        if event.required and not (event.symbol and event.initial):
            raise Refusal("invalid_field", "needs a `symbol` and an `initial`", "required")
        if event.symbol is None:
            self._for_product(event, product)
        else:
            self._for_series(event, product, self.listings.open_at(event.symbol, event.time))

    def _for_product(self, event: OfficialMargin, product: Product) -> None:
        name, official, time = product.name, event.initial or 0, event.time
        if official and product.terms.kind != "future":
            message = f"{name} is an option, whose margin differs by series; give a `symbol`"
            raise Refusal("not_allowed", message, "product")
        changed_at = self.last_changes.of(margin_key(name))
        if time < changed_at and official == product.row.official:
            return
        check_not_stale(time, changed_at, f"the margin of {name}")
        self.clock.accept(time)
        self.last_changes.note(margin_key(name), time)
        self.products.change(product, official=official)
        for series in product.series.values():
            if series.row.official_margin and series.row.official_margin_at <= time:
                self.listings.change(series, official_margin=None)
            self.rates.reprice(series)
        ours = formula_margin(product.formula, product.row.mean, product.terms.size)
        if ours and official and official != ours:
            message = f"The official margin of {name} is {official:,}; ours is {ours:,}"
            underlying = product.terms.underlying
            self.alerts.send(
                "official_mismatch", name, message, product=name, underlying=underlying
            )

    def _for_series(self, event: OfficialMargin, product: Product, series: Series) -> None:
        if series.product is not product:
            message = f"{series.symbol} is a series of {series.product.name}"
            raise Refusal("conflict", message, "product")
        row, time = series.row, event.time
        official = (event.initial, event.required or event.initial) if event.initial else None
        changed_at = max(row.official_margin_at, self.last_changes.of(margin_key(product.name)))
        if time < changed_at and official == row.official_margin:
            return
        check_not_stale(time, changed_at, f"the margin of {series.symbol}")
        self.clock.accept(time)
        self.listings.change(series, official_margin=official, official_margin_at=time)
        self.rates.activate(series)
        self.rates.reprice(series)
