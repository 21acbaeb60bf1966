"""The report, for a person or for a program."""

import sys
import textwrap
from typing import Final

import msgspec
from rich.text import Text

from stream.doctor.results import Report, Status, count_of
from stream.reports.terminal import console, count, text

_STYLES: Final[dict[Status, str]] = {
    "ok": "green",
    "unchecked": "dim",
    "warning": "yellow",
    "problem": "bold red",
}
_MARGIN: Final = " " * 13
_WIDEST: Final = 100


def show(report: Report) -> None:
    out = console()
    width = max(min(out.width, _WIDEST) - len(_MARGIN), 30)

    def lines(sentences: str) -> list[str]:
        return textwrap.wrap(f"{sentences}.", width, break_long_words=False, break_on_hyphens=False)

    for area, results in report.items():
        out.print(text(area.upper() if area in ("mqtt", "http") else area.capitalize(), "bold"))
        for result in results:
            first, *rest = lines(result.message) + (lines(result.fix) if result.fix else [])
            label = text(f"  {result.status}".ljust(len(_MARGIN)), _STYLES[result.status])
            out.print(Text.assemble(label, text(first)))
            for line in [*rest, *result.commands]:  # a command stays whole, to be copied
                out.print(text(_MARGIN + line))
    problems, warnings = count_of(report, "problem"), count_of(report, "warning")
    verdict = f"{count(problems, 'problem')} to fix" if problems else "Nothing needs fixing"
    out.print()
    out.print(text(f"{verdict}. {count(warnings, 'warning')}. Nothing was changed.", "bold"))


def show_json(report: Report) -> None:
    checks = [
        {"area": area, **msgspec.structs.asdict(result)}
        for area, results in report.items()
        for result in results
    ]
    document = {"ok": not count_of(report, "problem"), "checks": checks}
    sys.stdout.buffer.write(msgspec.json.encode(document) + b"\n")
