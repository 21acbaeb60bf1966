import signal
import sys
from typing import Annotated

import typer

from stream.commands.options import ConfigFile, Kafka, Overrides, Prefix, configure
from stream.exits import BUG, setup_error_in


def command(
    kafka: Kafka = None,
    prefix: Prefix = None,
    role: Annotated[
        str | None, typer.Option(metavar="all|market|ledger|gateway", help="What to run (all).")
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="For metrics and queries. Port 0 picks a free one."),
    ] = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the daemon. It creates missing topics, and stops cleanly on SIGTERM."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the daemon takes it over
    from stream.bugs import report_bug
    from stream.logs import configure_logs

    loaded = configure(config, overrides, kafka=kafka, prefix=prefix, role=role, http=http)
    configure_logs(loaded.settings)
    try:
        from stream.daemon import run_daemon

        is_clean = run_daemon(loaded)
    except (SystemExit, KeyboardInterrupt):
        raise
    except BaseException as error:
        if setup_error_in(error):
            raise
        report_bug("daemon", "the daemon stops", error)  # the log scrubs secrets
        is_clean = False
    raise typer.Exit(0 if is_clean else BUG)
