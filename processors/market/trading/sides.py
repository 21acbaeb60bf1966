"""Books a trade to its buyer and its seller, or takes it back."""

from dataclasses import dataclass

from processors.market.alerts.surveillance import Surveillance
from processors.market.state.model import Series
from processors.market.state.positions import Positions


@dataclass
class Sides:
    positions: Positions
    surveillance: Surveillance

    def book(
        self,
        series: Series,
        *,
        buyer: str | None,
        seller: str | None,
        quantity: int,
        price: int,
        size: int,
        fee: int,
        time: int,
        undoes: int = 0,
    ) -> None:
        """Each side pays `fee`, and an option's premium moves at once.

        A cancel gives the quantity and the fee negated, and the trade's time as `undoes`.
        """
        positions, surveillance = self.positions, self.surveillance
        premium = 0 if series.is_future else price * quantity * size
        bought = sold = None
        if buyer is not None:
            bought, cash = positions.of(series, buyer), -premium - fee
            surveillance.check_not_before_position(series, bought, time)
            positions.fill(
                series, bought, change=quantity, price=price, cash=cash, time=time, undoes=undoes
            )
        if seller is not None:
            sold, cash = positions.of(series, seller), premium - fee
            surveillance.check_not_before_position(series, sold, time)
            positions.fill(
                series, sold, change=-quantity, price=price, cash=cash, time=time, undoes=undoes
            )
        if bought is not None and bought is not sold:
            surveillance.check_position(series, bought, quantity)
        if sold is not None and bought is not sold:
            surveillance.check_position(series, sold, -quantity)
