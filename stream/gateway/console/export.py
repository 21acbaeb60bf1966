"""The open calls as a workbook. Unlike CSV, it can say that a cell is text and no formula."""

import io
from collections.abc import Iterable
from typing import Any, Final

from processors.queries.snapshot import Work
from schemas.console import Language, ListedCall
from schemas.times import day_of, jalali, local, parse_time
from stream.spreadsheet import cell_of

_COLUMNS: Final = [
    ("Account", "حساب"),
    ("Call", "اخطاریه"),
    ("Due", "مهلت"),
    ("Overdue", "مهلت گذشته"),
    ("Amount (rials)", "مبلغ کسری (ریال)"),
    ("Equity", "موجودی حساب"),
    ("Required margin", "وجه تضمین لازم"),
    ("Minimum margin", "حداقل وجه تضمین"),
    ("Estimated", "برآوردی"),
    ("Issued", "زمان صدور"),
]


def workbook_of(calls: Iterable[ListedCall], language: Language) -> Work[bytes]:
    from openpyxl import Workbook  # it takes a while to load

    is_persian, book, file = language == "fa", Workbook(write_only=True), io.BytesIO()
    sheet: Any = book.create_sheet("اخطاریه‌ها" if is_persian else "Calls")
    sheet.sheet_view.rightToLeft, sheet.freeze_panes = is_persian, "A2"
    for letter in "ABCDEFGHIJ":
        sheet.column_dimensions[letter].width = 22

    try:
        sheet.append([cell_of(sheet, names[is_persian]) for names in _COLUMNS])
        for call in calls:
            names = [call.account, call.id, _jalali(call.due)]
            amounts = [call.amount, call.equity, call.required, call.minimum]
            row: list[str | int] = [*names, call.overdue, *amounts, call.estimated]
            sheet.append([cell_of(sheet, value) for value in [*row, _jalali(call.issued)]])
            yield
    finally:
        book.save(file)  # it removes the sheet's temporary file
    return file.getvalue()


def _jalali(time: str | None) -> str:
    if time is None:
        return ""
    instant = parse_time(time)
    return f"{jalali(day_of(instant))} {local(instant):%H:%M:%S}"
