"""Takes the day's events to a terminal or a file, at a pace."""

import time
from bisect import bisect_right
from collections.abc import Iterator
from typing import BinaryIO, Final

from rich.console import Console
from rich.live import Live

from schemas.times import SECOND
from stream.demo.board import DemoBoard
from stream.demo.simulation import TimedEvent
from stream.demo.view import frame
from stream.demo.wording import summary

LIVE_SPEED: Final = 1_400  # the day in 22 seconds
_FRAME_SECONDS: Final = 0.1


def paced(lines: list[TimedEvent], speed: float | None) -> Iterator[tuple[int, list[bytes]]]:
    """The simulated time and the events that have come due. With no speed, all at once.

    The wall clock sets the pace, so a slow machine skips frames and still ends on time.
    """
    first, last = lines[0].time, lines[-1].time
    began, sent = time.monotonic(), 0
    while sent < len(lines):
        if sent:
            time.sleep(_FRAME_SECONDS)
        passed = last - first if speed is None else (time.monotonic() - began) * speed * SECOND
        now = first + int(min(passed, last - first))
        due = bisect_right(lines, now, key=lambda line: line.time)
        yield now, [line.raw for line in lines[sent:due]]
        sent = due


def write(lines: list[TimedEvent], speed: float | None, file: BinaryIO) -> None:
    for _, raws in paced(lines, speed):
        file.writelines(raw + b"\n" for raw in raws)
        file.flush()


def show(lines: list[TimedEvent], speed: float, board: DemoBoard, console: Console) -> None:
    """Play on the alternate screen, and then leave the last frame on the ordinary one."""
    with Live(console=console, screen=True, auto_refresh=False) as live:
        for now, raws in paced(lines, speed):
            board.take(raws)
            live.update(frame(board, now, console.width, console.height), refresh=True)
    console.print(frame(board, lines[-1].time, console.width, console.height - 2))
    console.print(summary(board), highlight=False)
