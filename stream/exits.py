"""How a command ends. Light enough to import when nothing else can be."""

import os
import sys

from schemas.refusal import SetupError

REFUSED = 1  # some input was refused
CANNOT_RUN = 2  # only an operator can mend it, so the systemd unit does not restart
BUG = 70  # EX_SOFTWARE in sysexits.h


def setup_error_in(error: BaseException) -> SetupError | None:
    """The error itself, or the first of a group that holds nothing else. None means a bug."""
    if isinstance(error, BaseExceptionGroup):
        found = [setup_error_in(one) for one in error.exceptions]
        return found[0] if all(found) else None
    return error if isinstance(error, SetupError) else None


def discard_output() -> None:
    """Once it cannot be written. Python would try again as it exits, and change the status."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
