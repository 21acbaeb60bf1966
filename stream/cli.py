"""The `tazmin` command: runs one of `stream/commands`, and turns its errors into an exit status."""

import io
import sys
import traceback

from schemas.text import printable
from stream.exits import BUG, CANNOT_RUN, discard_output, setup_error_in


def main() -> None:
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        try:
            from stream.commands.app import app  # here, since an import can fail too

            app(prog_name="tazmin")
        finally:
            _flush()
    except (SystemExit, KeyboardInterrupt):
        raise
    except BaseException as error:  # a stray CancelledError is no Exception
        if (setup_error := setup_error_in(error)) is None:
            traceback.print_exc()
            sys.exit(BUG)
        lines = [printable(line) for line in str(setup_error).split("\n")]
        print("tazmin: " + "\n".join(lines), file=sys.stderr)
        sys.exit(CANNOT_RUN)


def _flush() -> None:
    """Now, while a failure can still choose the status."""
    try:
        if sys.stdout is not None:  # as when it was closed before the start
            sys.stdout.flush()
    except OSError as error:
        discard_output()
        if not isinstance(error, BrokenPipeError):
            raise
