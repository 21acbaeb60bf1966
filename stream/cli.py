"""The `tazmin` command."""

import io
import os
import sys
import traceback
from collections.abc import Callable
from functools import wraps
from importlib.metadata import version as installed_version
from typing import Annotated, Any

import typer

from schemas.refusal import SetupError
from schemas.text import printable
from stream.commands import (
    demo,
    explain,
    import_,
    publish,
    reconcile,
    redrive,
    repartition,
    replay,
    run,
    settle,
    what_if,
)
from stream.commands.options import CANNOT_RUN

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo.command,
    "run": run.command,
    "replay": replay.command,
    "publish": publish.command,
    "settle": settle.command,
    "import": import_.command,
    "reconcile": reconcile.command,
    "explain": explain.command,
    "what-if": what_if.command,
    "redrive": redrive.command,
    "repartition": repartition.command,
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _may_be_cut_short(command: Callable[..., None]) -> Callable[..., None]:
    """As by `| head`. Typer would exit with 1, which here means that input was refused."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    return guarded


for _name, _command in COMMANDS.items():
    app.command(_name)(_may_be_cut_short(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tazmin {installed_version('tazmin')}")
        raise typer.Exit


@app.callback()
def tazmin(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Settlement prices, margins and margin calls for IME and TSE derivatives."""


def main() -> None:
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="tazmin")
    except SetupError as error:
        lines = [printable(line) for line in str(error).split("\n")]
        print("tazmin: " + "\n".join(lines), file=sys.stderr)
        sys.exit(CANNOT_RUN)
    except Exception:
        traceback.print_exc()
        sys.exit(CANNOT_RUN)
