"""Tables for a terminal. A cell is always plain text, and a figure is never cut short."""

import sys
from collections.abc import Sequence
from fractions import Fraction

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from schemas.numbers import four_decimals
from schemas.text import printable
from schemas.times import day_of, jalali, local, parse_time

Cell = str | int | Text | None
_UNLIMITED = 10_000


def console() -> Console:
    return Console(file=sys.stdout, markup=False, highlight=False, emoji=False, soft_wrap=True)


def text(value: Cell, style: str = "") -> Text:
    if isinstance(value, Text):
        return value
    if isinstance(value, int):
        return Text(f"{value:,}", style)
    shown = printable(value or "")
    # Without a left-to-right mark, a terminal moves the figures after a Persian word to its left.
    is_rtl = sys.stdout.isatty() and any("\u0590" <= char <= "\u08ff" for char in shown)
    return Text(shown + "\u200e" * is_rtl, style)


def moment(time: str) -> str:
    instant = parse_time(time)
    return f"{jalali(day_of(instant))} {local(instant):%H:%M}"


def percent(share: Fraction) -> str:
    return four_decimals(*(share * 100).as_integer_ratio()).rstrip("0").rstrip(".") + "%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 or noun == 'series' else 's'}"


def print_table(
    out: Console, title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]], more: int = 0
) -> None:
    """A header that starts with > stands over figures. Empty columns are left out."""
    if not rows:
        return
    kept = [i for i in range(len(headers)) if any(row[i] not in (None, "") for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index in kept:
        header = headers[index]
        table.add_column(header.lstrip(">"), justify="right" if header[:1] == ">" else "left")
    for row in rows:
        table.add_row(*[text(row[index]) for index in kept])
    out.print()
    out.print(text(title, "bold"))
    for line in out.render_lines(table, out.options.update_width(_UNLIMITED), pad=False):
        shown = Text.assemble(*[(part.text, part.style or "") for part in line])
        shown.rstrip()
        out.print(shown)
    if more > 0:
        out.print(text(f"and {more:,} more; --all shows them", "dim"))
