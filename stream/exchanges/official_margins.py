"""Decides where our formula stands for IME's margins, and where IME's own figures must be sent."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from processors.margin import Formula
from schemas.times import day_of
from stream.exchanges.board import ImeBoard
from stream.exchanges.context import ImportContext
from stream.exchanges.inference import Inference, Row, infer_price
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.writing import Event, event_of
from stream.files.notes import Notes

_FAR = 4  # a day does not move a price by one part in so many


@dataclass(frozen=True)
class Verdict:
    """On the options of one underlying."""

    inference: Inference
    doubt: str = ""  # why the formula cannot stand for their published margins


def judge_options(
    board: ImeBoard, quotes: Iterable[PublishedQuote], context: ImportContext
) -> dict[str, Verdict]:
    """By underlying, for the options that have both a formula and published margins."""
    rows: dict[str, list[Row]] = {}
    for product, series in _by_product(quotes).items():
        terms = context.rulebook.products[product].on(board.day)
        if terms.kind == "option" and terms.has_formula and terms.underlying:
            formula = Formula(terms)
            rows.setdefault(terms.underlying, []).extend((formula, quote) for quote in series)
    verdicts = {}
    for name, own in rows.items():
        spot, inference = board.spot(own[0][0].terms), infer_price(own)
        shown = 0 if context.price_given(name) else spot.previous or spot.running
        verdicts[name] = Verdict(inference, _doubt(inference, shown, context.price_given(name)))
    return verdicts


def _doubt(inference: Inference, shown: int, given: int) -> str:
    low, high = inference.low, inference.high
    if not inference.rows_agree:
        return "no one price gives all of its options' published margins"
    if not (inference.price or shown or given):
        return f"its options' published margins allow prices from {low:,} to {high:,}"
    if shown and not low - low // _FAR <= shown <= high + high // _FAR:
        return f"the board shows {shown:,}, far from the price behind its options' margins"
    return ""


def margin_events(
    quotes: Iterable[PublishedQuote],
    verdicts: Mapping[str, Verdict],
    time: int,
    context: ImportContext,
) -> Iterator[Event]:
    """The `official_margin` events for these series, to follow their listings."""
    for product, series in _by_product(quotes).items():
        terms = context.rulebook.products[product].on(day_of(time))
        verdict = verdicts.get(terms.underlying) if terms.has_formula else None
        margins = {quote.initial for quote in series}
        _check_minimum(Formula(terms), series, context.notes)
        if terms.kind == "future" and len(margins) == 1:
            # Even a known formula needs the prices of two days before, which no board has.
            yield event_of("official_margin", time, product=product, initial=min(margins))
        elif terms.kind == "option" and verdict and not verdict.doubt:
            yield event_of("official_margin", time, product=product) | {"initial": None}
        else:
            for quote in series:
                figures = {"initial": quote.initial, "required": quote.required}
                yield event_of(
                    "official_margin", time, product=product, symbol=quote.symbol, **figures
                )


def _by_product(quotes: Iterable[PublishedQuote]) -> dict[str, list[PublishedQuote]]:
    found: dict[str, list[PublishedQuote]] = {}
    for quote in quotes:
        if quote.product and quote.initial:
            found.setdefault(quote.product, []).append(quote)
    return found


def _check_minimum(formula: Formula, series: list[PublishedQuote], notes: Notes) -> None:
    for quote in series:
        if quote.minimum and abs(quote.minimum - (ours := formula.minimum(quote.initial))) > 1:
            notes.say(
                f"{quote.symbol}: IME's minimum margin is {quote.minimum:,} and ours is {ours:,}; "
                f"set `minimum_margin` for {quote.product}"
            )
            return
