"""Reports a series that somebody must pay margin for, and that has no rate."""

from dataclasses import dataclass, field

from processors.market.alerts.alerts import Alerts
from processors.market.state.model import Series


@dataclass
class MissingRates:
    alerts: Alerts
    doubted: dict[int, Series] = field(default_factory=dict)  # until the event or snapshot ends

    def follow(self, series: Series) -> None:
        """Call for a series with no formula, after a change to its margin or its positions."""
        self.doubted[series.id] = series

    def report(self) -> None:
        for series in self.doubted.values():
            is_held = series.shorts or (series.is_future and series.longs)
            if is_held and series.has_no_rate() and not series.expired:
                message = (
                    f"{series.symbol} has no rate, so its positions are charged nothing: the "
                    f"formula of {series.product.name} is unknown. Run `tazmin feed ime`, import "
                    "IME's board, send an `official_margin`, or give the terms"
                )
                self.alerts.about_series("missing_rate", series, message)
        self.doubted = {}
