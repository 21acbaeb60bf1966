"""Joins the rows of the `--statement` files into one statement for each account and time.

What a statement's list leaves out is flat. So a row that cannot be read is never just left out:
the account then gets a refused record, and no statement.
"""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from schemas.events import Statement
from schemas.parse import REFUSED
from schemas.records import IN_FILE, Record
from schemas.refusal import SetupError
from schemas.text import fold, quoted
from schemas.times import MINUTE, NEVER, SECOND, at, day_of, iso, jalali, local
from stream.files.notes import Notes
from stream.files.objects import encode, with_field
from stream.files.options import Reading
from stream.files.parts import Clock
from stream.files.sources import open_file
from stream.files.statement_rows import Part, StatedRow, stated_in

_NEAR = 60 * MINUTE  # rows no further apart than this were exported together
_LISTS: tuple[Part, ...] = ("positions", "holdings")
_TIME = attrgetter("time")


def read_statements(options: Reading, notes: Notes, now: Clock, stack: ExitStack) -> list[Record]:
    """In order of time. Raises SetupError."""
    rows: list[StatedRow] = []
    alone: list[Record] = []
    for path in options.statements:
        before = len(rows) + len(alone)
        for part in open_file(path, options, notes, stack):
            for found in stated_in(part, options, notes):
                if isinstance(found, Record):
                    alone.append(found)
                else:
                    rows.append(found)
        if len(rows) + len(alone) == before:
            cause = "has no rows of balances, positions or holdings; its export may have failed"
            raise SetupError(f"--statement: {path} {cause}")
    days = _Days(rows, options, notes, now())
    sound = [row for row in rows if not row.fault and row.time]
    for row in sound:
        row.time = days.instant(row.time)
    rows += [flat for part in _LISTS for flat in _flat(sound, part, notes)]
    accounts: dict[str, list[StatedRow]] = {}
    for row in rows:
        accounts.setdefault(row.account, []).append(row)
    records = [_retimed(record, days) for record in alone]
    records += [record for own in accounts.values() for record in _of_account(own, notes)]
    for record in records:
        record.parse(now=now())
    # Refused records go last, where the clock has reached their time.
    return sorted(records, key=lambda one: (one.time or NEVER, isinstance(one.event, Statement)))


class _Days:
    """The instant that a date with no time of day stands for."""

    def __init__(self, rows: list[StatedRow], options: Reading, notes: Notes, now: int) -> None:
        self._notes = notes
        self._made = min(now, _last_saved(options)) if now != NEVER else NEVER
        self._now = now
        times = sorted({row.time for row in rows if row.time})
        times = [options.date, *times] if options.date is not None else times
        self._stated = {day_of(time): time for time in times if time != at(day_of(time))}
        self._known: dict[int, int] = {}

    def instant(self, time: int) -> int:
        if time not in self._known:
            day = day_of(time)
            self._known[time] = time if time != at(day) else self._stated.get(day) or self._end(day)
        return self._known[time]

    def _end(self, day: int) -> int:
        """A statement holds nothing that came after its file was saved."""
        start, end = at(day), at(day + 1) - SECOND
        time = next((one for one in (self._made, self._now) if start < one < end), end)
        time -= time % SECOND
        self._notes.say(
            f"The statement of {jalali(day)} has no time of day, so it is taken as of "
            f'{local(time):%H:%M:%S}. To say otherwise, give --date "{jalali(day)} HH:MM"'
        )
        return time


def _last_saved(options: Reading) -> int:
    return max(_saved(path, options) for path in options.statements)


def _saved(path: str, options: Reading) -> int:
    if path in options.in_memory:
        return options.in_memory[path].saved or NEVER
    with suppress(OSError):
        return Path(path).stat().st_mtime_ns // 1000
    return NEVER


def _retimed(record: Record, days: _Days) -> Record:
    raw = record.raw or b""
    if record.event is not None and days.instant(record.time) != record.time:
        raw = with_field(raw, "time", iso(days.instant(record.time)))
    return Record(raw, record.source, IN_FILE, record.position)


def _flat(rows: list[StatedRow], part: Part, notes: Notes) -> Iterator[StatedRow]:
    """An empty list for each account that has a balance, and no row in the nearest such table."""
    times = sorted({row.time for row in rows if row.part == part})
    days = {time: day_of(time) for time in times}
    listed: dict[str, set[int]] = {}
    for row in rows:
        if row.part == part:
            listed.setdefault(row.account, set()).add(row.time)
    for row in rows if times else ():
        if row.part != "cash":
            continue
        after = bisect_left(times, row.time)
        around = times[max(after - 1, 0) : after + 1]
        apart, nearest = min((abs(time - row.time), time) for time in around)
        if apart > _NEAR:
            cause = f"The balances of {_when(row.time)} have no {part} within an hour of them"
            notes.say(f"{cause}, so each is a statement of its own time")
        own = listed.get(row.account, ())
        if not any(days[time] == days[nearest] or abs(time - row.time) <= _NEAR for time in own):
            yield replace(row, part=part, time=nearest if apart > _NEAR else row.time, figure=0)


