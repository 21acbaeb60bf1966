"""Previews uploaded statement files, and gives their events once the preview is confirmed.

The work is a child process's, and nothing is kept between the two steps. Both raise RequestError:

400  invalid_field    the token is malformed, or from the future
409  preview_differs  the files do not give the events that were previewed
422  unreadable_file  with the reader's own message
429  busy             another upload is being read
503  too_slow         the child ran out of time
503  unavailable      Kafka cannot be read, or the child was killed
"""

from typing import Final, NamedTuple

from processors.engine import Engine
from schemas.console import Preview
from schemas.stored import encode
from schemas.text import printable
from stream.clock import wall
from stream.files.options import FileInMemory
from stream.gateway.errors import RequestError
from stream.gateway.statements.jobs import (
    CopiedBook,
    Events,
    EventsJob,
    Previewed,
    PreviewJob,
    StoredBook,
)
from stream.gateway.statements.process import run_in_child
from stream.gateway.statements.tokens import instant_of
from stream.settings import Settings

_LONGEST_NAME: Final = 200
# The child reads files that anyone may have written, so it is given no secret but Kafka's.
_KAFKA_SETTINGS: Final = (
    "kafka",
    "prefix",
    "timeout_seconds",
    "security_protocol",
    "sasl_mechanism",
    "sasl_username",
    "sasl_password",
    "tls_ca_file",
    "tls_cert_file",
    "tls_key_file",
    "tls_key_password",
)

Book = StoredBook | CopiedBook


class UploadedFile(NamedTuple):
    name: str  # as the browser sent it, so it is only ever shown
    data: bytes
    saved: int  # the instant of its last change, or 0 if that is unknown


class Upload(NamedTuple):
    files: list[UploadedFile]
    date: str | None  # as --date


def stored_book(settings: Settings) -> Book:
    """A daemon's, which each preview reads from Kafka as it then stands."""
    return StoredBook({name: getattr(settings, name) for name in _KAFKA_SETTINGS})


def book_in_memory(engine: Engine) -> Book:
    """A copy of a flushed engine, as it stands now."""
    return CopiedBook(encode(engine.saved()))


async def preview(upload: Upload, book: Book, now: int) -> Preview:
    """What `tazmin publish --statement` of these files would do at the wall time `now`."""
    job = PreviewJob(files=_by_name(upload.files), date=_date(upload), now=now, book=book)
    secrets = book.as_settings().secrets() if isinstance(book, StoredBook) else []
    answer = await run_in_child(job, secrets)
    assert isinstance(answer, Previewed)
    return answer.preview


async def events_of(upload: Upload, token: str) -> list[bytes]:
    """The very records that were previewed, in order. One that will be refused may be no JSON."""
    now = instant_of(token, wall())
    job = EventsJob(files=_by_name(upload.files), date=_date(upload), now=now)
    answer = await run_in_child(job, [])
    assert isinstance(answer, Events)
    if answer.token != token:
        message = "these are not the files and the date that were previewed; preview them again"
        raise RequestError(409, "preview_differs", message)
    return answer.events


def _by_name(files: list[UploadedFile]) -> dict[str, FileInMemory]:
    """The readers tell files apart by their names, so a second `a.csv` becomes `a (2).csv`."""
    named: dict[str, FileInMemory] = {}
    for file in files:
        name = wanted = _shown(file.name)
        stem, dot, extension = wanted.rpartition(".")
        count = 1
        while name in named:
            count += 1
            name = f"{stem} ({count}).{extension}" if dot else f"{wanted} ({count})"
        named[name] = FileInMemory(file.data, file.saved if 0 < file.saved < 2**63 else None)
    return named


def _shown(name: str) -> str:
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]}...{name[-_LONGEST_NAME // 2 :]}"
    return printable(name).strip() or "unnamed"


def _date(upload: Upload) -> str | None:
    """A lone surrogate could not be sent to the child."""
    return upload.date.encode(errors="replace").decode() if upload.date else None
