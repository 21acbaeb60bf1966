"""Our margins beside the published ones."""

import sys
from collections import Counter

import msgspec
from rich.console import Console
from rich.text import Text

from schemas.times import jalali
from stream.exchanges.drafts import advice
from stream.exchanges.reconciling import FIGURES, Comparison
from stream.reports.terminal import Cell, console, count, percent, print_table, text

_ROWS = 20


def print_json(comparisons: list[Comparison]) -> None:
    lines = []
    for one in comparisons:
        quote = one.quote
        inputs = ("right", "strike", "size", "underlying_price", "price")
        lines.append(
            {
                "symbol": quote.symbol,
                "product": quote.product,
                "jalali_date": jalali(one.day),
                "result": "skipped" if one.skipped else "differs" if one.differs else "match",
                "reason": one.skipped or None,
                "inputs": {name: value for name in inputs if (value := getattr(quote, name))},
                "published": {name: value for name in FIGURES if (value := getattr(quote, name))},
                "ours": one.ours,
                "differences": one.differences(),
                "inferred": one.is_inferred,
            }
        )
    sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(lines))


def show(comparisons: list[Comparison], show_all: bool) -> None:
    out = console()
    compared = [one for one in comparisons if not one.skipped]
    differing = [one for one in compared if one.differs]
    matching = [one for one in compared if not one.differs]
    title = f"{len(matching):,} of {len(compared):,} series match"
    if len(compared) < len(comparisons):
        title += f", and {len(comparisons) - len(compared):,} more were not compared"
    out.print(text(title if compared else "No series could be compared", "bold"))
    shown = matching if show_all else matching[:_ROWS]
    print_table(
        out,
        "Matching" if any(one.differences() for one in matching) else "The same to the rial",
        ["Symbol", "Date", ">Underlying", ">Price", ">Initial", ">Required", ">Minimum"],
        [
            (
                *(one.quote.symbol, jalali(one.day), one.quote.underlying_price),
                *(one.quote.price or None, *(one.ours.get(name) for name in FIGURES)),
            )
            for one in shown
        ],
        len(matching) - len(shown),
    )
    _differences(out, differing)
    out.print()
    for product in dict.fromkeys(one.quote.product for one in compared):
        out.print(_verdict([one for one in compared if one.quote.product == product]))
    inferred = {
        one.quote.underlying: one.quote.underlying_price for one in compared if one.is_inferred
    }
    for name, price in inferred.items():
        out.print(text(f"{name}: {price:,} is inferred from its options' published margins"))
    skipped = Counter((one.quote.product, one.skipped) for one in comparisons if one.skipped)
    for (product, why), number in skipped.items():
        if product is not None:
            out.print(text(f"{product}: {count(number, 'series')} not compared; {why}", "yellow"))
    if lines := advice((one.day, one.quote) for one in comparisons):
        out.print()
        for line in lines[:-1]:
            out.print(text(line, "dim"), soft_wrap=True)


def _differences(out: Console, differing: list[Comparison]) -> None:
    rows: list[list[Cell]] = [
        [one.quote.symbol, name, getattr(one.quote, name), one.ours[name], text(f"{gap:+,}", "red")]
        for one in differing
        for name, gap in one.differences().items()
    ]
    print_table(out, "Different", ["Symbol", "Margin", ">Published", ">Ours", ">Difference"], rows)
    headers = ["Symbol", "Date", "Right", ">Underlying", ">Strike", ">Size", ">Price", "A, B, C"]
    print_table(out, "Their inputs", headers, [_inputs(one) for one in differing])


def _inputs(one: Comparison) -> list[Cell]:
    quote, terms = one.quote, one.terms
    assert terms is not None
    return [
        *(quote.symbol, jalali(one.day), quote.right, quote.underlying_price),
        *(quote.strike or None, quote.size, quote.price or "none"),
        f"{percent(terms.margin_a)}, {percent(terms.margin_b)}, {terms.margin_c:,}",
    ]


def _verdict(compared: list[Comparison]) -> Text:
    gaps = [abs(gap) for one in compared for gap in one.differences().values()]
    same = sum(not one.differs for one in compared)
    line = f"{compared[0].quote.product}: {same:,} of {len(compared):,} match"
    if same < len(compared):
        return text(f"{line}; the largest difference is {count(max(gaps), 'rial')}", "red")
    if gaps:
        line += f", to within {count(max(gaps), 'rial')} of IME's rounding"
    return text(line, "green")
