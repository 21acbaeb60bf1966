"""The day's report as a spreadsheet. Text is always text in it, and no digit is lost."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from schemas.refusal import SetupError
from schemas.text import printable
from schemas.times import day_of, jalali, local, parse_time
from stream.reports.day import Day, shortfall
from stream.spreadsheet import cell_of

Value = str | int | None
Line = dict[str, Value]
_SHEETS = {  # by the message type of its rows
    "settlement": ("Settlements", "date time symbol kind price volume source"),
    "margin": (
        "Margins",
        "date time account status cash equity required minimum shortfall estimated positions",
    ),
    "margin_call": (
        "Calls",
        "date time account id action equity required minimum amount due decision by note",
    ),
    "rate": ("Rates", "date time symbol mark initial required minimum estimated"),
}
_LAST_IN_CSV = ("source", "decision", "by", "note")  # so that the other columns keep their places
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
_SPLITS_INTO_FORMULA = re.compile(r'([;,][\s"]*)(?=[=+\-@])')  # where Excel splits at semicolons
_EXCEL_ROWS = 1_048_575  # below the header


def check_target(path: Path, inputs: Sequence[str]) -> None:
    """Fail before the replay, and not after it."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise SetupError(f"--report: {path} must end in .xlsx or .csv")
    if not path.parent.is_dir():
        raise SetupError(f"--report: there is no folder {path.parent}")
    if path.exists() and any(Path(one).exists() and path.samefile(one) for one in inputs):
        raise SetupError(f"--report: {path} is also an input, and would be overwritten")


def write(day: Day, path: Path) -> None:
    try:
        if path.suffix.lower() == ".csv":
            _write_csv(day, path)
        else:
            _write_xlsx(day, path)
    except OSError as error:
        hint = "; close it if it is open in Excel" if isinstance(error, PermissionError) else ""
        raise SetupError(f"cannot write {path}: {error.strerror}{hint}") from None


def _when(time: str) -> tuple[str, str]:
    instant = parse_time(time)
    return jalali(day_of(instant)), f"{local(instant):%H:%M:%S}"


def _lines(day: Day, kind: str) -> Iterator[Line]:
    sources: dict[str, Iterable[Any]] = {
        "settlement": day.prices(),
        "margin": day.worst_first(),
        "margin_call": day.calls,
        "rate": sorted(day.rates.values(), key=lambda rate: rate.symbol),
    }
    for message in sources[kind]:
        line: Line = {name: getattr(message, name, None) for name in _SHEETS[kind][1].split()}
        line["date"], line["time"] = _when(message.time)
        if "estimated" in line:
            line["estimated"] = "yes" if message.estimated else "no"
        if kind == "margin":
            line["shortfall"] = shortfall(message)
            line["positions"] = " | ".join(f"{p.symbol}: {p.quantity}" for p in message.positions)
        elif kind == "margin_call":
            line["due"] = " ".join(_when(message.due))
        yield line


def _write_csv(day: Day, path: Path) -> None:
    """One table, with a `type` column. Its byte-order mark tells Excel that it is UTF-8."""
    columns = dict.fromkeys(name for _, names in _SHEETS.values() for name in names.split())
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, ["type", *sorted(columns, key=_LAST_IN_CSV.__contains__)])
        writer.writeheader()
        for kind in _SHEETS:
            for line in _lines(day, kind):
                writer.writerow({"type": kind} | {k: _defused(v) for k, v in line.items()})


def _defused(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    text = _SPLITS_INTO_FORMULA.sub(r"\1'", printable(value))
    return "'" + text if _FORMULA.match(text) else text


def _write_xlsx(day: Day, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    with path.open("wb") as file:
        book = Workbook(write_only=True)
        for kind, (title, names) in _SHEETS.items():
            lines, columns = _lines(day, kind), names.split()
            page = list(islice(lines, _EXCEL_ROWS))
            while True:
                sheet = book.create_sheet(title)
                _lay_out(sheet, columns, page)
                header = [cell_of(sheet, name) for name in columns]
                for cell in header:
                    cell.font = Font(bold=True)
                sheet.append(header)
                for line in page:
                    sheet.append([cell_of(sheet, value) for value in line.values()])
                if not (page := list(islice(lines, _EXCEL_ROWS))):
                    break
        book.save(file)


def _lay_out(sheet: Any, columns: list[str], lines: list[Line]) -> None:
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(lines) + 1}"
    for index, name in enumerate(columns, 1):
        longest = max((len(str(line[name])) for line in lines), default=0)
        width = min(max(longest * 4 // 3, len(name)) + 3, 60)  # with room for the commas
        sheet.column_dimensions[get_column_letter(index)].width = width
