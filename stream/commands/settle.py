"""`tazmin settle`."""

from dataclasses import replace
from typing import Annotated

import typer

from schemas.refusal import Refusal, SetupError
from schemas.times import at, day_of, parse_day
from stream.commands.options import AsJson, ConfigFile, configure
from stream.exits import REFUSED
from stream.files import options as flags

# Stand in for what a bare trade list does not say.
_NO_SYMBOL = "(no symbol)"
_NO_DAY = parse_day("1990-01-02")


def command(
    tape: Annotated[
        str, typer.Argument(metavar="TAPE", help="Trades with time, price and volume. - is stdin.")
    ],
    as_json: AsJson = False,
    draw: Annotated[
        bool, typer.Option("--draw", help="Draw the trades, the live price and the final window.")
    ] = False,
    product: Annotated[
        str, typer.Option(metavar="NAME", help="Whose window and rounding to use.")
    ] = "pistachio-future",
    symbol: Annotated[
        str | None, typer.Option("--symbol", metavar="SYMBOL", help="Which one, among several.")
    ] = None,
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="Which day, among several.")
    ] = None,
    columns: flags.Columns = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    date_order: flags.DateOrder = None,
    config: ConfigFile = None,
) -> None:
    """Work out the 30% settlement price of a trade list."""
    from schemas.listing import product_name
    from stream.files.notes import open_notes
    from stream.files.reading import read_files
    from stream.files.trades import check_one_tape, collect
    from stream.reports import settled

    if as_json and draw:
        raise SetupError("--json prints nothing else, so it cannot go with --draw")
    products = configure(config).rulebook.products
    try:
        timeline = products[product_name(product, products)]
    except Refusal as refusal:
        raise SetupError(f"--{refusal}") from None
    asked = flags.reading(
        encoding=encoding,
        sheet=sheet,
        date=date,
        symbol=symbol,
        columns=columns,
        date_order=date_order,
    )
    day = None if asked.date is None else day_of(asked.date)
    untimed = at(day or _NO_DAY) + 1  # what a row with no time at all gets
    options = replace(asked, date=untimed, symbol=asked.symbol or _NO_SYMBOL, type="trade")
    with open_notes([tape]) as notes:
        found = collect(read_files([tape], options=options, notes=notes), notes, asked.symbol, day)
    check_one_tape(found, tape)
    trades = [trade for trade, is_cancelled in found.in_order() if not is_cancelled]
    if not trades:
        chosen = " of that symbol and day" if symbol or date else ""
        chosen = " that could be read" if found.refused else chosen
        raise SetupError(f"{tape} has no trade{chosen} to settle")
    if any(trade.time == untimed for trade in trades):
        raise SetupError(f"{tape} does not time its trades; see --column HEADER=time")
    day = day_of(trades[0].time)
    day = None if day == _NO_DAY else day
    symbol = None if trades[0].symbol == _NO_SYMBOL else trades[0].symbol
    terms = timeline.terms[-1] if day is None else timeline.on(day)
    result = settled.Settled(trades, terms, symbol, day, found)
    if as_json:
        settled.print_json(result)
    else:
        settled.show(result, draw)
    raise typer.Exit(REFUSED if found.refused else 0)
