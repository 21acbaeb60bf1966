"""The commands by name. `stream/cli.py` runs them."""

from collections.abc import Callable
from functools import wraps
from importlib.metadata import version as installed_version
from typing import Annotated, Any

import typer

from stream.commands import (
    demo,
    desk,
    doctor,
    explain,
    feed,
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
from stream.exits import discard_output

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo.command,
    "desk": desk.command,
    "run": run.command,
    "doctor": doctor.command,
    "replay": replay.command,
    "publish": publish.command,
    "feed": feed.command,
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


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Typer would end these two errors with status 1, which here means that input was refused."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except BrokenPipeError:  # cut short, as by `| head`
            discard_output()
        except EOFError as error:
            raise RuntimeError("a command read past the end of something") from error

    return guarded


for _name, _command in COMMANDS.items():
    app.command(_name)(_guarded(_command))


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
