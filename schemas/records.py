"""One record of input, parsed, with where it came from. Kafka and files both end up here."""

from typing import Final

from schemas import limits
from schemas.events import Event
from schemas.parse import parse_event
from schemas.refusal import Refusal
from schemas.times import NEVER, SECOND, iso

IN_FILE: Final = -1  # the partition of a record that came from a file
REDRIVE_HEADER: Final = "tazmin-redrive"
UNREADABLE_HEADER: Final = chr(0xDCFF)  # stands for a name that is not UTF-8, and is none itself


class Record:
    """Holds an event or a refusal. A refused record has time 0, so that a merge takes it at once.

    `source` is a topic or a file, and `position` an offset or a line.
    """

    def __init__(self, raw: bytes | None, source: str, partition: int, position: int) -> None:
        self.raw = raw
        self.source = source
        self.partition = partition
        self.position = position
        self.event: Event | None = None
        self.refusal: Refusal | None = None
        self.time = 0
        self.sent_ms = 0  # the Kafka timestamp
        self.redrives = ""  # the id of the reject that this record sends again

    def parse(self, default_type: str | None = None, now: int = NEVER) -> "Record":
        """Read the bytes. A time well past `now` is refused: a typo must not expire the book."""
        try:
            event = parse_event(self.raw, default_type)
        except Refusal as refusal:
            self.refusal = refusal.with_traceback(None)
            return self
        time = event.time
        if time > now + limits.FUTURE_SECONDS * SECOND:
            message = f"{iso(time)} is more than {limits.FUTURE_SECONDS // 60} minutes ahead"
            self.refusal = Refusal("future_time", f"{message} of when it was sent", "time")
        else:
            self.event = event
            self.time = time
        return self
