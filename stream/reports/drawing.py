"""Draws a day's tape in characters: trades, the live price, volume and the final window."""

from bisect import bisect_left
from collections.abc import Sequence

from rich.text import Text

from schemas.events import Trade
from schemas.numbers import round_half_up, round_up
from schemas.times import local

_HEIGHT = 15
_BARS = " ▁▂▃▄▅▆▇█"
_LIVE, _BEFORE, _WINDOW = "bold yellow", "dim", "cyan"
_Cell = tuple[str, str]  # a character and its style


def draw_day(
    trades: Sequence[Trade], live: Sequence[int], window_start: int, width: int
) -> list[Text]:
    """`live` is the price after each trade, and `window_start` the window's first trade."""
    low, high = min(t.price for t in trades), max(t.price for t in trades)
    margin = max(len(f"{high:,}"), len("volume")) + 1
    columns = max(width - margin - 2, 24)
    height = min(_HEIGHT, high - low + 1)
    start, span = trades[0].time, trades[-1].time - trades[0].time

    def level(price: int) -> int:
        return round_half_up((price - low) * (height - 1), max(high - low, 1))

    grid: list[list[_Cell]] = [[(" ", "")] * columns for _ in range(height)]
    volumes, levels = [0] * columns, [-1] * columns
    places = [(trade.time - start) * (columns - 1) // max(span, 1) for trade in trades]
    for index, (trade, column) in enumerate(zip(trades, places, strict=True)):
        volumes[column] += trade.quantity
        levels[column] = level(live[index])
    _draw_line(grid, levels[: places[-1] + 1])
    is_sparse = len(trades) <= columns  # then a trade matters more than an unbroken line
    for index, (trade, column) in enumerate(zip(trades, places, strict=True)):
        row = grid[level(trade.price)]
        if is_sparse or row[column][1] != _LIVE:
            row[column] = ("•", _WINDOW) if index >= window_start else ("·", _BEFORE)

    lines = []
    for step in reversed(range(height)):
        price = low + round_half_up((high - low) * step, max(height - 1, 1))
        label = f"{price:,} ┤" if step % 2 == 0 or step == height - 1 else "│"
        lines.append(Text.assemble((label.rjust(margin + 1), _BEFORE), *grid[step]))
    first = places[window_start]
    bars = [
        (_BARS[round_up(volume * 8, max(volumes))], _WINDOW if column >= first else _BEFORE)
        for column, volume in enumerate(volumes)
    ]
    lines.append(Text.assemble(("volume │".rjust(margin + 1), _BEFORE), *bars))
    axis = "└".rjust(margin + 1) + "─" * first
    lines.append(Text.assemble((axis, _BEFORE), ("═" * (columns - first), _WINDOW)))
    lines.append(Text(" " * (margin + 1) + _times(start, span, columns), _BEFORE))
    key = [("· trade   ", _BEFORE), ("── live price   ", _LIVE), ("• ══ final window", _WINDOW)]
    lines.append(Text.assemble(" " * (margin + 1), *key))
    for line in lines:
        line.rstrip()
    return lines


def _draw_line(grid: list[list[_Cell]], levels: list[int]) -> None:
    """A column with no trade has level -1, and there the price stays."""
    last = levels[0]
    for column, level in enumerate(levels):
        if level in (-1, last):
            grid[last][column] = ("─", _LIVE)
            continue
        for between in range(min(last, level) + 1, max(last, level)):
            grid[between][column] = ("│", _LIVE)
        leaves, arrives = "╯╭" if level > last else "╮╰"
        grid[last][column], grid[level][column] = (leaves, _LIVE), (arrives, _LIVE)
        last = level


def _times(start: int, span: int, columns: int) -> str:
    """Round times of day, each starting under its place on the axis."""
    minutes = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480)
    fitting = bisect_left(minutes, round_up(span * 9, columns * 60_000_000))
    step = minutes[min(fitting, len(minutes) - 1)] * 60_000_000
    moment = local(start)
    into_day = ((moment.hour * 60 + moment.minute) * 60 + moment.second) * 1_000_000
    labels = f"{moment:%H:%M}"
    for offset in range(-into_day % step, span + 1, step):
        column = min(offset * (columns - 1) // max(span, 1), columns - 5)
        if column > len(labels):
            labels = labels.ljust(column) + f"{local(start + offset):%H:%M}"
    return labels
