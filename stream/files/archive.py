"""What a workbook's XML says that openpyxl does not pass on, or cannot read."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, BinaryIO

from schemas.refusal import SetupError
from schemas.text import quoted

_LARGEST_PART = 256 * 2**20  # of those that are held in memory: all but the sheets
_LARGEST_SHEET = 4 * 2**30
_BLOCK = 2**20
_MOST_HIDDEN = 100  # rows or columns that are noted
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_NAMESPACE = re.compile(re.escape(_STRICT) + rb"(\w+)/")
_FORMULA = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)\s*"
_NO_RESULT = re.compile(_FORMULA + rb"(?!\s|<(?:\w+:)?v>[^<])")
_ZERO_RESULT = re.compile(_FORMULA + rb"<(?:\w+:)?v>0<")
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col) [^>]*?\bhidden=["'](?:1|true)[^>]*>""")
_NUMBER = re.compile(rb"""\b(?:r|min)=["'](\d{1,7})""")


@dataclass
class SheetSurvey:
    has_doubtful_formulas: bool = False
    hidden_rows: list[int] = field(default_factory=list)  # the first few, counted from 1
    hidden_columns: list[int] = field(default_factory=list)


def readable(source: BinaryIO, name: str, stack: ExitStack) -> BinaryIO:
    """The workbook, or for Strict Open XML a copy in the usual namespaces. Checks its sizes."""
    with zipfile.ZipFile(source) as archive:
        for part in archive.infolist():
            is_sheet = "worksheets/" in part.filename and part.filename.endswith(".xml")
            limit = _LARGEST_SHEET if is_sheet else _LARGEST_PART
            if part.file_size > limit:
                cause = f"unpacks to more than {limit // 2**20:,} MiB"
                raise SetupError(f"{name}: {quoted(part.filename)} {cause}; save it as CSV")
        if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
            return source
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as usual:
            for path in archive.namelist():
                if path.endswith((".xml", ".rels")):
                    with archive.open(path) as old, usual.open(path, "w", force_zip64=True) as new:
                        for block in _whole_tags(old, b"<"):
                            new.write(_NAMESPACE.sub(_USUAL + rb"\1/2006/", block))
        return copy


def has_placeholders(archive: zipfile.ZipFile, workbook_part: str) -> bool:
    """Whether its writer left the formulas for Excel to compute, and so may have stored zeros."""
    return bool(_NOT_COMPUTED.search(archive.read(workbook_part)))


def survey(archive: zipfile.ZipFile, sheet_part: str, doubts_zeros: bool) -> SheetSurvey:
    found = SheetSurvey()
    with archive.open(sheet_part) as content:
        for block in _whole_tags(content, b"row "):
            if _NO_RESULT.search(block) or (doubts_zeros and _ZERO_RESULT.search(block)):
                found.has_doubtful_formulas = True
            for tag in _HIDDEN.finditer(block) if b"hidden=" in block else ():
                hidden = found.hidden_rows if tag[1] == b"row" else found.hidden_columns
                if len(hidden) < _MOST_HIDDEN and (number := _NUMBER.search(tag[0])):
                    hidden.append(int(number[1]))
    return found


def _whole_tags(content: IO[bytes], start: bytes) -> Iterator[bytes]:
    """Blocks that are cut only before a tag that holds `start`, unless there is none for long."""
    rest = b""
    while block := content.read(_BLOCK):
        block = rest + block
        cut = block.rfind(b"<", 0, block.rfind(start) + 1)
        cut = cut if cut > 0 else len(block)
        yield block[:cut]
        rest = block[cut:]
    yield rest
