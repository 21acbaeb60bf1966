"""`tazmin desk`."""

import math
import signal
import sys
from typing import Annotated

import typer

from schemas.events import Exchange
from schemas.refusal import SetupError
from schemas.text import quoted
from stream.commands.asking import AllowFuture
from stream.commands.options import ConfigFile, Overrides, configure
from stream.files import options as flags


def command(
    files: flags.Files = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Where to listen (127.0.0.1:9464). Port 0 picks a free one."
        ),
    ] = None,
    feeds: Annotated[
        list[str] | None,
        typer.Option(
            "--feed", metavar="tse|ime", help="Keep the book current from it. May be repeated."
        ),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Replaces the feeds' scheme and host."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help="The simulated market's seconds to a real one (10). At 0 it stands still.",
        ),
    ] = None,
    statements: flags.Statements = None,
    separate: flags.Separate = False,
    date: flags.Date = None,
    symbol: flags.Symbol = None,
    event_type: flags.EventType = None,
    columns: flags.Columns = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    date_order: flags.DateOrder = None,
    allow_future: AllowFuture = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Serve the web console with no Kafka, over files, live feeds or a simulated market."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))  # until the server takes them over
    options = flags.reading(
        encoding=encoding,
        sheet=sheet,
        date=date,
        symbol=symbol,
        type=event_type,
        columns=columns,
        date_order=date_order,
        statements=statements,
        separate=separate,
    )
    has_files, exchanges = bool(files or statements), _exchanges(feeds or [])
    if not has_files and (options != flags.Reading() or allow_future):
        raise SetupError("a flag for reading files is given, but no file")
    if url is not None and not exchanges:
        raise SetupError("--url is given, but no --feed")
    if speed is not None and (has_files or exchanges):
        raise SetupError("--speed is for the simulated market, which runs with no file and no feed")
    if speed is not None and not 0 <= speed < math.inf:
        raise SetupError(f"--speed: expected 0 or a number above it, got {speed:g}")
    loaded = configure(config, overrides, http=http)

    from stream.desk.from_feeds import FeedBook
    from stream.desk.from_files import FileBook
    from stream.desk.service import serve
    from stream.desk.simulated import SPEED, SimulatedBook
    from stream.files.opened import open_files
    from stream.gateway.http.server import bind
    from stream.logs import configure_logs
    from stream.loop import run

    configure_logs(loaded.settings)
    with bind(loaded.settings.http) as listener:  # first, since the files may take long
        if not has_files and not exchanges:
            run(serve(SimulatedBook(SPEED if speed is None else speed), loaded.settings, listener))
            return
        book = FeedBook(loaded, exchanges, url) if exchanges else FileBook(loaded.rulebook)
        if has_files:
            with open_files(files or [], options, allow_future) as opened:
                book.load(opened)
        run(serve(book, loaded.settings, listener))


def _exchanges(names: list[str]) -> list[Exchange]:
    for name in names:
        if name.upper() not in ("TSE", "IME"):
            raise SetupError(f"--feed: expected tse or ime, got {quoted(name)}")
    return ["TSE" if name == "TSE" else "IME" for name in dict.fromkeys(map(str.upper, names))]
