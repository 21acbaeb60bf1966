"""Instants and days in Tehran, in the Gregorian and Jalali calendars.

An instant is an int of microseconds since the Unix epoch. A day is the int ordinal of its date.
"""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from importlib.resources import files
from typing import Final
from zoneinfo import ZoneInfo

import jdatetime

from schemas import limits
from schemas.numbers import parse_whole
from schemas.refusal import Refusal
from schemas.text import clean, quoted

SECOND: Final = 1_000_000
MINUTE: Final = 60_000_000
NEVER: Final = 4_000_000_000_000_000_000


def _load_zone() -> ZoneInfo:
    # From the package, not the system, so that every machine has the same summers.
    with files("tzdata.zoneinfo").joinpath("Asia/Tehran").open("rb") as source:
        return ZoneInfo.from_file(source, key="Asia/Tehran")


TEHRAN: Final = _load_zone()
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND: Final = timedelta(microseconds=1)
_FIRST: Final = datetime(limits.FIRST_YEAR, 1, 1, tzinfo=TEHRAN)
_END: Final = datetime(limits.LAST_YEAR + 1, 1, 1, tzinfo=TEHRAN)
_EARLIEST: Final[int] = (_FIRST - _EPOCH) // _MICROSECOND
_LATEST: Final[int] = (_END - _EPOCH) // _MICROSECOND - 1
_JALALI_BELOW: Final = 1700
_SPELLED: Final = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d))"
    r"(?:(?:T|\s*[-,،]\s+|\s+|[-_])"
    r"(?:(\d\d?):(\d\d?)(?::(\d\d?))?|(\d\d)(\d\d)(\d\d)?)(?:[.,٫](\d{1,9}))?"
    r"\s*(AM|PM)?\s*(Z|UTC|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)
# What feeds send. Their times share minutes, so each minute is read once. datetime.fromisoformat
# is no quicker, and it passes over what it does not know, such as PM before an offset.
_USUAL: Final = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d):([0-5]\d)(?:\.(\d{1,6})\d{0,3})?(Z|[+-]\d\d:\d\d|)",
    re.ASCII,
)
_KEPT_MINUTES: Final = 20_000
_minutes: Final[dict[str, int]] = {}
_EXAMPLES: Final = "2019-10-13T10:30:00+03:30, 1398/07/21 10:30:00 or epoch milliseconds"


def parse_time(value: object) -> int:
    """Read ISO 8601, a Jalali date and time, or epoch milliseconds. No offset means Tehran."""
    instant = _from_text(value) if isinstance(value, str) else _from_number(value)
    if not _EARLIEST <= instant <= _LATEST:
        raise Refusal(
            "out_of_range",
            f"{quoted(value)} is not in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}; "
            f"write it like {_EXAMPLES}",
        )
    return instant


def parse_day(value: object) -> int:
    """Read a date, spelled like a time or as eight digits."""
    return day_of(parse_time(value))


def _from_number(value: object) -> int:
    try:
        number = parse_whole(value)
    except Refusal:
        raise _unreadable(value) from None
    return _from_text(str(number)) if 10_000_000 <= number < 100_000_000 else number * 1000


class _LastMinute:
    """Reads a usual time that differs from the one before only in its seconds."""

    def __init__(self) -> None:
        self.head = "\0" * 17  # up to the seconds
        self.offset = ""
        self.instant = 0

    def read(self, value: str) -> int:
        """0 if it is not such a time."""
        end = len(value) - len(self.offset)
        if not (end == 19 or (21 <= end <= 26 and value[19] == ".")):
            return 0
        if not value.startswith(self.head) or not value.endswith(self.offset):
            return 0
        micros = 0
        for place in range(17, 26):
            digit = ord(value[place]) - 48 if place < end else 0
            if place != 19:
                if digit < 0 or digit > 9:
                    return 0
                micros = micros * 10 + digit
        return self.instant + micros if micros < MINUTE else 0


_last_minute: Final = _LastMinute()


