"""`tazmin demo`"""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from schemas.refusal import SetupError


def command(
    events: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Only write the day's events, as JSON Lines for replay or publish. "
            "- is standard output.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help="Simulated seconds to a real one; 1 is real time. Without it the live view "
            "takes about 20 seconds, and a report or --events comes at once.",
        ),
    ] = None,
) -> None:
    """Play a simulated day with a price shock. It does not need Kafka."""
    from rich.console import Console

    from schemas.rulebook import load_rulebook
    from stream.demo import play
    from stream.demo.board import DemoBoard
    from stream.demo.report import report
    from stream.demo.simulation import simulate

    if speed is not None and not 0 < speed < math.inf:
        raise SetupError(f"--speed: expected a number above 0, got {speed:g}")
    rulebook = load_rulebook({})
    lines = simulate(rulebook)
    if events == "-":
        play.write(lines, speed, sys.stdout.buffer)
    elif events is not None:
        try:
            with Path(events).open("wb") as file:
                play.write(lines, speed, file)
        except OSError as error:
            raise SetupError(f"cannot write {events}: {error.strerror}") from None
        print(f"Wrote {len(lines):,} simulated events.", file=sys.stderr)
    else:
        board, console = DemoBoard(rulebook), Console()
        if sys.stdout.isatty() and console.is_terminal and not console.is_dumb_terminal:
            play.show(lines, speed or play.LIVE_SPEED, board, console)
        else:
            for _, raws in play.paced(lines, speed):
                board.take(raws)
            print(report(board))
