"""How one contract's margin came about: the branch that won, and the sum with its figures."""

from fractions import Fraction
from typing import NamedTuple

from processors.ledger.model import Pair
from processors.ledger.offsets import larger_first
from processors.margin import in_the_money
from processors.market.state.model import Series
from schemas.numbers import four_decimals, round_half_up
from schemas.queries import Branch


class Working(NamedTuple):
    branch: Branch
    formula: str
    underlying_branch: int | None = None
    floor_branch: int | None = None
    base: int | None = None


def working(series: Series, is_short: bool) -> Working:
    if not series.is_future and not is_short:
        return Working("long", "a long option needs no margin")
    if series.expired:
        return Working("frozen", f"{series.required:,}, as at expiry, until its obligation closes")
    if series.official_margin() is not None:
        return Working("official", f"{series.required:,}, the exchange's official margin")
    if series.has_no_rate():
        return Working("unpriced", "no rate: the formula is unknown, and no official margin came")
    return _of_future(series) if series.is_future else _of_short_option(series)


def _of_future(series: Series) -> Working:
    row, terms = series.product.row, series.formula.terms
    if row.mean is None:
        return Working("unpriced", "no maturity has a price yet")
    mean = _number(Fraction(row.mean.total, row.mean.count))
    stepped = f"{terms.margin_rounding}(M {mean} x {series.size:,}, {10 * terms.margin_c:,})"
    return Working("mean", f"{_share(terms.margin_a)} x {stepped} = {series.required:,}")


def _of_short_option(series: Series) -> Working:
    terms, formula, size = series.formula.terms, series.formula, series.size
    spot = series.underlying.price or series.strike
    money = in_the_money(series.is_call, strike=series.strike, spot=spot)
    branches = formula.branches(series.is_call, strike=series.strike, spot=spot)
    first, second = (round_half_up(branch * size, formula.scale) for branch in branches)
    base, itm = max(first, second), max(money, 0)
    floor = f"S {spot:,}" if formula.b_on_underlying else f"K {series.strike:,}"
    text = (
        f"base = max({_share(terms.margin_a)} x S {spot:,} - OTM {max(-money, 0):,}, "
        f"{_share(terms.margin_b)} x {floor}) x {size:,} = {base:,}; "
    )
    initial = f"{terms.margin_rounding}(base, {terms.margin_c:,})"
    premium = f"max(P {series.mark:,}, ITM {itm:,})" if series.mark else f"ITM {itm:,}"
    if formula.is_tse:
        premium = f"P {series.mark:,}" if series.mark and not formula.floors_mark else premium
        required = f"{initial} + {premium} x {size:,}"
    else:
        required = f"base + {premium} x {size:,}"
        if formula.at_least_initial:
            required = f"max({required}, {initial})"
    branch: Branch = "underlying" if branches[0] >= branches[1] else "floor"
    text += f"{required} = {series.required:,}"
    return Working(branch, text, underlying_branch=first, floor_branch=second, base=base)


def pair_formula(pair: Pair) -> str:
    if pair.kind != "strangle":
        return "a debit spread needs no margin"
    put, call = pair.low.series, pair.high.series
    _, other = larger_first(put, call)
    price = other.unit_premium()
    premium = f"{'P' if price and price == other.mark else 'ITM'} {price:,} x {other.size:,}"
    if price * other.size > other.exchange_premium:
        premium = f"min({premium}, {other.exchange_required:,})"
    larger = f"max(put {put.exchange_required:,}, call {call.exchange_required:,})"
    return f"{larger} + {other.terms.kind}'s {premium} = {pair.exchange_required:,}"


def _share(share: Fraction) -> str:
    return f"{_number(share * 100)}%"


def _number(value: Fraction) -> str:
    whole, _, decimals = four_decimals(value.numerator, value.denominator).partition(".")
    return f"{int(whole):,}.{decimals}".rstrip("0").rstrip(".")
