"""What the checks find."""

from typing import Literal

from msgspec import Struct

# Only a problem needs fixing. What is unchecked could not be learnt, and may be either.
Status = Literal["ok", "unchecked", "warning", "problem"]


class Result(Struct, frozen=True):
    status: Status
    message: str  # sentences, without the last full stop
    fix: str = ""  # likewise
    commands: tuple[str, ...] = ()  # that carry out the fix


Report = dict[str, list[Result]]  # by area


def count_of(report: Report, status: Status) -> int:
    return sum(result.status == status for results in report.values() for result in results)
