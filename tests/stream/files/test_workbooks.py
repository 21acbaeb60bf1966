"""Workbooks as other programs than Excel save them, and what a sheet does not show."""

import io
import zipfile

import openpyxl
import pytest

DAY = "1403/08/21"
ROWS = [["account", "balance"], ["A", 5], ["B", 6]]


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def edited(book, *changes):
    """The workbook's bytes, with each old text in its XML replaced by a new one."""
    book.save(saved := io.BytesIO())
    found = set()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode().replace("<v></v>", "<v/>").replace(" />", "/>")
            for old, new in changes:
                found |= {old} if old in xml else set()
                xml = xml.replace(old, new)
            target.writestr(name, xml)
    assert len(found) == len(changes)
    return copy.getvalue()


def with_formula(result, *changes):
    """As XlsxWriter saves one: with a result of 0 unless told, and with `fullCalcOnLoad`."""
    book = workbook([ROWS[0], ["A", "=500000000+1000"], ["B", 0]])
    return edited(book, ("<v/>", f"<v>{result}</v>"), *changes)


def test_a_zero_that_stands_for_a_formula_never_computed_refuses_its_row(read):
    got = read(with_formula(0), date=DAY)
    assert [(event["account"], event["amount"]) for event in got.events] == [("B", 0)]
    assert 'row 2: column B ("balance"): is a formula with no saved result' in got.errors[0]


def test_a_formulas_result_counts_if_it_was_computed(read):
    assert read(with_formula(500001000), date=DAY).column("amount") == [500_001_000, 0]
    by_excel = with_formula(0, (' fullCalcOnLoad="1"', ""))
    assert read(by_excel, date=DAY).column("amount") == [0, 0]


def test_every_cell_of_an_array_formula_never_computed_is_refused(read):
    got = read(with_formula(0, ("<f>", '<f t="array" ref="B2:B3">')), date=DAY)
    assert (got.events, len(got.errors)) == ([], 2)


def test_a_strict_open_xml_workbook_is_read(read):
    usual, strict = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
    parts = ("spreadsheetml", "officeDocument", "drawingml")
    book = workbook([["date", *ROWS[0]], [7, "A", 5]])
    content = edited(
        book,
        *[(f"{usual}{part}/2006/", f"{strict}{part}/") for part in parts],
        ("<workbook ", '<workbook conformance="strict" '),
        ('t="n"><v>7<', 't="d"><v>2024-11-11<'),
    )
    assert read(content).events == read("account,balance\nA,5", date=DAY).events


def test_hidden_rows_and_columns_count_and_are_remarked_on(read):
    book = workbook(ROWS)
    book.active.row_dimensions[3].hidden = book.active.column_dimensions["B"].hidden = True
    got = read(book, date=DAY)
    assert got.column("amount") == [5, 6]
    assert got.remarks == [
        "input: hidden rows are read like the rest (3)",
        "input: hidden columns are read like the rest (B)",
    ]


@pytest.mark.parametrize(
    ("shown", "taken"),
    [('#,##0 "تومان"', 1), ('#,##0 "ریال"', 2), ('#,##0,, "میلیون ریال"', 2)],
)
def test_a_number_that_is_shown_as_tomans_is_refused(read, shown, taken):
    book = workbook(ROWS)
    book.active["B2"].number_format = shown
    got = read(book, date=DAY)
    assert (len(got.events), len(got.errors)) == (taken, 2 - taken)


def test_a_sheet_whose_name_says_tomans_is_remarked_on(read):
    (remark,) = read({"مانده به تومان": ROWS}, date=DAY).remarks
    assert 'says "تومان"' in remark
