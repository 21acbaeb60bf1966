"""Undoes what spreadsheets and locales do to a cell. What could mean two things is refused."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from schemas.numbers import parse_whole
from schemas.refusal import Refusal
from schemas.text import clean, quoted
from stream.files.rows import BadCell
from stream.files.vocabulary import word

T = TypeVar("T")
_NOTHING = {"-", "--", "—", "–", "null", "NULL", "None", "nan", "NaN", "NA", "N/A", "n/a", "\\N"}
_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|#+)")
_RIALS = re.compile(r"^(?:ریال|﷼|IRR)\s*|\s*(?:ریال|﷼|IRR|rials?)$", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"-?\d(?:[.,](\d+))?E\+(\d{1,3})", re.IGNORECASE)
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．", "0123456789.")
_ONE_DOT = re.compile(r"[-+(]?[1-9]\d{0,2}\.\d{3}[-)]?")
_DOTTED = re.compile(r"-?[1-9]\d{0,2}(?:(?:\.\d{3}){2,}(?:,0+)?|\.\d{3},0+)")
_COMMA_ZEROS = re.compile(r"(-?[\d \u00a0\u202f]+),(?:00?|0{4,})")
_GROUPING = re.compile(r"\D")
# Three digits after a lone mark could as well be thousands.
_DECIMAL_COMMA = re.compile(r"(\d+|\d{1,3}(?:[.\s]\d{3})+),(\d\d?|\d{4,})")
_DECIMAL_POINT = re.compile(r"(\d{1,3}(?:[,'’\s]\d{3})+)\.(\d+)")
_NUMERIC_NAME = re.compile(r"(\d+|[1-9]\d{0,2}(?:[,٬\u00a0\u202f]\d{3})+)(?:\.00?)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d?(:\d\d?([.,٫]\d+)?)?\s*([AP]M)?\s*(Z|[+-][\d:]+)?", re.I)
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}(?!\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)")
_CLOCK_FIRST = re.compile(r"(\d\d?:[\d:.]+)[\s,،-]+(\d{4}[-/.]\d\d?[-/.]\d\d?)")
_DAY_MONTH = re.compile(
    r"(?:\D{0,5}شنبه|جمعه)?[ ,،]*"
    r"(?P<d>\d\d?)[-/ ]?(?P<m>[^\W\d]\D{1,20}?)[-/,،. ]*(?P<y>\d{4})(?!\d)"
)
_MONTH_DAY = re.compile(r"(?P<m>[A-Za-z]{3,})\.? (?P<d>\d\d?),? (?P<y>\d{4})(?!\d)")
# How each month's name starts, with | between its spellings.
_GREGORIAN = (
    "jan|ژانویه feb|فوریه mar|مارس apr|اوریل may|مه$|می$ jun|ژوئن jul|ژوئیه|جولای aug|اوت|اگوست "
    "sep|سپتامبر oct|اکتبر nov|نوامبر dec|دسامبر"
)
_JALALI = (
    "فرو|far ارد|ord خرد|kho تیر|tir مرد|امرد|mor|amor شهر|sha مهر|meh ابا|aba اذر|aza "
    "دی$|دیماه|de[iy]|day بهم|bah اسف|اسپ|esf"
)
_VOWEL_MARKS = re.compile("[\u064b-\u0652]")


def _refuse(cause: str) -> Refusal:
    return Refusal("invalid_field", cause)


def plain(cell: object) -> object:
    """The cell's value, or None if it says that there is none. Raises Refusal."""
    if isinstance(cell, BadCell):
        raise _refuse(cell.cause)
    if isinstance(cell, Decimal) and cell.adjusted() < 30 and cell == cell.to_integral_value():
        return int(cell)
    if not isinstance(cell, str):
        return cell
    text = clean(cell) if cell.isascii() else clean(cell).translate(_WIDE_DIGITS)
    if text.startswith('="') and text.endswith('"'):  # two ways to make Excel keep text as text
        text = text[2:-1]
    text = text.removeprefix("'")
    if text.startswith("#") and _ERROR.fullmatch(text):
        raise _refuse(f"holds the spreadsheet error {quoted(text)}")
    return None if not text or text in _NOTHING else text


def has_figure(cell: object) -> bool:
    """Whether the cell holds anything but nothing or zero, readable or not."""
    try:
        return plain(cell) not in (None, 0, "0")
    except Refusal:
        return True


def in_field(field: str, read: Callable[[object], T], value: object) -> T:
    """What `read` makes of the value. A Refusal names the field."""
    try:
        return read(value)
    except Refusal as error:
        raise Refusal(error.reason, error.message, field) from None


