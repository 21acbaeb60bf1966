"""`tazmin explain`."""

from typing import Annotated

import typer

from schemas.parse import parse_name
from schemas.refusal import Refusal, SetupError
from stream.commands import asking
from stream.commands.options import AsJson, ConfigFile, configure
from stream.files import options as flags


def command(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account's id.")],
    files: asking.Files = None,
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
    """Show how an account's margin comes about, and the prices at which a call would come."""
    try:
        name = parse_name(account)
    except Refusal as refusal:
        raise SetupError(f"ACCOUNT: {refusal}") from None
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
    asking.answer(source, lambda: source.explain(name), as_json)
