"""`tazmin import`."""

import sys
from collections import Counter
from contextlib import ExitStack
from typing import Annotated

import typer

from stream.commands.options import ConfigFile, configure
from stream.exits import REFUSED
from stream.files import options as flags


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A trade list, chain, watch, board or daily report."),
    ],
    date: flags.Date = None,
    symbol: flags.Symbol = None,
    prices: flags.Prices = None,
    columns: flags.Columns = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    date_order: flags.DateOrder = None,
    config: ConfigFile = None,
) -> None:
    """Turn an exchange's own format into events, as JSON lines."""
    from stream.exchanges.context import ImportContext, read_prices
    from stream.exchanges.formats import recognise
    from stream.exchanges.importing import events_of
    from stream.files.notes import open_notes
    from stream.files.objects import encode

    options = flags.reading(
        encoding=encoding,
        sheet=sheet,
        date=date,
        symbol=symbol,
        columns=columns,
        date_order=date_order,
    )
    written = Counter[object]({"official_margin": 0, "price": 0})  # which are named first
    with open_notes([file], prints_meanwhile=True) as notes, ExitStack() as stack:
        rulebook = configure(config).rulebook
        context = ImportContext(rulebook, options, notes, read_prices(prices), is_file=True)
        for event in events_of(recognise(file, context, stack), context):
            written[event["type"]] += 1
            sys.stdout.buffer.write(encode(event) + b"\n")
    sys.stdout.buffer.flush()
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in written.items() if number)
    refused = f" Rows refused: {context.refused:,}." if context.refused else ""
    print(f"# Events written: {kinds or 'none'}.{refused}", file=sys.stderr)
    raise typer.Exit(REFUSED if context.refused else 0)