def number(value: object) -> object:
    """Something that `parse_whole` reads as the writer meant it, or refuses."""
    if not isinstance(value, str) or value.isdigit():
        return value
    text = _RIALS.sub("", value)
    if _SCIENTIFIC.fullmatch(text):
        return _in_full(text)
    if _ONE_DOT.fullmatch(text):
        whole = text.replace(".", "")
        raise _refuse(f"{quoted(value)} could be a decimal or {whole}; write it without the dot")
    if _DOTTED.fullmatch(text):
        return text.partition(",")[0].replace(".", "")
    match = _COMMA_ZEROS.fullmatch(text)
    return match[1] if match else text


def fraction(value: object) -> object:
    """As `number`, for a figure that may have decimals: something that `Decimal` reads."""
    if not isinstance(value, str):
        return value
    text = _RIALS.sub("", value).replace("٫", ".").replace("٬", ",")
    if match := _DECIMAL_COMMA.fullmatch(text):
        return f"{_GROUPING.sub('', match[1])}.{match[2]}"
    if match := _DECIMAL_POINT.fullmatch(text):
        return f"{_GROUPING.sub('', match[1])}.{match[2]}"
    whole = number(value)
    try:
        return parse_whole(whole)
    except Refusal:
        return whole


def name(value: object) -> object:
    """An account or an id that was formatted as a number is still the same one."""
    if not isinstance(value, str) or value.isdigit():
        return value
    if _SCIENTIFIC.fullmatch(value):
        return _in_full(value)
    match = _NUMERIC_NAME.fullmatch(value)
    return "".join(filter(str.isdigit, match[1])) if match else value


def _in_full(text: str) -> object:
    """1.200000E+06 has every digit. 1.2E+06 is how Excel saves a number that it shortened."""
    match = _SCIENTIFIC.fullmatch(text)
    if match is None or len(match[1] or "") < int(match[2]):
        fix = "format the column as a number with no decimals, and save it again"
        raise _refuse(f"{quoted(text)} may have lost digits; {fix}")
    return plain(Decimal(text.replace(",", ".")))


def date(value: object, order: str | None) -> object:
    """A date, or a date and time, with the year first."""
    if not isinstance(value, str):
        return value
    text = value.replace("ق.ظ", "AM").replace("ب.ظ", "PM").replace("\u202f", " ")
    if _YEAR_FIRST.match(text):
        return text
    if match := _CLOCK_FIRST.fullmatch(text):
        return f"{match[2]} {match[1]}"
    if match := _YEAR_LAST.match(text):
        day, month, year = int(match[1]), int(match[3]), int(match[4])
        is_day_first = year < 1700 or match[2] == "." or day > 12 or day == month
        if order is None and not is_day_first and month <= 12:
            raise _refuse(f"{quoted(value)} could be two dates; give --date-order dmy or mdy")
        if (order == "mdy" and year >= 1700) or (order is None and not is_day_first):
            day, month = month, day
        return f"{year}-{month:02d}-{day:02d}{text[match.end() :]}"
    match = _DAY_MONTH.match(text) or _MONTH_DAY.match(text)
    if match and (month := _month(match["m"], int(match["y"]))):
        return f"{match['y']}-{month:02d}-{int(match['d']):02d}{text[match.end() :]}"
    return text


def _month(name: str, year: int) -> int:
    """The month's number, or 0 if the year's calendar has no such month."""
    months = (_JALALI if year < 1700 else _GREGORIAN).split()
    spelled = _VOWEL_MARKS.sub("", word(name))
    return next((n for n, starts in enumerate(months, 1) if re.match(starts, spelled)), 0)


def time_of_day(value: object) -> str | None:
    """The value as a time of day, if it is one: 9:00:16, or TSETMC's 90016."""
    if isinstance(value, Decimal) and 0 < value < 1:  # a time in Excel, not formatted as one
        seconds = round(value * 86_400)
        return f"{seconds // 3600}:{seconds // 60 % 60}:{seconds % 60}"
    text = str(name(str(value))).replace("ق.ظ", "AM").replace("ب.ظ", "PM").replace("\u202f", " ")
    if text.isdigit() and len(text) in (5, 6):
        return f"{text[:-4]}:{text[-4:-2]}:{text[-2:]}"
    return text if _TIME_OF_DAY.fullmatch(text) else None


def day_part(value: object) -> str:
    match = _YEAR_FIRST.match(str(value))
    if match is None:
        raise _refuse(f"expected a date like 1398/07/21 or 2019-10-13, got {quoted(value)}")
    return match[0]
