"""`tazmin reconcile`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from schemas.refusal import SetupError
from stream.commands.options import AsJson, ConfigFile, configure
from stream.exits import REFUSED
from stream.files import options as flags


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="IME's board, or a table of published margins.")
    ],
    prices: flags.Prices = None,
    as_json: AsJson = False,
    show_all: Annotated[
        bool, typer.Option("--all", help="Show every series that matches, not only the first.")
    ] = False,
    date: flags.Date = None,
    columns: flags.Columns = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    date_order: flags.DateOrder = None,
    config: ConfigFile = None,
) -> None:
    """Compare our margins with published ones. Exits 1 if any differs."""
    from stream.exchanges.context import ImportContext, read_prices
    from stream.exchanges.formats import recognise
    from stream.exchanges.reconciling import reconcile
    from stream.files.notes import open_notes
    from stream.reports import reconciled

    options = flags.reading(
        encoding=encoding, sheet=sheet, date=date, columns=columns, date_order=date_order
    )
    with open_notes([file]) as notes, ExitStack() as stack:
        rulebook = configure(config).rulebook
        context = ImportContext(rulebook, options, notes, read_prices(prices), is_file=True)
        comparisons = reconcile(recognise(file, context, stack), context)
    if as_json:
        reconciled.print_json(comparisons)
    else:
        reconciled.show(comparisons, show_all)
    if all(one.skipped for one in comparisons):
        why = f": {comparisons[-1].skipped}" if comparisons else ""
        raise SetupError(f"no series of {file} could be compared{why}")
    differs = any(one.differs or one.is_contradicted for one in comparisons)
    raise typer.Exit(REFUSED if differs or context.refused else 0)
