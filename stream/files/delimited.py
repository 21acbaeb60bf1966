"""Rows of CSV, TSV and their kin."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence

from schemas.refusal import SetupError
from stream.files.decoding import BAD_BYTES, LONGEST_LINE, has_bad_bytes
from stream.files.rows import BadCell, SheetRow

_SEPARATORS = ",\t;|،؛"
_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE | re.DOTALL)  # Excel's own first line
_SPACED = re.compile(r'"[ ]+(?=[,\t;|\r\n]|$)')


def read_rows(
    head: list[str], lines: Iterator[str], name: str, score: Callable[[Sequence[object]], int]
) -> Iterator[SheetRow]:
    """The separator is the one that makes some line of `head` the best header, by `score`."""
    hint = _HINT.fullmatch(head[0])

    def best(separator: str) -> tuple[int, int]:
        split = [[cell.strip('" ') for cell in line[:8000].split(separator)] for line in head]
        return max(map(score, split)), sum(map(len, split))

    separator = hint[1] if hint and hint[1] not in '"\r\n ' else max(_SEPARATORS, key=best)
    reader = csv.reader(
        _bounded(lines, name), delimiter=separator, skipinitialspace=True, strict=True
    )
    spanned = 0  # lines inside quoted cells, which a spreadsheet does not count as rows
    while True:
        start = reader.line_num + 1
        try:
            cells = next(reader, None)
        except csv.Error as error:
            if reader.line_num > start:
                cause = f"a quote is not closed, and takes in all up to line {reader.line_num}"
                raise SetupError(f"{name}, line {start}: {cause}") from None
            cause = "a cell is too long" if "limit" in str(error) else "a quote is out of place"
            yield SheetRow(start - spanned, [], cause)
            continue
        if cells is None:
            return
        row = SheetRow(start - spanned, [cell.strip() for cell in cells], may_shift=True)
        if has_bad_bytes("".join(cells)):
            row.cells = [BadCell(BAD_BYTES) if has_bad_bytes(c) else c.strip() for c in cells]
        spanned += reader.line_num - start
        yield row


def _bounded(lines: Iterator[str], name: str) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if len(line) >= LONGEST_LINE:
            raise SetupError(f"{name}, line {number} is longer than {LONGEST_LINE // 1024} KiB")
        line = line.rstrip("\x1a\x00")
        yield _SPACED.sub('"', line) if '" ' in line else line
