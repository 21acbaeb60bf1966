"""The same rows, saved in each of the ways that people, Windows and spreadsheets save them."""

import gzip
import json
import tracemalloc
import zipfile
from datetime import datetime, time

import openpyxl
import pytest

from schemas import limits
from schemas.refusal import SetupError
from schemas.times import parse_time
from stream.files import archive, documents, workbook
from stream.files.notes import Notes
from stream.files.reading import read_files

TEXT = (
    "time,id,symbol,price,quantity,buyer\n"
    "1399/03/01 10:00:00,1,ضترا80321,1200,5,علي\n"
    "1399/03/01 10:00:05,2,ضترا80321,1210,7,B\n"
)
ROWS = [line.split(",") for line in TEXT.splitlines()]
OBJECTS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
LINES = "".join(json.dumps(one, ensure_ascii=False) + "\n" for one in OBJECTS)
PERSIAN = TEXT.replace(",".join(ROWS[0]), "زمان,شناسه,نماد,قيمت (ريال),تعداد,كد خريدار")
TRADES = [
    {"type": "trade", "time": parse_time(when), "symbol": "ضترا80321"} | fields
    for when, fields in [
        ("1399/03/01 10:00:00", {"id": "1", "price": 1200, "quantity": 5, "buyer": "علی"}),
        ("1399/03/01 10:00:05", {"id": "2", "price": 1210, "quantity": 7, "buyer": "B"}),
    ]
]
CLOCK = '{"type": "clock", "time": "1399/03/01 10:00"}'
SAME = {
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 with no mark": PERSIAN.encode("utf-16-le"),
    "utf-16 big-endian": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1256": PERSIAN.encode("cp1256"),
    "persian headers": PERSIAN,
    "capital headers": TEXT.replace("quantity", " QTY ").replace("price", "Trade_Price"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "end-of-file character": TEXT + "\x1a",
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "bars": TEXT.replace(",", " | "),
    "persian commas": TEXT.replace(",", "،"),
    "excel's sep line": "sep=^\n" + TEXT.replace(",", "^"),
    "quotes and spaces": "\n".join(" , ".join(f'"{cell}"' for cell in row) for row in ROWS),
    "titles": "Trades, by time\nAccount:,all,Date:,1399/03/01\n\n" + TEXT,
    "empty rows": "\n" + TEXT.replace("\n", "\n,,,,,\n\n"),
    "trailing separators": TEXT.replace("علي", "علي,").replace("B", "B,"),
    "totals": TEXT + "جمع كل,,,,12,\n",
    "comments": "# exported\n" + TEXT + "# end\n",
    "two files joined": "".join(f"\ufeff{','.join(ROWS[0])}\n{','.join(r)}\n" for r in ROWS[1:]),
    "json lines with no type": LINES,
    "json lines in utf-16": LINES.encode("utf-16"),
    "json lines in windows-1256": LINES.encode("cp1256"),
    "json array": json.dumps(OBJECTS),
    "json array over many lines": json.dumps(OBJECTS, indent=2).encode("utf-8-sig"),
    "json objects over many lines": "".join(json.dumps(one, indent=2) for one in OBJECTS),
    "json array in an object": json.dumps({"count": 2, "rows": OBJECTS}),
    "json with persian keys": json.dumps(OBJECTS).replace('"price"', '"قیمت"'),
    "xlsx": {"Sheet": ROWS},
    "xlsx with a title and notes": {"Notes": [["Read me"]], "Data": [["Trades"], [], *ROWS]},
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_way_a_file_was_saved_does_not_change_its_events(read, content):
    got = read(content)
    assert (got.events, got.errors) == (TRADES, [])


@pytest.mark.parametrize("content", [TEXT, LINES, SAME["xlsx"]], ids=["csv", "json", "xlsx"])
def test_standard_input_may_be_any_format(command, save, tmp_path, content):
    piped = command("replay", "--json", "-", stdin=(tmp_path / save(content)).read_bytes())
    assert [m["volume"] for m in piped.lines if m["type"] == "settlement"] == [5, 12]


def test_windows_1256_is_found_however_late_the_first_persian_comes(read):
    text = "account,amount\n" + "A,1\n" * 20_000 + "رضا,1\n"
    assert read(text.encode("cp1256"), date="1399/03/01").column("account")[-1] == "رضا"


@pytest.mark.parametrize(("name", "page"), [("Muñoz", "cp1252"), ("Иванов", "cp1251")])
def test_another_code_page_is_refused_until_it_is_named(read, name, page):
    content = f"account,amount\n{name},5\n".encode(page)
    assert "--encoding" in read(content, date="1399/03/01").errors[0]
    assert read(content, date="1399/03/01", encoding=page).column("account") == [name]


def test_bad_bytes_in_a_utf8_file_refuse_their_line_alone(read):
    got = read(b"\x80\x81\xfe junk\n" + LINES.encode())
    assert got.events == TRADES
    assert got.records[0].raw == b"\x80\x81\xfe junk"


@pytest.mark.parametrize("broken", ['{"type": "trade",', "[1, 2]", "hello", '"text"', "[" * 5000])
def test_a_broken_json_line_is_one_reject(read, broken):
    got = read(f"{broken}\n{LINES}")
    assert (got.events, [record.position for record in got.records]) == (TRADES, [1, 2, 3])


def test_an_overlong_json_line_is_one_reject(read):
    got = read(LINES + '{"note": "' + "x" * 3 * limits.RECORD_BYTES + '"}\n' + CLOCK)
    assert [r.refusal and r.refusal.reason for r in got.records] == [None, None, "too_large", None]


def test_json_numbers_keep_every_digit(read):
    row = '[{"Time": "1399/03/01", "Account": 7, "Amount": 900719925474099301.0}]'
    assert read(row).column("amount") == [900719925474099301]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (gzip.compress(b"x"), "compressed"),
        (b"PK\x03\x04 and no more", "damaged"),
        ("<html><table>", "web page"),
        ("1,2,3\n4,5,6\n", "--column HEADER=FIELD"),
        (json.dumps(OBJECTS)[:-1], "no closing"),
        (json.dumps(OBJECTS, indent=1).replace('"1210"', "x"), "line 14: not JSON"),
        (TEXT.replace("علي", '"open'), "line 2: a quote is not closed"),
        ("// saved today\n" + json.dumps(OBJECTS, indent=1), "line 1: not JSON"),
        (json.dumps(OBJECTS).replace('"B"}', '"B",}'), "not JSON: (?!the file ends)"),
        (TEXT + "x" * 300_000, "line 4 is longer than 256 KiB"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(read, content, cause):
    with pytest.raises(SetupError, match=cause):
        read(content)


def test_a_missing_file_stops_the_command_before_any_output(command, save):
    ran = command("replay", "--json", save(TEXT), "absent.csv")
    assert (ran.status, ran.out) == (2, "")
    assert "cannot read absent.csv" in ran.err


@pytest.mark.parametrize("content", ["", "\n\n", "[]", TEXT.splitlines()[0], {"Sheet": ROWS[:1]}])
def test_a_file_with_no_rows_is_remarked_on(read, content):
    got = read(content)
    assert (got.records, got.remarks) == ([], ["input has no rows"])


@pytest.mark.parametrize("kind", ["lines", "array", "csv"])
def test_a_large_file_is_not_held_in_memory(save, kind):
    note, count = "x" * 4000, 2500
    one = json.dumps(OBJECTS[0] | {"note": note})
    content = {
        "lines": f"{one}\n" * count,
        "array": "[" + ",".join([one] * count) + "]",
        "csv": ",".join([*ROWS[0], "note\n"]) + ",".join([*ROWS[1], f"{note}\n"]) * count,
    }[kind]
    path, notes, blocks = save(content), Notes(), []
    notes.advance = blocks.append
    tracemalloc.start()
    taken = sum(record.event is not None for record in read_files([path], notes=notes))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (taken, sum(blocks)) == (count, len(content.encode()))
    assert peak < len(content) / 2


def test_a_workbook_reports_its_progress(save, tmp_path):
    path, notes, blocks = save(SAME["xlsx"]), Notes(), []
    notes.advance = blocks.append
    assert len(list(read_files([path], notes=notes))) == 2
    assert sum(blocks) > (tmp_path / path).stat().st_size / 2


def test_a_json_value_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(documents, "LARGEST_VALUE", 2**20)
    with pytest.raises(SetupError, match="over 1 MiB"):
        read(json.dumps({"rows": OBJECTS * 10_000}, indent=1))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(archive, "_LARGEST_SHEET", 100)
    with pytest.raises(SetupError, match="unpacks to more than"):
        read(SAME["xlsx"])


def test_a_bug_of_ours_is_not_blamed_on_the_workbook(read, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_COLUMNS", "planted")
    with pytest.raises(TypeError):
        read(SAME["xlsx"])


def test_excel_dates_times_and_computed_numbers_are_read_as_shown(read):
    day = datetime.fromisoformat("2020-05-21")
    rows = [["Date", "Time", "Account", "Amount"], [day, time(9, 5, 7), 1001.0, 1.1 * 1_100_000]]
    (event,) = read({"Cash": rows}).events
    assert event["time"] == parse_time("2020-05-21T09:05:07")
    assert (event["account"], event["amount"]) == ("1001", 1_210_000)


def test_an_account_shown_with_leading_zeros_keeps_them(read):
    book = openpyxl.Workbook()
    book.active.append(["account", "balance"])
    book.active.append([123, 5])
    book.active["A2"].number_format = "00000"
    assert read(book, date="1399/03/01").column("account") == ["00123"]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(6037991234567890, "15 digits"), ("#N/A", "#N/A"), ("=A1", "no saved result")],
)
def test_an_excel_cell_with_no_sure_value_refuses_its_row(read, cell, cause):
    got = read({"Sheet": [ROWS[0], [*ROWS[1][:5], cell], ROWS[2]]})
    assert got.events == TRADES[1:]
    assert got.errors[0].startswith('input, row 2: column F ("buyer"): ')
    assert cause in got.errors[0]


def test_rows_beyond_a_sheets_stated_size_are_read(read, save, tmp_path):
    with (
        zipfile.ZipFile(save(SAME["xlsx"], "whole")) as whole,
        zipfile.ZipFile("short", "w") as short,
    ):
        for name in whole.namelist():
            short.writestr(name, whole.read(name).replace(b"A1:F3", b"A1:B2"))
    assert read((tmp_path / "short").read_bytes()).events == TRADES


def test_every_visible_sheet_is_read_unless_one_is_named(read):
    book = openpyxl.Workbook()
    for title in ("A", "B", "Old"):
        sheet = book.create_sheet(title)
        sheet.append(["account", "balance"])
        sheet.append([title, 5])
    sheet.sheet_state = "hidden"
    got = read(book, date="1399/03/01")
    assert (got.column("account"), len(got.remarks)) == (["A", "B"], 1)
    assert read(book, date="1399/03/01", sheet="old").column("account") == ["Old"]
    with pytest.raises(SetupError, match='no sheet "C"'):
        read(book, sheet="C")
