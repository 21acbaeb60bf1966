import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

from tests.support import CASES, ROOT, assert_agrees_with_case, case_file, of, read_lines

DAY = "1398/07/24"
BAD_NAMES = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "a;=1+1", "[red]x[/red]", "علی", "00123"]


def debts(*accounts, amount=-5):
    rows = [{"time": DAY, "id": 1, "account": account, "amount": amount} for account in accounts]
    return json.dumps(rows)


@pytest.mark.parametrize("name", CASES)
def test_the_command_agrees_with_the_cases(command, name):
    ran = command("replay", "--json", "--allow-future", case_file(name))
    assert ran.status == (1 if of(ran.lines, "reject") else 0)
    assert_agrees_with_case(ran.lines, name)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_case_saved_as_a_table_gives_the_same_messages(command, save, form):
    events = read_lines(case_file("four-products-1398"))
    keys = list(dict.fromkeys(key for event in events for key in event))
    rows = [keys, *([event.get(key, "") for key in keys] for event in events)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    ran = command("replay", "--json", save(text if form == "csv" else {"Events": rows}))
    assert_agrees_with_case(ran.lines, "four-products-1398")


def test_a_reject_names_file_row_column_and_cause_and_the_rest_goes_on(command, save):
    path = save("حساب,نماد,تعداد,قیمت\nA,NOPE,1,5\nB,PSAZ98,1.000,5\nC,PSAZ98,1,5", "p.csv")
    ran = command("replay", "--json", "--date", DAY, path)
    first, second = of(ran.lines, "reject")
    assert (ran.status, first["file"], first["line"], second["line"]) == (1, "p.csv", 2, 3)
    assert first["message"].startswith('column B ("نماد"): "NOPE" is not listed')
    assert second["message"].startswith('column C ("تعداد"): "1.000" could be a decimal')
    assert [a["account"] for a in of(ran.lines, "alert", kind="account_event_refused")] == [*"AB"]
    assert of(ran.lines, "margin", account="C")
    assert f"p.csv, row 3: {second['message']}" in command("replay", "--date", DAY, path).out


def test_an_event_ahead_of_now_is_refused_unless_allowed(command, save):
    path = save('{"time": "2098-01-01T10:00:00"}')
    assert of(command("replay", "--json", path).lines, "reject", reason="future_time")
    assert command("replay", "--json", "--allow-future", path).status == 0


def test_a_second_days_balance_is_not_added_to_the_first(command, save):
    ran = command("replay", "--json", save(f"date,account,balance\n{DAY},A,9\n1398/07/25,A,7"))
    assert of(ran.lines, "margin")[-1]["cash"] == 9
    assert of(ran.lines, "reject", reason="conflict")


def test_a_pipe_that_stays_open_gets_each_answer_at_once():
    command = [sys.executable, "-m", "stream", "replay", "--json", "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT
    ) as replay:
        replay.stdin.write(debts("A")[1:-1].encode() + b"\n")
        replay.stdin.flush()
        assert json.loads(replay.stdout.readline())["type"] in ("rate", "margin_call")


def test_the_report_shows_users_text_as_text(command, save):
    ran = command("replay", save(debts("[red]x[/red]", "\x1b[2J", ":smile:"), "a\x1b]0;.json"))
    assert "\x1b" not in ran.out + ran.err
    assert "[red]x[/red]-1" in ran.out
    assert ":smile:" in ran.out


def test_the_report_never_shortens_a_figure_and_says_what_it_leaves_out(command, save):
    path = save(debts(*[f"{n}{'x' * 99}" for n in range(17)], amount=-(10**18)))
    shown = command("replay", path).out
    assert shown.count(" -1,000,000,000,000,000,000 ") >= 15
    assert "and 2 more" in shown
    assert "and 2 more" not in command("replay", "--all", path).out


def test_an_xlsx_report_keeps_text_as_text_and_every_digit(command, save):
    path = save(debts(*BAD_NAMES)[:-1] + "," + debts("big", amount=10**17 + 1)[1:])
    assert command("replay", "--json", "--report", "day.xlsx", path).status == 0
    book = openpyxl.load_workbook("day.xlsx")
    assert book.sheetnames == ["Settlements", "Margins", "Calls", "Rates"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    cash = {row[2]: row[4] for row in book["Margins"].iter_rows(min_row=2, values_only=True)}
    assert cash == dict.fromkeys(BAD_NAMES, -5) | {"big": "100000000000000001"}
    assert book["Calls"].max_row == len(BAD_NAMES) + 1


def test_a_csv_report_opens_as_utf8_and_no_cell_starts_a_formula(command, save):
    trade = {"time": f"{DAY} 11:00", "id": 1, "symbol": "PSAZ98", "price": 1200000, "quantity": 2}
    events = [*json.loads(debts(*BAD_NAMES)), trade, {"time": f"{DAY} 18:00"}]
    command("replay", "--report", "day.csv", save(json.dumps(events)))
    text = Path("day.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeff")
    rows = list(csv.DictReader(text[1:].splitlines()))
    assert [(r["kind"], r["price"]) for r in of(rows, "settlement")] == [("daily", "1200000")]
    assert {row["cash"] for row in of(rows, "margin")} == {"-5"}
    assert {row["account"] for row in of(rows, "margin_call")} == {
        *("'=1+1", "'+cmd", "'-2+3", "'@SUM(A1)", "a;'=1+1", "[red]x[/red]", "علی", "00123")
    }


@pytest.mark.parametrize(
    ("target", "cause"),
    [("in.csv", "also an input"), ("a.pdf", "must end"), ("no/a.csv", "folder")],
)
def test_a_report_that_cannot_be_written_stops_the_replay_first(command, save, target, cause):
    ran = command("replay", "--report", target, save(debts("A"), "in.csv"))
    assert (ran.status, ran.out, Path("in.csv").read_text()) == (2, "", debts("A"))
    assert cause in ran.err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_large_file_shows_progress_on_a_terminal(save):
    path = save((json.dumps({"time": DAY, "type": "clock", "note": "x" * 9999}) + "\n") * 120)
    ours, theirs = os.openpty()
    env = os.environ | {"PYTHONPATH": str(ROOT), "TERM": "xterm"}
    command = [sys.executable, "-m", "stream", "replay", "--json", path]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, env=env, check=True)
    assert b"Reading" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
