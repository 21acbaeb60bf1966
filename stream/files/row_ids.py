"""Ids for rows that have none, and remarks on the rows that two files share.

A daemon stores these ids to know a repeat by, so a row must get the same id in every release.
"""

import re
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from pathlib import PurePath

from schemas.events import Cash, Trade
from schemas.records import Record
from stream.files.notes import Notes

_ROW_ID = re.compile(r"row\d+-([0-9a-f]{10})")
_MOST_REMEMBERED = 500_000  # rows


def row_id(count: int, values: Iterable[object], source: str | None) -> str:
    """From the row's place and content, and from its file's name if `source` is given."""
    content = [str(value) for value in values]
    if source is not None:
        content.append(PurePath(source).name)  # the same file, from whichever folder it is sent
    digest = blake2b(repr(content).encode(errors="replace"), digest_size=5)
    return f"row{count}-{digest.hexdigest()}"


def remark_on_shared(records: Iterable[Record], separate: bool, notes: Notes) -> Iterator[Record]:
    """The same records. Says once for each pair of files what becomes of their equal rows."""
    by_id: dict[tuple[int, str], tuple[str, int]] = {}
    by_content: dict[tuple[int, str], tuple[str, int]] = {}
    told: set[tuple[str, str, bool]] = set()
    for record in records:
        event = record.event
        if isinstance(event, (Cash, Trade)) and (made := _ROW_ID.fullmatch(event.id)):
            if len(by_id) >= _MOST_REMEMBERED:
                by_id.clear()
                by_content.clear()
            here = record.source, record.position
            twin = by_id.setdefault((event.time, event.id), here)
            like = by_content.setdefault((event.time, made[1]), here)
            counts_once = twin[0] != record.source
            other = twin if counts_once else like
            if other[0] != record.source and (other[0], here[0], True) not in told:
                if (other[0], here[0], counts_once) not in told:
                    both = f"{notes.place(*other)} and {notes.place(*here)}"
                    notes.say(f"{both} are equal and have no id, {_outcome(counts_once, separate)}")
                told.add((other[0], here[0], counts_once))
        yield record


def _outcome(counts_once: bool, separate: bool) -> str:
    if not counts_once:
        return (
            "but their places in the lists differ, so both count, as with --separate. "
            "If the files are one list, give only the longer"
        )
    if separate:
        return "and count once, since --separate goes by the files' names. Rename one of the files"
    return "so such rows count once. If the files are different lists, give --separate"
