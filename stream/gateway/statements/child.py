"""The child process: a job on standard input, and its answer on standard output.

Its one argument is the seconds that it may take. A bug ends it with a traceback and a status of 1.
"""

import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

_GRACE_SECONDS = 5  # so that a living parent is the one to say that time is up
_LOWEST_PRIORITY = 19


def main() -> None:
    _give_way(int(sys.argv[1]))
    # Only now, since loading these is work too.
    from msgspec import msgpack

    from stream.gateway.statements.answering import answer
    from stream.gateway.statements.jobs import LENGTH_BYTES, EventsJob, PreviewJob

    output, sys.stdout = sys.stdout.buffer, sys.stderr  # a library's print must not spoil it
    data = sys.stdin.buffer.read(int.from_bytes(sys.stdin.buffer.read(LENGTH_BYTES)))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    output.write(msgpack.encode(answer(msgpack.decode(data, type=PreviewJob | EventsJob))))
    output.flush()
    os._exit(0)  # freeing a large book object by object takes seconds


def _give_way(seconds: int) -> None:
    """The daemon comes first, for the processor and for memory."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends us
    if sys.platform != "win32":
        os.nice(_LOWEST_PRIORITY)
        signal.alarm(seconds + _GRACE_SECONDS)  # fatal even inside a library's C code
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _end_with_parent() -> None:
    """The parent holds the pipe open, and writes no more."""
    with suppress(OSError):
        os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main()
