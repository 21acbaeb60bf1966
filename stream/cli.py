"""The `tazmin` command."""

import io
import os
import sys
from importlib import import_module
from importlib.metadata import version as installed_version
from importlib.util import find_spec
from typing import Annotated

import typer

from schemas.refusal import SetupError
from schemas.text import printable
from stream.commands.options import CANNOT_RUN

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


COMMANDS: tuple[str, ...] = (
    "demo",
    "run",
    "replay",
    "publish",
    "settle",
    "import_",
    "reconcile",
    "explain",
)
COMMANDS += ("what_if", "redrive", "repartition")
for _name in COMMANDS:
    if find_spec(f"stream.commands.{_name}"):
        _module = import_module(f"stream.commands.{_name}")
        app.command(_name.strip("_").replace("_", "-"))(_module.command)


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
        app()
    except SetupError as error:
        lines = [printable(line) for line in str(error).split("\n")]
        print("tazmin: " + "\n".join(lines), file=sys.stderr)
        sys.exit(CANNOT_RUN)
    except BrokenPipeError:  # as in `tazmin replay --json FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
