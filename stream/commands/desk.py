"""`tazmin desk`."""

import math
import signal
import sys
from typing import Annotated

import typer

from schemas.refusal import SetupError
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
    has_files = bool(files or statements)
    if not has_files and (options != flags.Reading() or allow_future):
        raise SetupError("a flag for reading files is given, but no file")
    if speed is not None and has_files:
        raise SetupError("--speed is for the simulated market, which runs with no file and no feed")
    if speed is not None and not 0 <= speed < math.inf:
        raise SetupError(f"--speed: expected 0 or a number above it, got {speed:g}")
    loaded = configure(config, overrides, http=http)

    from stream.client.offline import open_files
    from stream.desk.book import MemoryBook
    from stream.desk.from_files import FileBook
    from stream.desk.service import serve
    from stream.desk.simulated import SPEED, SimulatedBook
    from stream.gateway.http.server import bind
    from stream.logs import configure_logs
    from stream.loop import run

    configure_logs(loaded.settings)
    with bind(loaded.settings.http) as listener:  # first, since the files may take long
        book: MemoryBook
        if has_files:
            book = FileBook(loaded.rulebook)
            with open_files(files or [], options, allow_future) as opened:
                book.load(opened)
        else:
            book = SimulatedBook(SPEED if speed is None else speed)
        run(serve(book, loaded.settings, listener))
