"""New marks for the options on an underlying that has moved, each at its mark's own volatility."""

from collections.abc import Container
from math import log
from typing import Final, NamedTuple

from processors.black import Option
from processors.market.state.model import Series
from processors.market.state.state import State
from processors.queries.snapshot import Work
from schemas import limits
from schemas.queries import Assumption, AssumptionReason
from schemas.times import MINUTE

DEFAULT_VOLATILITY: Final = 0.8
_MOST_LENT: Final = 3.0  # a higher volatility says more of a stale mark than of the underlying
_YEAR: Final = 365 * 24 * 60 * MINUTE
_SLICE: Final = 50  # options between two yields
_WHY: Final[dict[AssumptionReason, str]] = {
    "no_mark": "has no mark",
    "no_time_value": "is marked too low to imply a volatility",
    "mark_too_high": "is marked too high to imply a volatility",
    "no_time_left": "has closed for the last time",
    "no_underlying_price": "had no price for its underlying",
}


class Move(NamedTuple):
    """Of the price that the options are on. It was unknown if `old` is 0."""

    options: list[Series]
    old: int
    new: int
    is_future: bool


class Repricing:
    def __init__(self, market: State, rate: float) -> None:
        self.marks: dict[Series, int] = {}
        self.assumptions: list[Assumption] = []
        self._market = market
        self._rate = rate

    def follow(self, move: Move, kept: Container[object]) -> Work[None]:
        """The options in `kept` are left alone."""
        if move.new == move.old:
            return
        options, implied = {}, {}
        for count, series in enumerate(move.options, 1):
            option = options[series] = self._option(series, move.is_future)
            if move.old and (volatility := option.implied_volatility(move.old, series.mark)):
                implied[series] = volatility
            if count % _SLICE == 0:
                yield
        lenders = {series: value for series, value in implied.items() if value <= _MOST_LENT}
        for series, option in options.items():
            if series in kept:
                continue
            if series in implied:
                value = option.value(move.new, implied[series])
            else:
                value = self._assume(series, option, move, lenders)
                yield
            mark = round(max(value, option.intrinsic(move.new), 1))
            self.marks[series] = min(mark, limits.PRICE)
        yield

    def _option(self, series: Series, on_future: bool) -> Option:
        last = self._market.calendar.on_or_after(series.row.product, series.row.last_day)
        years = max(last.last_close - self._market.clock.now, 0) / _YEAR
        return Option(series.is_call, series.strike, years, self._rate, on_future)

    def _assume(
        self, series: Series, option: Option, move: Move, lenders: dict[Series, float]
    ) -> float:
        """Its value. A mark moves by as much as the model's value does, so it makes no jump."""
        if not move.old:
            self._note(
                series, "no_underlying_price", None, "keeps its mark, or its intrinsic value"
            )
            return series.mark
        volatility = 0.0
        if option.years:
            lender = min(lenders, key=lambda one: _distance(series, one), default=None)
            volatility = lenders[lender] if lender else DEFAULT_VOLATILITY
            whose = f"that of {lender.symbol}" if lender else "the default"
            how = f"is valued at a volatility of {volatility:.0%}, {whose}"
            self._note(series, _reason(series, option, move.old), round(volatility, 4), how)
        else:
            self._note(series, "no_time_left", None, "moves with its intrinsic value")
        gap = series.mark - option.value(move.old, volatility) if series.mark else 0
        return option.value(move.new, volatility) + gap

    def _note(
        self, series: Series, reason: AssumptionReason, volatility: float | None, how: str
    ) -> None:
        message = f"{series.symbol} {_WHY[reason]}, so it {how}"
        self.assumptions.append(
            Assumption(symbol=series.symbol, reason=reason, volatility=volatility, message=message)
        )


def _reason(series: Series, option: Option, price: int) -> AssumptionReason:
    if not series.mark:
        return "no_mark"
    return "mark_too_high" if series.mark > option.value(price, _MOST_LENT) else "no_time_value"


def _distance(series: Series, other: Series) -> tuple[int, float, bool, str]:
    """The nearest expiry comes first, then the nearest strike, then the same right."""
    days = abs(other.row.last_day - series.row.last_day)
    strikes = abs(log(other.strike / series.strike))
    return days, strikes, other.is_call != series.is_call, other.symbol
