"""Makes a silent broker look like a dead one, which aiokafka knows how to go round.

A frozen broker, or one whose packets are dropped, refuses nothing. Left alone, each client waits a
whole time-out for it, again and again. So a broker that keeps a request waiting is asked for a new
connection. If it gives none either, every connection to it is closed, and new ones fail at once
until it answers again. All clients of a process share this knowledge.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import Context
from typing import Any, Protocol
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
        """None if it waits for no answer."""

    def abandon(self) -> None:
        """Fail its requests, so that its client looks for the partitions' new leaders."""


Connect = Callable[[], Awaitable[Connection]]


class BrokerWatch:
    def __init__(self, address: str) -> None:
        self._address = address
        self._is_silent = False
        self._waiting_for: dict[Connection, object] = {}  # at the last look
        self._probe: asyncio.Task[None] | None = None
        self._is_looking = False

    async def connect(self, connect: Connect, seconds: float) -> Any:
        """Raises TimeoutError if the broker is silent for so many seconds, or known to be."""
        if self._is_silent:
            # A new probe gets a moment, since the broker may have come back long ago.
            is_new = self._probe is None
            await asyncio.wait(
                [self._probed(connect, seconds)], timeout=_STEP_SECONDS * (3 if is_new else 0.1)
            )
        if self._is_silent:
            raise TimeoutError(f"the Kafka broker at {self._address} is silent")
        connection = await self._within(connect, seconds)
        self._waiting_for[connection] = None
        if not self._is_looking:
            self._is_looking = True
            self._look(connect, seconds)
        return connection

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
            with suppress(Exception):  # the client that connects next meets the error itself
                (await self._within(connect, seconds)).abandon()
            self._probe = None

        if self._probe is None:
            # In a context of its own, so that it does not end with the client that set it off.
            self._probe = Context().run(asyncio.create_task, probe())
        return self._probe

    async def _within(self, connect: Connect, seconds: float) -> Connection:
        """The seconds pass in steps, so that a pause of this process is not laid to the broker."""
        connecting = asyncio.ensure_future(connect())
        try:
            for _ in range(round(seconds / _STEP_SECONDS)):
                if (await asyncio.wait([connecting], timeout=_STEP_SECONDS))[0]:
                    # Even a refusal is an answer.
                    self._set_silent(isinstance(connecting.exception(), TimeoutError))
                    return connecting.result()
        finally:
            connecting.cancel()
        self._set_silent(True)
        raise TimeoutError(f"the Kafka broker at {self._address} is silent")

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
