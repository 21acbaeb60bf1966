"""`replay`'s reports show corrections as the manual says."""

import csv
import json
import re

import openpyxl
import pytest

from tests.docs.test_examples import tazmin
from tests.support import ROOT

DAY = "1398/07/21"
CALLED = [
    {"type": "cash", "time": f"{DAY} 09:00", "id": 1, "account": "A", "amount": 24_000_000},
    {"type": "position", "time": f"{DAY} 09:00", "account": "A", "symbol": "PSAZ98"}
    | {"quantity": 2, "price": 1_200_000},
    {"type": "mark", "time": f"{DAY} 11:00", "symbol": "PSAZ98", "price": 1_150_000},
    {"type": "call_decision", "time": f"{DAY} 11:01", "id": 1, "account": "A"}
    | {"action": "extend", "due": "1398/07/23 12:00", "by": "Ali"},
    {"type": "mark", "time": f"{DAY} 11:02", "symbol": "PSAZ98", "price": 1_200_000},
    {"type": "call_decision", "time": f"{DAY} 11:05", "id": 2, "account": "A"}
    | {"action": "void", "by": "Sara", "note": "=typo"},
    {"type": "clock", "time": f"{DAY} 18:00"},
]
OPTION = {"symbol": "SFOR98C12"}
EXERCISED = [
    {"type": "trade", "time": "1398/02/24 10:30", "id": 1, "price": 9000, "quantity": 3}
    | {"buyer": "A", "seller": "B", **OPTION},
    {"type": "price", "time": "1398/02/24 15:30", "underlying": "saffron", "price": 135_000},
    {"type": "exercise", "time": "1398/02/24 15:40", "id": 1, "account": "A", "quantity": 2}
    | OPTION,
    {"type": "clock", "time": "1398/02/25 16:00"},
]


def replay(events, *flags):
    return tazmin("replay", *flags, "-", stdin="\n".join(map(json.dumps, events))).stdout


def test_the_terminal_says_who_extended_or_voided_a_call_and_where_a_price_came_from():
    shown = replay(CALLED)
    assert re.search(r"restated +[\d,]+ +1398/07/23 12:00 +extended by Ali\n", shown)
    assert re.search(r"cured +1398/07/23 12:00 +voided by Sara\n", shown)
    assert re.search(r"daily +1,200,000 +0 +mark\n", shown)


def test_the_workbook_has_each_decision_and_each_prices_source(tmp_path):
    replay(CALLED, "--report", str(tmp_path / "day.xlsx"))
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    assert [row[-3:] for row in book["Calls"].values] == [
        ("decision", "by", "note"),
        (None, None, None),
        ("extend", "Ali", None),
        ("void", "Sara", "=typo"),
    ]
    assert ("PSAZ98", "daily", 1_200_000, 0, "mark") in [r[2:] for r in book["Settlements"].values]


def test_a_csv_reports_released_columns_keep_their_places(tmp_path):
    replay(CALLED, "--report", str(tmp_path / "day.csv"))
    header = next(csv.reader((tmp_path / "day.csv").read_text("utf-8-sig").splitlines()))
    assert " ".join(header) == (
        "type date time symbol kind price volume account status cash equity required minimum "
        "shortfall estimated positions id action amount due mark initial source decision by note"
    )


@pytest.mark.parametrize(
    ("quantity", "row"), [(1, ["3", "-36,000,000", "performed"]), (0, ["0", "0", "withdrawn"])]
)
def test_a_revised_obligation_is_shown_once_as_it_last_stood(quantity, row):
    late = EXERCISED[2] | {"time": "1398/02/24 15:42", "id": 2, "quantity": quantity}
    lines = [line.split() for line in replay([*EXERCISED, late]).splitlines()]
    assert [one[3:6] for one in lines if one[:3] == ["A", "SFOR98C12", "exercise"]] == [row]


def test_every_account_that_a_statement_changed_is_listed_or_counted():
    events = [
        {"type": "statement", "time": f"{DAY} {hour}:00", "account": f"A{n}", "cash": hour}
        for hour in (10, 11)
        for n in range(17)
    ]
    shown = replay(events)
    assert shown.count("cash 10 to 11") == 15
    assert "and 2 more" in shown
    assert replay(events, "--all").count("cash 10 to 11") == 17


def test_the_guides_day_leaves_its_calls_in_the_workbook(tmp_path):
    files, market = ROOT / "examples/files", tmp_path / "market.jsonl"
    market.write_text(tazmin("import", "chain.csv", folder=files).stdout, "utf-8")
    day = ["--statement", "morning.csv", "prices.csv", "marks.csv"]
    tazmin("replay", market, *day, "--report", tmp_path / "day.xlsx", folder=files)
    assert openpyxl.load_workbook(tmp_path / "day.xlsx")["Calls"]["I2"].value == 57_280_000
