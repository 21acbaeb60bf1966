"""A futures product's margin: the mean price that the formula uses, and when it changes."""

from dataclasses import dataclass

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.pricing.rates import Rates, formula_margin
from processors.market.state.clock import MarketClock
from processors.market.state.model import Product, Series
from processors.market.state.products import Products
from schemas.stored import Mean
from schemas.times import iso


@dataclass
class FuturesMargin:
    clock: MarketClock
    calendar: Calendar
    products: Products
    rates: Rates
    alerts: Alerts

    def use_first_prices(self, product: Product) -> None:
        """Until a product first settles, the formula applies at once, to the prices there are."""
        if product.row.has_settled:
            return
        listed = list(product.series.values())
        first = {one.id: one.row.daily or one.row.first_trade for one in listed}
        if not any(first.values()):
            first = {one.id: one.mark or one.row.opening_price for one in listed}
        first = {id: price for id, price in sorted(first.items()) if price}
        mean = Mean(total=sum(first.values()), count=len(first)) if first else None
        if (mean, tuple(first.items())) != (product.row.mean, product.row.first_prices):
            self._change(product, mean=mean, first_prices=tuple(first.items()))

    def rests_on_first_prices(self, product: Product) -> bool:
        return product.row.mean is None or not product.row.mean.day

    def follow_first_price(self, series: Series, *, old: int, new: int) -> None:
        """Call when its first trade or its opening price changes. A price of 0 is none.

        After the first settlement the margin stays, but for a price in it that proves wrong.
        """
        product = series.product
        mean, first = product.row.mean, dict(product.row.first_prices)
        if not product.row.has_settled:
            self.use_first_prices(product)
        elif mean is not None and not mean.day and first.get(series.id) == old:
            # With no price left in it, the margin stays as it is until one takes the place.
            first[series.id] = new
            prices = [price for price in first.values() if price]
            mean = Mean(total=sum(prices), count=len(prices)) if prices else mean
            self._change(product, mean=mean, first_prices=tuple(first.items()))

    def schedule(self, product: Product, daily_prices: list[int]) -> None:
        """Today's mean applies from the open of the second business day after."""
        today = self.clock.today
        mean = Mean(total=sum(daily_prices), count=len(daily_prices), day=today)
        if product.row.mean is None:  # the product's very first price was an official one
            self._change(product, mean=mean)
        scheduled = product.row.scheduled
        previous = scheduled[-1] if scheduled else product.row.mean
        self.products.change(product, has_settled=True, scheduled=(*scheduled, mean))
        applies = self.calendar.after(product.name, today, 2).open
        self._announce(product, old=previous, new=mean, stage="scheduled", applies=applies)

    def apply_scheduled(self, product: Product) -> None:
        """Call at the product's open."""
        previous, waiting, due = product.row.mean, list(product.row.scheduled), None
        while waiting:
            if self.calendar.after(product.name, waiting[0].day, 2).day > self.clock.today:
                break
            due = waiting.pop(0)
        if due is not None:
            self._change(product, mean=due, scheduled=tuple(waiting))
            self._announce(product, old=previous, new=due, stage="applied", applies=self.clock.now)

    def _change(self, product: Product, **fields: object) -> None:
        self.products.change(product, **fields)
        for series in product.series.values():
            self.rates.reprice(series)

    def _announce(
        self, product: Product, *, old: Mean | None, new: Mean, stage: str, applies: int
    ) -> None:
        before = formula_margin(product.formula, old, product.terms.size)
        after = formula_margin(product.formula, new, product.terms.size)
        if before == after:
            return
        verb, when = "will go" if stage == "scheduled" else "goes", iso(applies)
        message = (
            f"The margin of {product.name} {verb} from {before:,} to {after:,} rials at {when}"
        )
        if product.row.official:
            message += f"; the official {product.row.official:,} overrides it until withdrawn"
        self.alerts.send(
            "margin_change",
            f"{product.name}/{stage}",
            message,
            product=product.name,
            underlying=product.terms.underlying,
            due=when,
            initial=after,
        )
