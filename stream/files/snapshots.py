"""Makes the prices of one time one snapshot, so that no account is judged between two of them."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from schemas import limits
from schemas.events import Mark, OfficialPrice, UnderlyingPrice
from schemas.records import Record
from schemas.text import fold
from stream.files.objects import with_field

_PRICES = (UnderlyingPrice, Mark, OfficialPrice)


def as_snapshots(rows: Iterable[tuple[Record, bool]]) -> Iterator[Record]:
    """Each record comes with whether it may be joined. A price is held until the next is known."""
    held: list[Record] = []  # the last price, and the refused rows after it
    priced: set[tuple[type, str]] = set()
    for record, may_join in rows:
        event = record.event
        if held and event is None and len(held) < limits.SERIES:
            held.append(record)
            continue
        subject = None
        if may_join and isinstance(event, _PRICES):
            name = event.underlying if isinstance(event, UnderlyingPrice) else event.symbol
            subject = type(event), fold(name)
        if held and subject and subject not in priced and record.time == held[0].time:
            _join_to_next(held[0])
        else:
            priced.clear()
        yield from held
        if subject:
            held = [record]
            priced.add(subject)
        else:
            held = []
            yield record
    yield from held


def _join_to_next(record: Record) -> None:
    assert isinstance(record.event, _PRICES)
    record.raw = with_field(record.raw or b"", "with_next", True)
    record.event = replace(record.event, with_next=True)
