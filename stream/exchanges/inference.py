"""Finds the underlying's price from the option margins that IME worked out with it.

Each row allows the prices at which the formula gives its margins. Between a few known prices both
margins move one way only, so bisection finds those exactly. The answer is what all rows allow.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from processors.margin import Formula
from schemas import limits
from stream.exchanges.quotes import PublishedQuote

Row = tuple[Formula, PublishedQuote]
_FLOAT_BITS = 22  # IME keeps 24 bits of a figure, and loses two more on the way to a margin
_NARROW = 1000  # bounds give a price if they are within one part in so many


@dataclass(frozen=True)
class Inference:
    """`low` and `high` bound the prices that give every margin. Both are 0 if no price does."""

    low: int = 0
    high: int = 0
    price: int = 0  # the best of them, or 0 if they lie too far apart to choose

    @property
    def rows_agree(self) -> bool:
        return self.high > 0


def slack(quote: PublishedQuote) -> int:
    """The rials by which IME's floating-point arithmetic may have moved a required margin."""
    return 1 + (max(quote.required, quote.strike * quote.size) >> _FLOAT_BITS)


def infer_price(rows: Sequence[Row]) -> Inference:
    """From options on one underlying. Initial margins must come out exactly."""
    rows = [row for row in rows if row[1].initial or row[1].required]
    widest = max((slack(quote) for _, quote in rows), default=0)
    spans = _narrowed([range(1, limits.PRICE + 1)], rows, widest)
    if not spans:
        return Inference()
    low, high = spans[0][0], spans[-1][-1]
    if high - low > max(low // _NARROW, 2):
        return Inference(low, high)
    error = bisect_left(range(widest), True, key=lambda most: bool(_narrowed(spans, rows, most)))
    best = max(_narrowed(spans, rows, error), key=len)
    return Inference(low, high, best[len(best) // 2])


def _narrowed(spans: list[range], rows: Sequence[Row], most_error: int) -> list[range]:
    for formula, quote in rows:
        error = min(slack(quote), most_error)
        pieces = (piece for span in spans for piece in _pieces(span, formula, quote))
        spans = [kept for piece in pieces if (kept := _allowed(piece, formula, quote, error))]
        if not spans:
            break
    return spans


def _pieces(span: range, formula: Formula, quote: PublishedQuote) -> Iterator[range]:
    """The span, cut wherever a put's margins may turn. A call's only rise."""
    strike, a, b, scale = quote.strike, formula.a, formula.b, formula.scale
    turns = [strike, strike - quote.price, strike * b // a, strike * scale // (scale - a + b or 1)]
    cuts = {turn + 1 for turn in turns if quote.right == "put" and turn in span[:-1]}
    for start, stop in pairwise([span.start, *sorted(cuts), span.stop]):
        yield range(start, stop)


def _allowed(span: range, formula: Formula, quote: PublishedQuote, error: int) -> range:
    def margins(spot: int) -> tuple[int, int]:
        is_call, strike = quote.right == "call", quote.strike
        return formula.option(is_call, strike=strike, size=quote.size, spot=spot, mark=quote.price)

    if quote.initial:  # first, since a required margin may be held up by it
        span = _within(span, lambda spot: margins(spot)[0], quote.initial, 0)
    if quote.required and span:
        span = _within(span, lambda spot: margins(spot)[1], quote.required, error)
    return span


def _within(span: range, figure: Callable[[int], int], published: int, error: int) -> range:
    """The prices at which a figure that only rises, or only falls, is near the published one."""
    first, last = figure(span[0]), figure(span[-1])
    if abs(first - published) <= error and abs(last - published) <= error:
        return span
    sign = 1 if first <= last else -1

    def gap(spot: int) -> int:
        return sign * (figure(spot) - published)

    return span[bisect_left(span, -error, key=gap) : bisect_right(span, error, key=gap)]
