import sys
from collections.abc import Iterator

import typer

from stream.clock import wall
from stream.commands.options import ConfigFile, Kafka, Overrides, Prefix, configure
from stream.exits import REFUSED
from stream.files import options as reading


def command(
    files: reading.Files = None,
    kafka: Kafka = None,
    prefix: Prefix = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
    statements: reading.Statements = None,
    separate: reading.Separate = False,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    date: reading.Date = None,
    symbol: reading.Symbol = None,
    type: reading.EventType = None,
    column: reading.Columns = None,
    date_order: reading.DateOrder = None,
) -> None:
    """Send files' events to Kafka. The daemon takes them in the same order as `replay`."""
    from schemas.records import Record
    from stream.files.notes import open_notes
    from stream.files.reading import read_files
    from stream.kafka.one_shot import run_once
    from stream.kafka.publishing import publish
    from stream.reports.terminal import count

    settings = configure(config, overrides, kafka=kafka, prefix=prefix).settings
    options = reading.reading(
        encoding=encoding,
        sheet=sheet,
        date=date,
        symbol=symbol,
        type=type,
        columns=column,
        date_order=date_order,
        statements=statements,
        separate=separate,
    )
    inputs = options.inputs(files)
    refused = 0

    def reported(records: Iterator[Record]) -> Iterator[Record]:
        nonlocal refused
        for record in records:
            if record.refusal:
                refused += 1
                notes.write(notes.describe(record))
            yield record

    advice = "Some events may have been sent. Publish the same files again: repeats have no effect"
    with open_notes(inputs) as notes:
        read = read_files(files or [], now=wall, options=options, notes=notes)
        sent = run_once(
            settings, lambda k, topics: publish(k, topics, reported(read)), advice, "publish"
        )
    note = f", of which the daemon will refuse at least {refused:,}" if refused else ""
    print(f"Sent {count(sent, 'record')}{note}.", file=sys.stderr)
    raise typer.Exit(REFUSED if refused else 0)
