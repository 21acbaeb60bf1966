"""Runs one job at a time in a child process, which never outlives its caller."""

import asyncio
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Final

from msgspec import msgpack

from stream.gateway.errors import RequestError
from stream.gateway.statements.jobs import LENGTH_BYTES, Answer, Job, Refused

LONGEST_SECONDS = 300
_CHILD: Final = "stream.gateway.statements.child"
_PACKAGES: Final = Path(__file__).parents[3]
_BLOCK: Final = 2**20
_LONGEST_TRACEBACK: Final = 20_000
_INSTEAD: Final = "Try again, or send the files with `tazmin publish --statement`"

_in_use: Final = threading.Lock()  # a child may hold the whole book in memory


async def run_in_child(job: Job, secrets: list[str]) -> Answer:
    """Raises RequestError, or RuntimeError with the child's traceback. Neither shows a secret."""
    if not _in_use.acquire(blocking=False):
        raise RequestError(429, "busy", "another statement is being read; try again shortly")
    try:
        async with asyncio.timeout(LONGEST_SECONDS):
            status, output, errors = await _run(msgpack.encode(job))
    except TimeoutError:
        message = f"the statement took more than {LONGEST_SECONDS} seconds. {_INSTEAD}"
        raise RequestError(503, "too_slow", message) from None
    finally:
        _in_use.release()
    if status < 0 and -status in (signal.SIGTERM, signal.SIGKILL):
        message = f"the statement's process was killed, perhaps for lack of memory. {_INSTEAD}"
        raise RequestError(503, "unavailable", message)
    if status:
        trace = _without(secrets, errors.decode(errors="replace"))[-_LONGEST_TRACEBACK:]
        raise RuntimeError(f"the statement's process ended with status {status}:\n{trace}")
    answer: Answer = msgpack.decode(output, type=Answer)
    if isinstance(answer, Refused):
        # A reader's message has the user's own text, where a gap would give a password away.
        message = answer.message if answer.status == 422 else _without(secrets, answer.message)
        raise RequestError(answer.status, answer.reason, message)
    return answer


async def _run(job: bytes) -> tuple[int, bytes, bytes]:
    """The child's exit status, standard output and standard error."""
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", _CHILD, str(LONGEST_SECONDS)),
        stdin=pipe,
        stdout=pipe,
        stderr=pipe,
        env=_environment(),
    )
    assert child.stdin is not None and child.stdout is not None and child.stderr is not None
    reading = asyncio.gather(child.stdout.read(), child.stderr.read())
    try:
        await _send(child.stdin, job)
        output, errors = await asyncio.shield(reading)
        return await child.wait(), output, errors
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        child.stdin.close()
        await reading
        await child.wait()


async def _send(pipe: asyncio.StreamWriter, job: bytes) -> None:
    """The pipe stays open, since the child takes its end for its parent's."""
    data = memoryview(len(job).to_bytes(LENGTH_BYTES) + job)
    with suppress(ConnectionError):  # the child has ended, and its status says why
        for start in range(0, len(data), _BLOCK):
            if not pipe.is_closing():
                pipe.write(data[start : start + _BLOCK])
                await pipe.drain()


def _environment() -> dict[str, str]:
    """The child finds modules where we do, but in the current directory only if ours are there."""
    here = Path.cwd()
    paths = [Path(entry).absolute() for entry in sys.path]
    kept = [str(path) for path in paths if path != here or path == _PACKAGES]
    own = {name: value for name, value in os.environ.items() if not name.startswith("TAZMIN_")}
    return own | {"PYTHONPATH": os.pathsep.join(kept)}


def _without(secrets: list[str], text: str) -> str:
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***").replace(repr(secret)[1:-1], "***")
    return text
