"""The child's work: it reads the files as `--statement` does, and tries them on the book."""

import re
from dataclasses import replace
from typing import Final

from processors.engine import SavedEngine, SavedLedger, restored
from processors.queries.preview import Effect, effect_of
from schemas import limits
from schemas.console import Preview, RefusedRow
from schemas.events import Statement
from schemas.messages import Reject
from schemas.parse import named_accounts
from schemas.records import Record
from schemas.refusal import SetupError
from schemas.rulebook import load_rulebook
from schemas.stored import decode
from schemas.text import printable
from schemas.times import day_of, iso, jalali, local
from stream.files.notes import Notes
from stream.files.options import reading
from stream.files.reading import read_files
from stream.gateway.statements.jobs import (
    Answer,
    CopiedBook,
    Events,
    EventsJob,
    Job,
    Previewed,
    PreviewJob,
    Refused,
    StoredBook,
)
from stream.gateway.statements.tokens import token_of

LISTED_REFUSALS: Final = 100
_FLAG: Final = re.compile(r"(?<!\S)--(?:column|date-order|encoding|sheet|symbol|type)\b")
_NO_MARKET: Final = "No market has run yet, so this preview uses the built-in terms"


def answer(job: PreviewJob | EventsJob) -> Answer:
    remarks: list[str] = []
    notes = Notes(lambda remark: remarks.append(_with_command(remark)))
    try:
        records = _read(job, notes)
    except SetupError as error:
        return Refused(422, "unreadable_file", _with_command(printable(str(error))))
    # One byte past the limit is refused just as the whole would be, and fits in Kafka.
    events = [(record.raw or b"")[: limits.RECORD_BYTES + 1] for record in records]
    token = token_of(events, job.now)
    if isinstance(job, EventsJob):
        return Events(events, token)
    try:
        found = _saved(job.book)
    except SetupError as error:
        return Refused(503, "unavailable", printable(str(error)))
    saved, rulebook = found or SavedEngine({}, [SavedLedger({})]), load_rulebook()
    effect = effect_of(records, lambda: restored(saved, rulebook))
    times = [record.time for record in records if isinstance(record.event, Statement)]
    preview = Preview(
        token=token,
        time=iso(min(times)) if times else None,
        latest_time=iso(max(times)) if times else None,
        accounts=len({account for record in records for account in _accounts(record)}),
        changed=effect.changed,
        new=effect.new,
        called=effect.called,
        cured=effect.cured,
        refused=len(effect.rejects),
        changes=effect.changes,
        refusals=[_refused_row(one, notes) for one in effect.rejects[:LISTED_REFUSALS]],
        remarks=[*remarks, *_remarks_on(effect), *([] if found else [_NO_MARKET])],
    )
    return Previewed(preview)


def _read(job: Job, notes: Notes) -> list[Record]:
    if not job.files:
        raise SetupError("choose a file of balances, positions or holdings")
    options = replace(reading(date=job.date, statements=list(job.files)), in_memory=job.files)
    return list(read_files([], now=job.now, options=options, notes=notes))


def _saved(book: StoredBook | CopiedBook) -> SavedEngine | None:
    if isinstance(book, CopiedBook):
        return decode(book.saved, SavedEngine)
    from stream.kafka.one_shot import run_once  # aiokafka takes a while to load
    from stream.kafka.saved_engine import read_engine

    return run_once(book.as_settings(), read_engine, "Nothing was changed; try again")


def _accounts(record: Record) -> list[str]:
    account = getattr(record.event, "account", None)
    return [account] if account else named_accounts(record.raw)


def _refused_row(reject: Reject, notes: Notes) -> RefusedRow:
    return RefusedRow(
        place=notes.place(reject.file or "", reject.line or 0),
        reason=reject.reason,
        message=_with_command(printable(notes.explained(reject).message)),
    )


def _remarks_on(effect: Effect) -> list[str]:
    """What the lists of a preview cannot show."""
    remarks = []
    if (clock := effect.scheduled_to) is not None:
        remarks.append(
            f"The statements carry the engine's clock on to {jalali(day_of(clock))} "
            f"{local(clock):%H:%M}. What is scheduled until then, such as a settlement, changes "
            "accounts too. It is in the figures both before and after"
        )
    if effect.reclassified:
        remarks.append(f"The files change the kind of {effect.reclassified:,} of the accounts")
    return remarks


def _with_command(message: str) -> str:
    """The page has no flag but the date."""
    flags = list(dict.fromkeys(_FLAG.findall(message)))
    if not flags:
        return message
    return f"{message}. `tazmin publish --statement` takes {' and '.join(flags)}"
