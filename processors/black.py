"""Black's formula for a European option, and the volatility that a price implies.

    call = D * (F * N(d1) - K * N(d2))        d1 = ln(F / K) / w + w / 2        D = exp(-r * T)
    put = D * (K * N(-d2) - F * N(-d1))       d2 = d1 - w                       w = vol * sqrt(T)

F is a future's price (Black-76), or the spot price over D (Black-Scholes, with no dividend). These
are floats, for estimates. No real margin rests on them.
"""

from math import erfc, exp, log, pi, sqrt
from typing import Final, NamedTuple

_WIDEST: Final = 12.0  # w. An option is then worth all but a billionth of its upper bound.
_TOLERANCE: Final = 1e-10  # as a share of w
_STEPS: Final = 100


class Option(NamedTuple):
    """`rate` is a year's, compounded continuously, as 0.3 for 30%."""

    is_call: bool
    strike: float
    years: float
    rate: float
    on_future: bool = False

    def value(self, price: float, volatility: float) -> float:
        """With its underlying at that price."""
        forward, discount = self._forward(price)
        time_value = _time_value(forward, self.strike, volatility * sqrt(self.years))
        return discount * (self.intrinsic(forward) + time_value)

    def intrinsic(self, price: float) -> float:
        return max(price - self.strike if self.is_call else self.strike - price, 0.0)

    def implied_volatility(self, price: float, value: float) -> float | None:
        """None if no time is left, or if no volatility gives a value so low or so high."""
        forward, discount = self._forward(price)
        wanted = value / discount - self.intrinsic(forward)
        if self.years <= 0 or not 0 < wanted < _time_value(forward, self.strike, _WIDEST):
            return None
        return _width(forward, self.strike, wanted) / sqrt(self.years)

    def _forward(self, price: float) -> tuple[float, float]:
        discount = exp(-self.rate * self.years)
        return price if self.on_future else price / discount, discount


def _normal(x: float) -> float:
    return erfc(-x / sqrt(2)) / 2


def _time_value(forward: float, strike: float, width: float) -> float:
    """Before discounting. A call and a put share it: it is the value of the cheaper one."""
    if width <= 0:
        return 0.0
    low, high = min(forward, strike), max(forward, strike)
    d1 = log(low / high) / width + width / 2
    return max(low * _normal(d1) - high * _normal(d1 - width), 0.0)


def _width(forward: float, strike: float, wanted: float) -> float:
    """Newton's method on the time value's logarithm, with bisection where it overshoots."""
    low, high, width = 0.0, _WIDEST, 0.3
    for _ in range(_STEPS):
        value = _time_value(forward, strike, width)
        low, high = (width, high) if value < wanted else (low, width)
        d1 = log(forward / strike) / width + width / 2
        slope = forward * exp(-d1 * d1 / 2) / sqrt(2 * pi)
        step = (log(wanted) - log(value)) * value / slope if value and slope else _WIDEST
        if abs(step) < _TOLERANCE * width:
            return width + step
        width = width + step if low < width + step < high else (low + high) / 2
    return width
