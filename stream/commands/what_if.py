"""`tazmin what-if`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from schemas.refusal import Refusal, SetupError
from schemas.text import quoted
from stream.commands import asking
from stream.commands.options import AsJson, ConfigFile, configure
from stream.files import options as flags

if TYPE_CHECKING:
    from schemas.queries import WhatIf


def command(
    files: asking.Files = None,
    account: Annotated[
        str | None, typer.Option(metavar="ID", help="One account, and not the whole book.")
    ] = None,
    trades: Annotated[
        list[str] | None,
        typer.Option(
            "--trade",
            metavar="SYMBOL=QUANTITY[@PRICE]",
            help="Buy, or with a negative quantity sell. May be repeated.",
        ),
    ] = None,
    shocks: Annotated[
        list[str] | None,
        typer.Option(
            "--shock",
            metavar="NAME=PRICE|PERCENT%",
            help="Move a series or an underlying, as in saffron=-5%. May be repeated.",
        ),
    ] = None,
    reprice: Annotated[
        bool, typer.Option("--reprice", help="Move options' marks with their shocked underlying.")
    ] = False,
    interest_rate: Annotated[
        str | None,
        typer.Option(metavar="PERCENT", help="A year's interest rate, for --reprice (30)."),
    ] = None,
    limit: Annotated[
        int, typer.Option(metavar="N", help="The most calls to list for the whole book (100).")
    ] = 100,
    http: asking.Http = None,
    as_json: AsJson = False,
    statements: flags.Statements = None,
    separate: flags.Separate = False,
    date: flags.Date = None,
    symbol: flags.Symbol = None,
    event_type: flags.EventType = None,
    columns: flags.Columns = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    date_order: flags.DateOrder = None,
    allow_future: asking.AllowFuture = False,
    config: ConfigFile = None,
) -> None:
    """Try trades or price shocks on an account, or shocks on the whole book. Changes nothing."""
    if interest_rate is not None and not reprice:
        raise SetupError("--interest-rate needs --reprice")
    others = {"limit": limit, "reprice": reprice, "interest_rate": interest_rate}
    question = _question(account, trades or [], shocks or [], others)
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
    source = asking.source_of(files, http, configure(config, http=http), options, allow_future)
    asking.answer(source, lambda: source.what_if(question), as_json)


def _question(
    account: str | None, trades: list[str], shocks: list[str], others: Mapping[str, object]
) -> "WhatIf":
    from schemas.questions import read_what_if

    if not trades and not shocks:
        raise SetupError("say what to try, such as --shock saffron=-5% or --trade PSAZ98=2@1200000")
    if trades and account is None:
        raise SetupError("--trade needs --account")
    asked = {"trades": list(map(_trade, trades)), "shocks": list(map(_shock, shocks))}
    try:
        return read_what_if({"account": account, **asked, **others})
    except Refusal as refusal:
        raise SetupError(str(refusal)) from None


def _trade(text: str) -> dict[str, str | None]:
    symbol, equals, terms = text.rpartition("=")
    if not equals:
        raise SetupError(f"--trade: expected SYMBOL=QUANTITY[@PRICE], got {quoted(text)}")
    quantity, at, price = terms.partition("@")
    return {"symbol": symbol, "quantity": quantity, "price": price if at else None}


def _shock(text: str) -> dict[str, str]:
    name, equals, move = text.rpartition("=")
    if not equals:
        raise SetupError(f"--shock: expected NAME=PRICE or NAME=PERCENT%, got {quoted(text)}")
    if move.strip().endswith(("%", "٪")):
        return {"name": name, "percent": move}
    if move.strip().startswith(("+", "-")):
        raise SetupError(f"--shock: {quoted(move)} has a sign; write a new price, or a change in %")
    return {"name": name, "price": move}
