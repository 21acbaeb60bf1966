"""What `explain` and `what-if` share: whom to ask, and how the answer ends the command."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from schemas.refusal import Refusal, SetupError
from schemas.text import printable
from stream.exits import REFUSED
from stream.files.options import Reading
from stream.settings import Config

if TYPE_CHECKING:
    from schemas.queries import Explanation, Outcome
    from stream.client.offline import ReplayedBook
    from stream.client.remote import DaemonClient

Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE]...", help="Work from these files, and not from a daemon."),
]
Http = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="The daemon to ask (127.0.0.1:9464).")
]
AllowFuture = Annotated[
    bool, typer.Option("--allow-future", help="Take events that are timed ahead of now.")
]


def source_of(
    files: list[str] | None, http: str | None, config: Config, options: Reading, allow_future: bool
) -> "DaemonClient | ReplayedBook":
    if files or options.statements:
        if http:
            raise SetupError("give either files or --http, not both")
        from stream.client.offline import ReplayedBook

        return ReplayedBook(files or [], options, config.rulebook, allow_future)
    if options != Reading() or allow_future:
        raise SetupError("a flag for reading files is given, but no file")
    from stream.client.remote import DaemonClient

    return DaemonClient(config.settings)


def answer(
    source: "DaemonClient | ReplayedBook", ask: Callable[[], "Explanation | Outcome"], as_json: bool
) -> None:
    import msgspec

    from schemas.queries import UnknownAccount
    from stream.reports.answers import show

    try:
        found = ask()
    except (Refusal, UnknownAccount) as refusal:
        print(f"tazmin: {printable(str(refusal))}", file=sys.stderr)
        raise typer.Exit(REFUSED) from None
    if as_json:
        sys.stdout.buffer.write(msgspec.json.encode(found) + b"\n")
    else:
        show(found)
    raise typer.Exit(REFUSED if source.refused else 0)
