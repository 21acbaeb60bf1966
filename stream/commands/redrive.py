import sys
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from schemas.refusal import Reason, SetupError
from schemas.text import printable, quoted
from stream.commands.options import AsJson, ConfigFile, Kafka, Overrides, Prefix, configure
from stream.exits import REFUSED

if TYPE_CHECKING:
    from schemas.messages import Reject


def command(
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="Only these rejects.")
    ] = None,
    reason: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Only this reason. May be repeated.")
    ] = None,
    match: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only if the record or message holds this.")
    ] = None,
    send: Annotated[bool, typer.Option("--send", help="Send the chosen ones again.")] = False,
    as_json: AsJson = False,
    kafka: Kafka = None,
    prefix: Prefix = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """List refused records, and with --send put chosen ones back on their topics."""
    from stream.kafka.one_shot import run_once
    from stream.kafka.redriving import is_older, open_rejects, send_again

    settings = configure(config, overrides, kafka=kafka, prefix=prefix).settings
    for code in reason or []:
        if code not in get_args(Reason):
            raise SetupError(
                f"--reason: {quoted(code)} is not one of {', '.join(get_args(Reason))}"
            )
    if send and not (ids or reason or match):
        raise SetupError("choose what to send, by id, --reason or --match")
    advice = "Running it again is safe: a reject is accepted once at most"
    rejects, horizon = run_once(settings, open_rejects, advice, "redrive")
    chosen = _choose(rejects, ids or [], reason or [], match)
    _show(chosen, as_json)
    if not send:
        return
    sendable = []
    for reject in chosen:
        if reject.truncated:
            print(printable(f"{reject.id} is not sent: only a part was kept"), file=sys.stderr)
        elif not ids and is_older(reject, horizon):
            why = "it is too old to be told from a repeat. If it was never booked, send it by id"
            print(printable(f"{reject.id} is not sent: {why}"), file=sys.stderr)
        else:
            sendable.append(reject)
    run_once(settings, lambda kafka, _: send_again(kafka, sendable), advice, "redrive")
    print(f"Sent {len(sendable):,} again.", file=sys.stderr)
    raise typer.Exit(REFUSED if len(sendable) < len(chosen) else 0)


def _choose(
    rejects: list["Reject"], ids: list[str], reasons: list[str], match: str | None
) -> list["Reject"]:
    from schemas.text import fold

    if missing := set(ids) - {reject.id for reject in rejects}:
        raise SetupError(f"{quoted(min(missing))} is no reject's id, or was redriven already")
    return [
        reject
        for reject in rejects
        if (not ids or reject.id in ids)
        and (not reasons or reject.reason in reasons)
        and (not match or fold(match) in fold(f"{reject.original} {reject.message}"))
    ]


def _show(rejects: list["Reject"], as_json: bool) -> None:
    import msgspec

    if as_json:
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(rejects))
        return
    for reject in rejects:
        print(printable(f"{reject.id}  {reject.time}  {reject.reason}  {reject.message}"))
        print("    " + printable(reject.original[:200]))
    if not rejects:
        print("No rejects.")
