"""Draws a frame of the live view for the README: `python -m stream.demo.picture docs/demo.svg`."""

import io
import re
import sys
from pathlib import Path
from typing import Final

from rich.console import Console
from rich.terminal_theme import TerminalTheme

from schemas.rulebook import load_rulebook
from stream.demo.board import DemoBoard
from stream.demo.scenario import clock
from stream.demo.simulation import simulate
from stream.demo.view import frame

_MOMENT: Final = clock("15:30")  # after both cures
_WIDTH: Final = 108
_HEIGHT: Final = 31
_THEME: Final = TerminalTheme(
    background=(22, 27, 34),
    foreground=(220, 226, 232),
    normal=[
        *((22, 27, 34), (255, 123, 114), (86, 211, 100), (227, 179, 65)),
        *((121, 192, 255), (210, 168, 255), (86, 212, 221), (220, 226, 232)),
    ],
)
# rich's own template loads a font from the web.
_TEMPLATE: Final = """\
<svg viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg" role="img">
<title>tazmin demo: a simulated day with a price shock</title>
<style>
text {{ font: {char_height}px Menlo, Consolas, "DejaVu Sans Mono", monospace; }}
{styles}
</style>
<defs>{lines}</defs>
{chrome}
<g transform="translate({terminal_x}, {terminal_y})">{backgrounds}{matrix}</g>
</svg>
"""
# Text stretched to the grid would lose the joins between Persian letters.
_STRETCHED_PERSIAN: Final = re.compile(r' textLength="[\d.]+"(?=[^>]*>[^<]*[\u0600-\u06ff])')


def draw() -> str:
    rulebook = load_rulebook()
    board = DemoBoard(rulebook)
    board.take(line.raw for line in simulate(rulebook) if line.time <= _MOMENT)
    console = Console(file=io.StringIO(), record=True, width=_WIDTH, height=_HEIGHT)
    console.print(frame(board, _MOMENT, _WIDTH, _HEIGHT))
    svg = console.export_svg(
        title="tazmin demo", theme=_THEME, code_format=_TEMPLATE, unique_id="demo"
    )
    return _STRETCHED_PERSIAN.sub("", svg)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(draw(), encoding="utf-8")
