"""Margin for one contract, in the notices' own letters.

S is the underlying's price, K the strike, n the size and P the option's mark. ITM and OTM are the
amounts per unit in and out of the money. A, B and C are the product's terms, unless the series
has its own.

    step_up(x, C) = (floor(x / C) + 1) * C
    base          = max(A*S - OTM, B*K) * n

                  initial                      required
    IME option    step_up(base, C)             base + max(P, ITM) * n, rounded
    TSE option    step_up(base, C)             initial + P * n
    future        A * step_up(M * n, 10 * C)   initial

The minimum is a share of the required margin, rounded up.
"""

from fractions import Fraction
from math import lcm

from msgspec.structs import replace

from schemas.numbers import round_half_up, round_up
from schemas.stored import Factors
from schemas.terms import Terms


def in_the_money(is_call: bool, *, strike: int, spot: int) -> int:
    """ITM if positive, and -OTM if negative."""
    return spot - strike if is_call else strike - spot


class Formula:
    """A product's coefficients as integers: `a` and `b` are A and B times `scale`."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.is_known = terms.has_formula  # or else it must not be used
        self.scale = lcm(terms.margin_a.denominator, terms.margin_b.denominator)
        self.a = int(terms.margin_a * self.scale)
        self.b = int(terms.margin_b * self.scale)
        self.c = terms.margin_c
        self.is_tse = terms.exchange == "TSE"
        self.b_on_underlying = terms.margin_b_on == "underlying"
        self.plain_ceiling = terms.margin_rounding == "ceiling"
        self.at_least_initial = terms.required_at_least_initial
        self.floors_mark = terms.mark_at_least_intrinsic
        self._minimum = terms.minimum_margin.as_integer_ratio()

    def with_factors(self, factors: Factors) -> "Formula":
        """The same, with a series' own A, B and C."""
        own: dict[str, object] = {}
        if factors.a is not None:
            own["margin_a"] = Fraction(factors.a)
        if factors.b is not None:
            own["margin_b"] = Fraction(factors.b)
        if factors.c is not None:
            own["margin_c"] = factors.c
        unknown = tuple([name for name in self.terms.unknown if name not in own])
        return Formula(replace(self.terms, unknown=unknown, **own))

    def branches(self, is_call: bool, *, strike: int, spot: int) -> tuple[int, int]:
        """A*S - OTM and B*K, per unit and times `scale`."""
        money = in_the_money(is_call, strike=strike, spot=spot)
        first = self.a * spot if money >= 0 else self.a * spot - self.scale * (0 - money)
        return first, self.b * (spot if self.b_on_underlying else strike)

    def option(
        self, is_call: bool, *, strike: int, size: int, spot: int, mark: int
    ) -> tuple[int, int]:
        """Initial and required margin. Unknown is never zero: no S means K, and no P means ITM."""
        spot = spot or strike
        first, second = self.branches(is_call, strike=strike, spot=spot)
        itm = max(in_the_money(is_call, strike=strike, spot=spot), 0)
        return self.from_base(max(first, second) * size, size=size, itm=itm, mark=mark)

    def from_base(self, base: int, *, size: int, itm: int, mark: int) -> tuple[int, int]:
        """`base` is times `scale`. Neither result falls when `base` or `itm` rises."""
        initial = self._step_up(base, self.scale, self.c)
        if self.is_tse:
            return initial, initial + (max(mark, itm) if self.floors_mark else mark or itm) * size
        required = round_half_up(base, self.scale) + max(mark, itm) * size
        return initial, max(required, initial) if self.at_least_initial else required

    def future(self, *, total: int, count: int, size: int) -> int:
        """Initial margin, where M is `total / count`."""
        return round_half_up(self.a * self._step_up(total * size, count, 10 * self.c), self.scale)

    def minimum(self, required: int) -> int:
        return round_up(required * self._minimum[0], self._minimum[1])

    def _step_up(self, numerator: int, denominator: int, step: int) -> int:
        if self.plain_ceiling:
            return round_up(numerator, denominator * step) * step
        return (numerator // (denominator * step) + 1) * step
