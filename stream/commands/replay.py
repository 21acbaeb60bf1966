"""`tazmin replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from schemas.text import printable
from schemas.times import NEVER
from stream.clock import wall
from stream.commands.options import AsJson, ConfigFile, configure
from stream.exits import REFUSED
from stream.files import options as flags


def command(
    files: flags.Files = None,
    as_json: AsJson = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write prices, margins and calls as .xlsx or .csv."),
    ] = None,
    show_all: Annotated[
        bool, typer.Option("--all", help="Show every row, and not only the first of a table.")
    ] = False,
    statements: flags.Statements = None,
    separate: flags.Separate = False,
    date: flags.Date = None,
    symbol: flags.Symbol = None,
    event_type: flags.EventType = None,
    columns: flags.Columns = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    date_order: flags.DateOrder = None,
    allow_future: Annotated[
        bool, typer.Option("--allow-future", help="Take events that are timed ahead of now.")
    ] = False,
    config: ConfigFile = None,
) -> None:
    """Run files through the engine, without Kafka."""
    import msgspec

    from processors.engine import Engine
    from schemas.messages import Output, Reject
    from stream.files.notes import open_notes
    from stream.files.reading import read_files
    from stream.files.unused_prices import UnderlyingNames
    from stream.reports import backoffice, replayed
    from stream.reports.day import Day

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
    inputs = options.inputs(files)
    rulebook = configure(config).rulebook
    engine, underlyings = Engine(rulebook), UnderlyingNames(rulebook)
    if report is not None:
        backoffice.check_target(report, inputs)
    day, encoder = Day(keeps_rows=report is not None or not as_json), msgspec.json.Encoder()
    is_live = "-" in inputs

    def send(messages: list[Output]) -> None:
        for index, message in enumerate(messages):
            if isinstance(message, Reject):
                messages[index] = notes.explained(message)
        day.take(messages)
        if as_json and messages:
            sys.stdout.buffer.write(encoder.encode_lines(messages))
            if is_live:
                sys.stdout.buffer.flush()

    with open_notes(inputs, prints_meanwhile=as_json) as notes:
        now = NEVER if allow_future else wall
        for record in read_files(files or [], now=now, options=options, notes=notes):
            day.events += 1
            underlyings.take(record.event)
            send(engine.process([record]))
        send(engine.end_input())
        send(engine.refresh())
        underlyings.remark_on(engine.market.unused_prices(), notes)
    if not as_json:
        replayed.show(day, notes, show_all)
    if report is not None:
        backoffice.write(day, report)
        sys.stdout.flush()
        print(printable(f"Wrote {report}"), file=sys.stderr)
    raise typer.Exit(REFUSED if day.refused else 0)
