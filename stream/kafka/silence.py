"""Makes a silent broker look like a dead one, which aiokafka knows how to go round.

A frozen broker, or one whose packets are dropped, refuses nothing. Left alone, each client waits a
whole time-out for it, again and again. So a broker that keeps a request waiting is asked for a new
connection. If it gives none either, every connection to it is closed, and new ones fail at once
until it answers again. All clients of a process share this knowledge.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import Context
from typing import Any, ClassVar, Protocol
from weakref import WeakKeyDictionary

_LOOK_SECONDS = 0.5
_STEP_SECONDS = 0.1
# Not structlog, which prints to standard output in the commands that set up no log.
_log = logging.getLogger("tazmin")


def patience(timeout: float) -> float:
    """How long a broker may take over a new connection, where a request may take `timeout`."""
    return max(timeout / 5, 3)


class Connection(Protocol):
    def is_open(self) -> bool: ...

    def oldest_request(self) -> object:
        """None if no answer is due."""

    def abandon(self) -> None:
        """Fail its requests, so that its client looks for the partitions' new leaders."""


Connect = Callable[[], Awaitable[Connection]]


class BrokerWatch:
    # How long the last connection to any broker took. Where all are slow, as when names are slow to
    # look up, none is silent.
    _last_took: ClassVar[float] = 0

    def __init__(self, address: str) -> None:
        self._address = address
        self._is_silent = False
        self._took = 0.0
        self._waiting_for: dict[Connection, object] = {}  # at the last look
        self._probe: asyncio.Task[None] | None = None
        self._is_looking = False

    async def connect(self, connect: Connect, seconds: float) -> Any:
        """Raises TimeoutError if the broker is silent for so many seconds, or known to be."""
        if self._is_silent:
            # A new probe gets a moment, since the broker may have come back long ago.
            moment = _STEP_SECONDS * (0.1 if self._probe else 3)
            await asyncio.wait([self._probed(connect, seconds)], timeout=moment)
        if not self._is_silent:
            connecting = asyncio.ensure_future(self._timed(connect))
            try:
                if await self._ends_in_time(connecting, seconds):
                    self._waiting_for[connecting.result()] = None
                    if not self._is_looking:
                        self._look(connect, seconds)
                    return connecting.result()
            finally:
                connecting.cancel()
            self._probed(connect, seconds)
        raise TimeoutError(f"the Kafka broker at {self._address} is silent")

    async def answers_late(self) -> bool:
        """Waits for the probe, if there is one."""
        if self._probe is None:
            return False
        await asyncio.wait([self._probe])
        return not self._is_silent

    def _look(self, connect: Connect, seconds: float) -> None:
        before = self._waiting_for
        self._waiting_for = {one: one.oldest_request() for one in before if one.is_open()}
        if any(request and request is before[one] for one, request in self._waiting_for.items()):
            self._probed(connect, seconds)
        self._is_looking = bool(self._waiting_for)
        if self._is_looking:
            loop = asyncio.get_running_loop()
            loop.call_later(_LOOK_SECONDS, self._look, connect, seconds, context=Context())

    def _probed(self, connect: Connect, seconds: float) -> "asyncio.Task[None]":
        async def probe() -> None:
            connecting = asyncio.ensure_future(self._timed(connect))
            with suppress(Exception):  # the client that connects next meets the error itself
                await self._ends_in_time(connecting, seconds)
                (await connecting).abandon()
            self._probe = None

        if self._probe is None:
            # In a context of its own, so that it does not end with the client that set it off.
            self._probe = Context().run(asyncio.create_task, probe())
        return self._probe

    async def _timed(self, connect: Connect) -> Connection:
        began = time.monotonic()
        try:
            connection = await connect()
        except Exception as error:
            self._set_silent(isinstance(error, TimeoutError))  # even a refusal is an answer
            raise
        self._took = BrokerWatch._last_took = time.monotonic() - began
        self._set_silent(False)
        return connection

    async def _ends_in_time(self, connecting: "asyncio.Future[Connection]", seconds: float) -> bool:
        """The seconds pass in steps, so that a pause of this process is not laid to the broker."""
        seconds = max(seconds, 2 * self._took, 2 * self._last_took)
        for _ in range(round(seconds / _STEP_SECONDS)):
            if (await asyncio.wait([connecting], timeout=_STEP_SECONDS))[0]:
                return True
        self._set_silent(True)
        return False

    def _set_silent(self, is_silent: bool) -> None:
        if is_silent and not self._is_silent:
            _log.warning("the Kafka broker at %s is silent", self._address)
        elif self._is_silent and not is_silent:
            _log.info("the Kafka broker at %s is no longer silent", self._address)
        self._is_silent = is_silent
        if is_silent:
            for connection in self._waiting_for:
                connection.abandon()


_watches: WeakKeyDictionary[asyncio.AbstractEventLoop, dict[str, BrokerWatch]] = WeakKeyDictionary()


def watch_of(address: str) -> BrokerWatch:
    watches = _watches.setdefault(asyncio.get_running_loop(), {})
    if address not in watches:
        watches[address] = BrokerWatch(address)
    return watches[address]
