"""Finds the terms that a product's published figures leave no doubt about."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import gcd

from msgspec.structs import replace

from processors.margin import Formula
from schemas.terms import Terms
from stream.exchanges.inference import infer_price
from stream.exchanges.quotes import PublishedQuote

_OPTION = Terms("IME", "option", 1, margin_a=Fraction(1), margin_c=1)
_ROUND = [digit * 10**power for power in range(10) for digit in (1, 2, 5)]
_A_PERCENTS, _B_PERCENTS = range(5, 55, 5), range(0, 35, 5)


@dataclass(frozen=True)
class Factors:
    a: int  # in percent
    b: int
    c: int
    at_least_initial: bool


def fit_options(quotes: Sequence[PublishedQuote]) -> list[Factors]:
    """The round terms under which some one price gives every published margin.

    A percent more and less is tried too, so that a term that the rows leave open shows as open.
    """
    quotes = [quote for quote in quotes if quote.initial]
    common = gcd(*(quote.initial for quote in quotes))
    steps = [step for step in _ROUND if quotes and not common % step]
    grid = product(_A_PERCENTS, _B_PERCENTS, steps, (False, True))
    fits = [one for terms in grid if _reproduces(one := Factors(*terms), quotes)]
    near = [
        Factors(one.a + more_a, one.b + more_b, one.c, one.at_least_initial)
        for one in fits
        for more_a, more_b in ((1, 0), (-1, 0), (0, 1), (0, -1))
    ]
    return fits + [one for one in near if one.b >= 0 and _reproduces(one, quotes)]


def _reproduces(factors: Factors, quotes: Sequence[PublishedQuote]) -> bool:
    terms = replace(
        _OPTION,
        margin_a=Fraction(factors.a, 100),
        margin_b=Fraction(factors.b, 100),
        margin_c=factors.c,
        required_at_least_initial=factors.at_least_initial,
    )
    formula = Formula(terms)
    return infer_price([(formula, quote) for quote in quotes]).rows_agree


def fit_size(quotes: Iterable[PublishedQuote]) -> int:
    """The one round size that the values traded allow, or 0."""
    bounds = [quote.sizes for quote in quotes if quote.sizes[1]]
    sizes = [size for size in _ROUND if all(least <= size <= most for least, most in bounds)]
    return sizes[0] if len(sizes) == 1 else 0


def fit_minimum(quotes: Iterable[PublishedQuote]) -> int:
    """The whole percent of the initial margin that every published minimum is, or 0."""
    shares = {
        Fraction(100 * one.minimum, one.initial) for one in quotes if one.minimum and one.initial
    }
    share = shares.pop() if len(shares) == 1 else Fraction(0)
    return int(share) if share.denominator == 1 and share <= 100 else 0
