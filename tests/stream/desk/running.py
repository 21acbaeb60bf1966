"""Runs `tazmin desk` as a process of its own."""

import os
import re
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from typing import NamedTuple

COMMAND = (sys.executable, "-m", "stream", "desk")
_PATIENCE_SECONDS = 120


class Desk(NamedTuple):
    url: str  # with no slash at its end
    process: subprocess.Popen
    errors: object  # a function that gives its standard error so far


def environment(env=None):
    own = {name: value for name, value in os.environ.items() if not name.startswith("TAZMIN_")}
    return own | (env or {})


@contextmanager
def desk_process(*arguments, env=None):
    """On a free port of loopback, unless the arguments have `--http`. It must stop cleanly."""
    address = () if "--http" in arguments else ("--http", "127.0.0.1:0")
    command = [*COMMAND, *address, *map(str, arguments)]
    with (
        tempfile.TemporaryFile("a+b") as log,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment(env),
            encoding="utf-8",
        ) as process,
    ):

        def errors():
            return os.pread(log.fileno(), 2**24, 0).decode(errors="replace")

        try:
            yield Desk(_url_printed(process, errors), process, errors)
        finally:
            process.terminate()
            try:
                process.wait(_PATIENCE_SECONDS)
            finally:
                process.kill()
        assert process.returncode == 0 and "bug: " not in errors(), errors()


@contextmanager
def running_desk(*arguments, env=None):
    """Yields the base URL, such as `http://127.0.0.1:40123`. `env` adds to the environment."""
    with desk_process(*arguments, env=env) as desk:
        yield desk.url


def _url_printed(process, errors):
    watchdog = threading.Timer(_PATIENCE_SECONDS, process.kill)
    watchdog.start()
    try:
        found = re.search(r"(http://\S+)/", process.stdout.readline())
    finally:
        watchdog.cancel()
    assert found, f"tazmin desk did not start:\n{errors()}"
    return found[1]
