"""One frame of the live view. It is laid out for 80 by 24, and grows with the terminal."""

from bisect import bisect_right
from textwrap import wrap
from typing import Final

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from schemas.messages import Margin
from schemas.times import iso
from stream.demo import scenario, wording
from stream.demo.board import BoardQuote, DemoBoard

_BARS: Final = "▁▂▃▄▅▆▇"  # no full block, so that rows do not touch
_HEADING: Final = "bold cyan"
_STATUS_STYLES: Final = {"ok": "green", "warning": "yellow", "call": "bold red"}
_NEWS_STYLES: Final = {
    "call issued": "bold red",
    "call restated": "red",
    "call cured": "bold green",
    "margin warning": "yellow",
}
_WIDE: Final = 100  # from this many columns on, there is room for more of them
_TALL: Final = 28  # and from this many lines on, for gaps between the parts
_FULL_GAUGE: Final = 2  # equity, as a multiple of the required margin


def frame(board: DemoBoard, now: int, width: int, height: int) -> RenderableType:
    gap = [Text()] if height >= _TALL else []
    room = height - 5 - 3 * len(gap)  # less the title's two lines and three headings
    series = min(len(scenario.SERIES), max(room - 6, 1))
    accounts = min(max((room - series) * 4 // 9, 1), 10)
    return Group(
        _title(board, now),
        Text(_chapter(now), "italic", no_wrap=True, overflow="ellipsis"),
        *gap,
        _prices(board, now, width, series),
        *gap,
        _accounts(board, width, accounts),
        *gap,
        _news(board, width, max(room - series - accounts, 1)),
    )


def _title(board: DemoBoard, now: int) -> Table:
    title = Text.assemble((" Tazmin ", "bold reverse cyan"), f" simulated day {scenario.DATE} ")
    title.append(wording.hour(iso(now)), "bold")
    counts, tally = board.statuses(), Text(f"{board.events:,} events")
    for status, style in _STATUS_STYLES.items():
        tally.append(f"  {counts[status]} {status}", style if counts[status] else "dim")
    table = Table.grid(expand=True)
    table.add_column(no_wrap=True)
    table.add_column(no_wrap=True, justify="right")
    table.add_row(title, tally)
    return table


def _chapter(now: int) -> str:
    return [text for start, text in scenario.CHAPTERS if start <= now][-1]


def _table(*columns: tuple[str, int]) -> Table:
    """Each column is a heading and a width, which is negative for figures."""
    table = Table(box=None, padding=(0, 1, 0, 0), pad_edge=False, header_style=_HEADING)
    for heading, width in columns:
        table.add_column(
            heading, justify="right" if width < 0 else "left", width=abs(width), no_wrap=True
        )
    return table


def _rest(width: int, columns: list[tuple[str, int]]) -> int:
    return max(width - sum(abs(size) + 1 for _, size in columns) - 1, 1)


def _fill(table: Table, rows: int) -> Table:
    while table.row_count < rows:
        table.add_row("")
    return table


def _prices(board: DemoBoard, now: int, width: int, rows: int) -> Table:
    columns = [("Series", 10), ("Settlement", -10), ("", 5), ("Change", -7), ("Margin each", -12)]
    if width >= _WIDE:
        columns.insert(1, ("Product", 16))
    span = _rest(width, columns)
    table = _table(*columns, (" Price through the day", span + 1))
    for symbol, quote in list(board.quotes.items())[:rows]:
        style = "green" if quote.price >= quote.last_close else "red"
        table.add_row(
            Text(wording.label(symbol)),
            *([Text(quote.rate.product, "dim")] if width >= _WIDE else []),
            Text(f"{quote.price:,}", "bold" if quote.settlement else "dim"),
            Text(quote.settlement.kind if quote.settlement else "", "dim"),
            Text(wording.change(quote) if quote.settlement else "", style),
            f"{quote.rate.required:,}",
            Text(" " + sparkline(quote, now, span), style),
        )
    return _fill(table, rows)


def sparkline(quote: BoardQuote, now: int, width: int) -> str:
    """Each cell is an equal part of the day, and shows the last price by its end."""
    if not quote.history:
        return ""
    prices = [price for _, price in quote.history]
    low, high = min(prices), max(prices)
    # A floor on the scale keeps a quiet morning's noise from looking like a move.
    scale = max(high - low, low // (25 if quote.rate.right is None else 4), 1)
    until, cells = min(now, quote.history[-1][0]), ""
    for cell in range(width):
        start, end = (
            scenario.START + (scenario.END - scenario.START) * edge // width
            for edge in (cell, cell + 1)
        )
        if start > until:
            break
        known = bisect_right(quote.history, end, key=lambda point: point[0])
        level = round((prices[known - 1] - low) * (len(_BARS) - 1) / scale)
        cells += _BARS[level] if known else " "
    return cells


def _accounts(board: DemoBoard, width: int, rows: int) -> Table:
    columns = [("Nearest a call", 15), ("Equity", -13), ("Required", -14), ("Minimum", -14)]
    if width >= _WIDE:
        columns.insert(1, ("Largest position", 16))
    span = _rest(width, columns)
    table = _table(*columns, (" Equity / required", span + 1))
    for margin in board.nearest_to_a_call(rows):
        style = _STATUS_STYLES[margin.status]
        lot = max(margin.positions, key=lambda lot: abs(lot.quantity))
        held = Text(f"{lot.quantity:+4} {wording.label(lot.symbol)}", "dim")
        table.add_row(
            Text.assemble(f"{wording.label(margin.account):6} ", (margin.status, style)),
            *([held] if width >= _WIDE else []),
            *(f"{amount:,}" for amount in (margin.equity, margin.required, margin.minimum)),
            _gauge(margin, span, style),
        )
    return _fill(table, rows)


def _gauge(margin: Margin, width: int, style: str) -> Text:
    cells = max(width - 6, 0)
    filled = min(max(margin.equity, 0) * cells // (_FULL_GAUGE * margin.required), cells)
    percent = margin.equity * 100 // margin.required
    shown = f"{percent:>4}% " if percent < 1_000 else ">999% "
    return Text.assemble((" " + shown + "━" * filled, style), ("─" * (cells - filled), "dim"))


def _news(board: DemoBoard, width: int, rows: int) -> Table:
    """The latest items that fit whole."""
    columns = [("Calls and alerts", 21)]
    span = _rest(width, columns) + 1
    lines: list[tuple[Text, Text]] = []
    for item in reversed(board.news):
        first, *more = wrap(wording.sentence(item), span, max_lines=rows, placeholder="…")
        if len(lines) + 1 + len(more) > rows:
            break
        kind = wording.kind(item)
        head = Text.assemble((wording.hour(item.time), "dim"), " ")
        head.append(kind, _NEWS_STYLES.get(kind))
        lines[:0] = [(head, Text(first)), *((Text(), Text(line)) for line in more)]
    table = _table(*columns, ("", span))
    for line in lines:
        table.add_row(*line)
    return _fill(table, rows)
