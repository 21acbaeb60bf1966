"""The child process: one at a time, apart from the daemon, and never left behind."""

import asyncio
import os
import signal
import socket
import sys
from pathlib import Path

import pytest

from stream.gateway.statements import process
from stream.gateway.statements.jobs import CopiedBook
from stream.gateway.statements.uploads import book_in_memory, preview, stored_book
from stream.settings import Settings
from tests.rig import ROOT, until
from tests.stream.gateway.statements.statement_files import (
    BOOK,
    MORNING,
    NOW,
    engine_with,
    error_of,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@pytest.fixture
def stalled():
    """A port that takes connections and never answers, with its address."""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.setblocking(False)
        yield silent, f"127.0.0.1:{silent.getsockname()[1]}"


def book_at(address, **settings):
    return stored_book(Settings(kafka=address, timeout_seconds=900, **settings))


async def child_of(pid, silent):
    """Once it has got as far as Kafka. The connection is returned, to be held open."""
    async with asyncio.timeout(120):
        connection, _ = await asyncio.get_running_loop().sock_accept(silent)
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    (child,) = [one for one in children if b"statements.child" in read(one, "cmdline")]
    return int(child), connection


def read(pid, name):
    try:
        return Path(f"/proc/{pid}/{name}").read_bytes()
    except (FileNotFoundError, ProcessLookupError):
        return b""


async def is_free():
    return (await preview(MORNING, book_in_memory(engine_with(BOOK)[0]), NOW)).changed == 4


async def test_one_child_runs_at_a_time_with_no_secret_on_show_until_it_is_cancelled(
    stalled, monkeypatch
):
    silent, address = stalled
    monkeypatch.setenv("TAZMIN_HTTP_TOKEN", "hunter2")
    login = {"security_protocol": "SASL_PLAINTEXT", "sasl_username": "u"}
    book = book_at(address, sasl_password="hunter2", **login)
    first = asyncio.create_task(preview(MORNING, book, NOW))
    child, connection = await child_of(os.getpid(), silent)
    with connection:
        assert (await error_of(preview(MORNING, book, NOW)))[:2] == (429, "busy")
        assert b"hunter2" not in read(child, "cmdline") + read(child, "environ")
        assert os.getpriority(os.PRIO_PROCESS, child) == 19
        first.cancel()
        with pytest.raises(asyncio.CancelledError):
            await first
        assert not Path(f"/proc/{child}").exists()
    assert await is_free()


async def test_a_child_that_is_killed_is_no_bug(stalled):
    silent, address = stalled
    call = asyncio.create_task(error_of(preview(MORNING, book_at(address), NOW)))
    child, connection = await child_of(os.getpid(), silent)
    with connection:
        os.kill(child, signal.SIGKILL)
        assert (await call)[:2] == (503, "unavailable")


async def test_a_child_is_stopped_at_the_time_limit(stalled, monkeypatch):
    monkeypatch.setattr(process, "LONGEST_SECONDS", 1)
    status, reason, message = await error_of(preview(MORNING, book_at(stalled[1]), NOW))
    assert (status, reason) == (503, "too_slow")
    assert "tazmin publish --statement" in message


async def test_a_child_ends_with_its_parent(stalled):
    silent, address = stalled
    script = (
        "from stream.loop import run\n"
        "from tests.stream.gateway.statements.test_process import *\n"
        f"run(preview(MORNING, book_at({address!r}), NOW))"
    )
    parent = await asyncio.create_subprocess_exec(sys.executable, "-c", script, cwd=ROOT)
    try:
        child, connection = await child_of(parent.pid, silent)
    finally:
        parent.kill()
        await parent.wait()
    with connection:
        assert await until(lambda: not read(child, "cmdline"), what="the child's end")


async def test_a_bug_in_the_child_comes_with_its_traceback():
    with pytest.raises(RuntimeError, match=r"(?s)Traceback.*answering\.py.*ValidationError"):
        await preview(MORNING, CopiedBook(b"[]"), NOW)
    assert await is_free()


async def test_a_traceback_shows_no_secret(stalled, tmp_path, monkeypatch):
    (tmp_path / "aiokafka.py").write_text("raise ValueError('the password is hunter2')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RuntimeError, match=r"the password is \*\*\*") as raised:
        await preview(MORNING, book_at(stalled[1], sasl_password="hunter2"), NOW)
    assert "hunter2" not in str(raised.value)


async def test_the_child_takes_no_module_from_the_current_directory(tmp_path, monkeypatch):
    (tmp_path / "msgspec.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", ".")
    monkeypatch.syspath_prepend("")
    assert await is_free()