def _from_text(value: str) -> int:
    instant = _last_minute.read(value)
    if instant:
        return instant
    match = _USUAL.fullmatch(value)
    if match is None:
        return _from_any_text(value)
    parts = match.groups()
    head: str = parts[0]
    offset: str = parts[3]
    fraction: str | None = parts[2]
    past_minute = int(parts[1] + fraction.ljust(6, "0")) if fraction else int(parts[1]) * SECOND
    minute = _minutes.get(head + offset)
    if minute is None:
        minute = _from_any_text(value) - past_minute
        if len(_minutes) >= _KEPT_MINUTES:
            _minutes.clear()
        _minutes[head + offset] = minute
    _last_minute.head, _last_minute.offset, _last_minute.instant = head + ":", offset, minute
    return minute + past_minute


def _from_any_text(value: str) -> int:
    match = _SPELLED.fullmatch(" ".join(clean(value).split())) if len(value) < 100 else None
    if match is None:
        return _from_number_text(value)
    try:
        return _from_parts(match.groups())
    except ValueError as error:
        raise Refusal("invalid_field", f"{quoted(value)} does not exist: {error}") from None


def _from_number_text(value: str) -> int:
    try:
        number = parse_whole(value)
    except Refusal:
        raise _unreadable(value) from None
    return _from_number(number)


def _from_parts(parts: tuple[str | None, ...]) -> int:
    year, month, day = [int(part) for part in parts[:6] if part]
    hour, minute, second = ([int(part) for part in parts[6:12] if part] + [0, 0, 0])[:3]
    fraction, half, offset = parts[12], parts[13], parts[14]
    if fraction and not (parts[8] or parts[11]):
        raise ValueError("only seconds may have a fraction")
    if half:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM, the hour must be in 1..12")
        hour = hour % 12 + (12 if half.upper() == "PM" else 0)
    on = _from_jalali(year, month, day) if year < _JALALI_BELOW else date(year, month, day)
    micros = int((fraction or "").ljust(6, "0")[:6])
    zone = _zone(offset)
    return _instant(datetime(on.year, on.month, on.day, hour, minute, second, micros, tzinfo=zone))


def _zone(offset: str | None) -> tzinfo:
    if offset is None:
        return TEHRAN
    if offset[0] not in "+-":
        return UTC
    digits = offset[1:].replace(":", "")
    span = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(-span if offset[0] == "-" else span)


def _unreadable(value: object) -> Refusal:
    return Refusal(
        "invalid_field", f"expected a date or time like {_EXAMPLES}, got {quoted(value)}"
    )


def _instant(moment: datetime) -> int:
    span = moment - _EPOCH
    return (span.days * 86_400 + span.seconds) * SECOND + span.microseconds


@lru_cache(maxsize=4096)
def _from_jalali(year: int, month: int, day: int) -> date:
    converted: date = jdatetime.date(year, month, day).togregorian()
    return converted


def local(instant: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant)).astimezone(TEHRAN)


def day_of(instant: int) -> int:
    return local(instant).toordinal()


def at(day: int, minutes: int = 0) -> int:
    """The instant when Tehran's clocks show `minutes` past the midnight that starts `day`."""
    midnight = datetime.fromordinal(day).replace(tzinfo=TEHRAN)
    return _instant(midnight + timedelta(minutes=minutes))


@lru_cache(maxsize=4096)
def jalali(day: int) -> str:
    converted = jdatetime.date.fromgregorian(date=date.fromordinal(day))
    return f"{converted.year:04d}/{converted.month:02d}/{converted.day:02d}"


def iso_date(day: int) -> str:
    return date.fromordinal(day).isoformat()


class Stamp:
    """Writes instants for messages. It keeps the last second, which most messages share."""

    def __init__(self) -> None:
        self._second = -1
        self._head = ""
        self._offset = ""
        self.day = 0
        self.date = ""

    def write(self, instant: int) -> str:
        """ISO 8601 with Tehran's offset. `day` and the Jalali `date` then refer to this instant."""
        second = instant // SECOND
        if second != self._second:
            moment = local(second * SECOND)
            text = moment.isoformat()
            self._second, self._head, self._offset = second, text[:19], text[19:]
            self.day = moment.toordinal()
            self.date = jalali(self.day)
        micros = instant % SECOND
        if micros == 0:
            return self._head + self._offset
        digits = str(1000 + micros // 1000) if micros % 1000 == 0 else str(SECOND + micros)
        return f"{self._head}.{digits[1:]}{self._offset}"


def iso(instant: int) -> str:
    return Stamp().write(instant)
