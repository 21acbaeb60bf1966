"""A role in a child process, so that it has a core of its own. The parent speaks for it.

They talk in lines of JSON over a socket. The child waits to be told to start, tells each change of
its workers' states, sends its metrics when asked, and ends the moment that its parent does.
"""

import asyncio
import ctypes
import os
import signal
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final, NoReturn

import msgspec
from msgspec import Struct

from schemas.refusal import SetupError
from stream.bugs import Component, report_bug
from stream.exits import BUG, CANNOT_RUN, setup_error_in
from stream.logs import log
from stream.loop import run
from stream.stopping import Stop
from stream.tasks import first_of, running
from stream.telemetry import Family, State, Telemetry

_START: Final = b"start\n"
_METRICS: Final = b"metrics\n"
_PULSE_SECONDS: Final = 2  # a child says that it is alive this often
_SILENT_SECONDS: Final = 10
_METRICS_SECONDS: Final = 2  # after which a scrape gets a busy child's last figures
_LONGEST_LINE: Final = 2**24
_PR_SET_PDEATHSIG: Final = 1

_parents_sockets: list[socket.socket] = []  # which no child may hold open

Work = Callable[[asyncio.Event], Awaitable[None]]  # it returns soon after the event is set


class _Report(Struct, omit_defaults=True):
    states: dict[str, State]
    metrics: list[Family] | None = None
    setup_error: str | None = None


class Child:
    """Make it before any event loop, thread or connection, since it is a copy of this process."""

    def __init__(self, role: Component, work: Work, telemetry: Telemetry) -> None:
        self.role = role
        self.is_clean = True
        self._telemetry = telemetry
        self._states: dict[str, State] = {}
        self._setup_error: str | None = None
        self._has_metrics = asyncio.Event()
        self._writer: asyncio.StreamWriter | None = None
        self._status: int | None = None
        self._socket, theirs = socket.socketpair()
        _parents_sockets.append(self._socket)
        self.pid = os.fork()
        if not self.pid:
            telemetry.role = role
            _be_child(theirs, work, telemetry)
        theirs.close()

    async def run(self, stop: asyncio.Event) -> None:
        """Starts its work, and returns when it has ended. Raises its SetupError."""
        self._show({f"{self.role}-group": "connecting"})
        reader, self._writer = await asyncio.open_connection(sock=self._socket, limit=_LONGEST_LINE)
        self._writer.write(_START)
        self._telemetry.refreshers.append(self._refresh_metrics)

        async def pass_stop_on() -> None:
            await stop.wait()
            os.kill(self.pid, signal.SIGTERM)

        try:
            async with running("daemon", pass_stop_on()):
                await self._listen(reader)
        finally:
            self._telemetry.refreshers.remove(self._refresh_metrics)
            self._writer.close()
        status = self._wait()
        if self._setup_error is not None:
            raise SetupError(self._setup_error)
        self.is_clean = not status
        if status < 0:
            log.error("a role's process was killed", role=self.role, signal=-status)

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        while True:
            try:
                async with asyncio.timeout(_SILENT_SECONDS):
                    line = await reader.readuntil()
            except TimeoutError:
                self._show(self._states | {f"{self.role}-group": "failed"})
                self._telemetry.note_silence(self.role)
                continue
            except (asyncio.IncompleteReadError, ConnectionError):
                return
            report = msgspec.json.decode(line, type=_Report)
            self._show(report.states)
            self._setup_error = report.setup_error
            if report.metrics is not None:
                self._telemetry.children[self.role] = report.metrics
                self._has_metrics.set()

    def _show(self, states: dict[str, State]) -> None:
        for name in self._states.keys() - states.keys():
            del self._telemetry.states[name]
        self._states = states
        self._telemetry.states.update(states)

    async def _refresh_metrics(self) -> None:
        assert self._writer is not None
        self._has_metrics.clear()
        if not self._writer.is_closing():
            self._writer.write(_METRICS)
        with suppress(TimeoutError):
            async with asyncio.timeout(_METRICS_SECONDS):
                await self._has_metrics.wait()

    def _wait(self) -> int:
        self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self._status

    def end(self) -> None:
        """For one that was never started, or did not stop in time."""
        if self._status is None:
            if self._writer is not None:
                log.warning("a role did not stop in time, and is killed", role=self.role)
            os.kill(self.pid, signal.SIGKILL)
            self._wait()


def _be_child(link: socket.socket, work: Work, telemetry: Telemetry) -> NoReturn:
    status = BUG
    try:
        for inherited in _parents_sockets:
            inherited.close()
        if sys.platform == "linux":  # which ends even a child that hangs or is frozen
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        status = run(_work_for_parent(link, work, telemetry))
    except (SystemExit, KeyboardInterrupt):
        status = 0  # a signal came before the event loop was there to take it
    except BaseException as error:
        report_bug("daemon", "the daemon stops", error)
    finally:
        os._exit(status)


async def _work_for_parent(link: socket.socket, work: Work, telemetry: Telemetry) -> int:
    stop = Stop()
    reader, writer = await asyncio.open_connection(sock=link)

    def report(metrics: list[Family] | None = None, setup_error: str | None = None) -> None:
        line = msgspec.json.encode(_Report(telemetry.states, metrics, setup_error)) + b"\n"
        if not writer.is_closing():
            writer.write(line)

    async def hear() -> None:
        with suppress(ConnectionError):
            if await reader.readline():
                return
        os._exit(BUG)  # the parent is gone

    async def answer() -> None:
        while True:
            await hear()
            report(telemetry.families())

    async def pulse() -> None:
        while True:
            await asyncio.sleep(_PULSE_SECONDS)
            report()

    await first_of("daemon", stop.wait(), hear())
    if stop.is_set():
        return 0
    telemetry.on_change = report
    try:
        async with running("daemon", answer(), pulse()):
            await work(stop)
    except Exception as error:
        if (setup_error := setup_error_in(error)) is None:
            raise
        report(setup_error=str(setup_error))
        await writer.drain()
        return CANNOT_RUN
    return 0 if stop.is_clean() else BUG