def _when(time: int) -> str:
    return f"{jalali(day_of(time))} {local(time):%H:%M}"


class _Clash(Exception):
    """Two rows give one figure differently."""

    def __init__(self, row: StatedRow) -> None:
        self.row = row


def _of_account(rows: list[StatedRow], notes: Notes) -> list[Record]:
    faults = [row for row in rows if row.fault]
    if not faults:
        try:
            statements = list(_sittings(rows))
            _remark_on_replaced(statements, notes)
            return [_statement(own, notes) for own in statements]
        except _Clash as clash:
            faults = [clash.row]
    row, *others = sorted(faults, key=lambda row: (row.source, row.line))
    for other in others:
        if (other.source, other.line) != (row.source, row.line):
            notes.say(f"{notes.place(other.source, other.line)}: {other.fault}")
    refused = {REFUSED: f"{row.fault}. The whole statement of {quoted(row.account)} is refused"}
    time = max(map(_TIME, rows))
    event = {"type": "statement", "account": row.account}
    fields = event | ({"time": iso(time), row.part: refused} if time else {"time": refused})
    return [Record(encode(fields), row.source, IN_FILE, row.line)]


def _sittings(rows: list[StatedRow]) -> Iterator[list[StatedRow]]:
    """An account's rows, cut where much time passes, or where a figure is stated anew."""
    sitting: list[StatedRow] = []
    for time, group in groupby(sorted(rows, key=_TIME), key=_TIME):
        same = list(group)
        stated = {_subject(row): row.figure for row in sitting if row.name or row.part == "cash"}
        is_anew = any(stated.get(_subject(row), row.figure) != row.figure for row in same)
        if sitting and (is_anew or time - sitting[-1].time > _NEAR):
            yield sitting
            sitting = []
        sitting += same
    yield sitting


def _subject(row: StatedRow) -> tuple[Part, str, bool]:
    return row.part, fold(row.name), row.part == "positions" and row.figure < 0


def _remark_on_replaced(statements: list[list[StatedRow]], notes: Notes) -> None:
    for part in _LISTS if len(statements) > 1 else ():
        times = [own[-1].time for own in statements if any(row.part == part for row in own)]
        if len({day_of(time) for time in times}) < len(times):
            account = quoted(statements[0][0].account)
            notes.say(
                f"{account} has {part} at several times of a day, and each list replaces the last"
            )


def _statement(rows: list[StatedRow], notes: Notes) -> Record:
    first = rows[0]
    event: dict[str, object] = {"type": "statement", "time": iso(rows[-1].time)}
    event["account"] = first.account
    once = _each_once(rows, notes)
    for row in once:
        if row.part == "cash":
            event["cash"] = row.figure
    for part, field in zip(_LISTS, ("symbol", "underlying"), strict=True):
        if any(row.part == part for row in rows):
            event[part] = list(_netted([row for row in once if row.part == part], field))
    return Record(encode(event), first.source, IN_FILE, first.line)


def _each_once(rows: list[StatedRow], notes: Notes) -> list[StatedRow]:
    """A balance may stand in every row. A series twice in one table is two lots, or one twice."""
    once: dict[tuple[Part, str, bool], StatedRow] = {}
    for row in rows:
        if row.part != "cash" and not row.figure:
            continue
        known = once.setdefault(_subject(row), row)
        is_lot = row.part != "cash" and known.source == row.source and known.line != row.line
        if is_lot or known.figure != row.figure:
            there = notes.place(known.source, known.line)
            cause = f"the account has another balance in {there}"
            if row.name:
                cause = f"the account has {row.name} in {there} too; give one row with the sum"
            raise _Clash(replace(row, fault=cause))
    return list(once.values())


def _netted(rows: list[StatedRow], field: str) -> Iterator[dict[str, object]]:
    """A long row and a short row of one series make one position."""
    sides: dict[str, list[StatedRow]] = {}
    for row in rows:
        sides.setdefault(fold(row.name), []).append(row)
    for both in sides.values():
        if quantity := sum(row.figure for row in both):
            price = max(both, key=lambda row: abs(row.figure)).price
            yield {field: both[0].name, "quantity": quantity} | ({"price": price} if price else {})
