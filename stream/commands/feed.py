"""`tazmin feed`."""

import signal
import sys
from typing import Annotated

import typer

from schemas.refusal import SetupError
from schemas.text import quoted
from stream.commands.options import ConfigFile, Kafka, Overrides, Prefix, configure
from stream.exits import REFUSED


def command(
    exchange: Annotated[str, typer.Argument(metavar="tse|ime", help="The exchange to poll.")],
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Replaces each request's scheme and host."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Take one snapshot and exit.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the events as lines, and use no Kafka.")
    ] = False,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="For metrics. Port 0 picks a free one.")
    ] = None,
    kafka: Kafka = None,
    prefix: Prefix = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Poll an exchange, and publish its series, prices and margins as they change."""
    if exchange.upper() not in ("TSE", "IME"):
        raise SetupError(f"feed: expected tse or ime, got {quoted(exchange)}")
    if not once:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the feed takes it over
    from stream.feeds.service import run_feed
    from stream.logs import configure_logs
    from stream.loop import run

    loaded = configure(config, overrides, kafka=kafka, prefix=prefix, feed_http=http)
    configure_logs(loaded.settings)
    is_tse = exchange.upper() == "TSE"
    refused = run(run_feed(loaded, "TSE" if is_tse else "IME", url, once=once, as_json=as_json))
    raise typer.Exit(REFUSED if refused else 0)
