"""What a check finds wrong. The daemon and `tazmin doctor` run the same checks.

fatal     the daemon refuses to run, and `doctor` fails
error     the daemon warns and runs, and `doctor` fails
warning   both only warn
"""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["fatal", "error", "warning"]


@dataclass(frozen=True)
class Finding:
    severity: Severity
    subject: str
    problem: str  # a clause, with no capital and no full stop
    fix: str  # a sentence, with no full stop

    def __str__(self) -> str:
        return f"{self.subject}: {self.problem}. {self.fix}"
