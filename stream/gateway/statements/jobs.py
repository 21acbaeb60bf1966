"""What the gateway and its child process say to each other, in MessagePack."""

from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from schemas.console import Preview
from stream.files.options import FileInMemory
from stream.settings import Settings

LENGTH_BYTES: Final = 8  # before a job, whose pipe stays open after it


class StoredBook(Struct, frozen=True, tag=True):
    """A daemon's state, by the settings that reach it in Kafka."""

    settings: dict[str, str | float | None]

    def as_settings(self) -> Settings:
        return replace(Settings(), **self.settings)

    def __repr__(self) -> str:
        return "StoredBook(...)"  # the settings have passwords


class CopiedBook(Struct, frozen=True, tag=True):
    """An engine's `SavedEngine`, as JSON."""

    saved: bytes


class Job(Struct, kw_only=True):
    """Read the files as of `now`."""

    files: dict[str, FileInMemory]
    date: str | None
    now: int


class PreviewJob(Job, kw_only=True, tag=True):
    book: StoredBook | CopiedBook


class EventsJob(Job, kw_only=True, tag=True):
    pass


class Previewed(Struct, tag=True):
    preview: Preview


class Events(Struct, tag=True):
    events: list[bytes]
    token: str


class Refused(Struct, tag=True):
    """Becomes a RequestError."""

    status: int
    reason: str
    message: str


Answer = Previewed | Events | Refused
