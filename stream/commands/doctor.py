from typing import Annotated

import typer

from stream.commands.options import AsJson, ConfigFile, Kafka, Overrides, Prefix, configure

_NEEDS_FIXING = 1


def command(
    kafka: Kafka = None,
    prefix: Prefix = None,
    role: Annotated[
        str | None,
        typer.Option(metavar="all|market|ledger|gateway", help="The role to check for (all)."),
    ] = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where the daemon would listen.")
    ] = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Check all that `run` would need with these settings, and say what to fix. Changes nothing."""
    from stream.doctor.examination import examine
    from stream.doctor.results import count_of
    from stream.doctor.showing import show, show_json
    from stream.kafka.one_shot import run_quietly

    loaded = configure(config, overrides, kafka=kafka, prefix=prefix, role=role, http=http)
    report = run_quietly(examine(loaded))
    (show_json if as_json else show)(report)
    raise typer.Exit(_NEEDS_FIXING if count_of(report, "problem") else 0)
