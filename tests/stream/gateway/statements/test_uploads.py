"""A preview says what its files will do, and the same files then give the same events."""

import time

import pytest

from schemas.times import SECOND, iso, parse_time
from stream.files.notes import Notes
from stream.files.options import reading
from stream.files.reading import read_files
from stream.gateway.statements.uploads import book_in_memory, events_of, preview
from tests.stream.gateway.statements.statement_files import (
    BALANCES,
    BOOK,
    MON,
    MORNING,
    NOW,
    POSITIONS,
    F,
    assert_foretold,
    csv,
    engine_with,
    error_of,
    upload,
    xlsx,
)
from tests.support import plain, records


def book():
    return book_in_memory(engine_with(BOOK)[0])


@pytest.mark.parametrize(
    ("files", "place"),
    [
        (MORNING, "balances.csv"),
        (upload(("صبح.xlsx", xlsx(cash=BALANCES, held=POSITIONS))), "صبح.xlsx[cash]"),
    ],
    ids=["csv", "xlsx"],
)
async def test_a_preview_is_what_then_happens_and_a_repeat_changes_nothing(files, place):
    engine, earlier = engine_with(BOOK)
    shown = await preview(files, book_in_memory(engine), NOW)
    events = await events_of(files, shown.token)
    assert_foretold(shown, earlier, plain(engine.process(records(events)) + engine.refresh()))
    assert [one.account for one in shown.changes] == ["A", "B", "C", "N"]
    assert (shown.accounts, shown.new, shown.called, shown.cured, shown.refused) == (6, 1, 1, 1, 2)
    assert plain(shown.changes[2].positions) == [{"name": F, "before": 1, "after": 4}]
    assert shown.time == shown.latest_time == iso(parse_time(f"{MON} 08:00"))
    assert {one.place: one.reason for one in shown.refusals} == {
        f"{place}, row 6": "unknown_symbol",
        f"{place}, row 7": "invalid_field",
    }
    again = await preview(files, book_in_memory(engine), NOW)
    assert (again.accounts, again.changed, again.called, again.refused) == (6, 0, 0, 2)


async def test_the_events_are_those_that_the_command_reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in MORNING.files:
        (tmp_path / file.name).write_bytes(file.data)
    options = reading(date=MORNING.date, statements=[file.name for file in MORNING.files])
    read = read_files([], now=NOW, options=options, notes=Notes(lambda _: None))
    token = (await preview(MORNING, book(), NOW)).token
    assert await events_of(MORNING, token) == [record.raw for record in read]


@pytest.mark.parametrize(("saved", "taken"), [(parse_time(f"{MON} 07:45"), "07:45"), (0, "12:00")])
async def test_a_date_alone_is_when_the_file_was_saved_or_else_previewed(saved, taken):
    files = upload(("a.csv", csv(BALANCES[:2])), date=MON, saved=saved)
    shown = await preview(files, book(), NOW)
    assert shown.time == iso(parse_time(f"{MON} {taken}"))
    assert f"taken as of {taken}:00" in shown.remarks[0]
    assert "tazmin publish" not in shown.remarks[0]
    assert records(await events_of(files, shown.token))[0].time == parse_time(f"{MON} {taken}")


@pytest.mark.parametrize(
    ("date", "reason"), [("1398/07/17 08:00", "too_old"), (f"{MON} 12:06", "future_time")]
)
async def test_a_statement_of_the_wrong_time_is_refused_as_the_engine_would(date, reason):
    shown = await preview(upload(("a.csv", csv(BALANCES[:2])), date=date), book(), NOW)
    assert [(one.place, one.reason) for one in shown.refusals] == [("a.csv, row 2", reason)]
    assert shown.changed == 0


async def test_the_lists_are_cut_and_the_counts_are_not():
    rows = [[f"n{number}", number if number < 250 else "much"] for number in range(400)]
    shown = await preview(upload(("a.csv", csv([BALANCES[0], *rows]))), book(), NOW)
    assert (shown.changed, len(shown.changes), shown.changes[0].account) == (250, 200, "n249")
    assert (shown.refused, len(shown.refusals)) == (150, 100)


async def test_a_name_is_only_ever_shown(tmp_path):
    (real := tmp_path / "real.csv").write_bytes(csv(BALANCES[:2]))
    names = ["-", "-", str(real), "../a.csv", "../a.csv", "", "\0\x1b\ud800", "n" * 9_000]
    files = [(name, csv([BALANCES[0], [f"n{n}", "much"]])) for n, name in enumerate(names)]
    shown = await preview(upload(*files), book(), NOW)
    assert [one.place.removesuffix(", row 2") for one in shown.refusals] == [
        *("-", "- (2)", str(real), "../a.csv", "../a (2).csv", "unnamed"),
        *(r"\x00\x1b\ud800", f"{'n' * 100}...{'n' * 100}"),
    ]
    assert (shown.changed, real.read_bytes()) == (0, csv(BALANCES[:2]))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (upload(), "choose a file"),
        (upload(("a.pdf", b"%PDF-1.7")), "a.pdf is a PDF"),
        (upload(("a.xlsx", b"PK\x03\x04 and no more")), "a.xlsx is damaged"),
        (upload(("a.csv", b"")), "a.csv has no rows"),
        (upload(("a.csv", csv(BALANCES)), date="soon\ud800"), "--date: "),
        (
            upload(("a.csv", b"who,balance,symbol\nA,1,B\n")),
            "HEADER=account. `tazmin publish --statement` takes --column",
        ),
    ],
)
async def test_a_file_that_cannot_be_read_gets_the_readers_message(files, message):
    status, reason, said = await error_of(preview(files, book(), NOW))
    assert (status, reason) == (422, "unreadable_file")
    assert message in said


async def test_only_what_was_previewed_can_be_confirmed():
    token = (await preview(MORNING, book(), NOW)).token
    for other in (MORNING._replace(date=f"{MON} 08:01"), MORNING._replace(files=MORNING.files[:1])):
        assert (await error_of(events_of(other, token)))[:2] == (409, "preview_differs")
    digest, ahead = token.partition("-")[2], time.time_ns() // 1000 + 600 * SECOND
    for wrong in ("", digest, f"{token}\n", f"{'9' * 5_000}-{digest}", f"{ahead}-{digest}"):
        assert (await error_of(events_of(MORNING, wrong)))[:2] == (400, "invalid_field")
