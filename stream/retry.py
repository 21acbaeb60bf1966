"""The one retry policy: what kind of failure an error is, what is logged, and how long to wait.

passing   a broker or the network failed   a warning for each cause, once a minute at most
setup     only an operator can mend it     an error for each cause, once a minute at most
bug       anything else                    an error with its traceback, every time, and counted
"""

import asyncio
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from traceback import walk_tb
from typing import Final, Literal

from schemas.refusal import SetupError
from stream.bugs import Component, report_bug
from stream.logs import log

Kind = Literal["passing", "setup", "bug"]

# By name, so that a command need not import a library that it does not use.
CLIENT_LIBRARIES: Final = ("aiokafka", "aiomqtt", "paho")
HEARTBEAT_SECONDS: Final = 0.2  # in a group of several. A standby learns of a rebalance by it.
_REPEAT_SECONDS: Final = 60  # between two lines about one cause
_SETTLED_SECONDS: Final = 30  # an attempt that lasts this long ends an outage


class StartOver(Exception):
    """A passing failure that we found ourselves, though the broker reported no error."""


def kind_of(error: BaseException) -> Kind:
    if isinstance(error, SetupError):
        return "setup"
    if isinstance(error, StartOver | OSError):  # which takes in TimeoutError
        return "passing"
    if any(kind.__module__.partition(".")[0] in CLIENT_LIBRARIES for kind in type(error).__mro__):
        return "passing"
    if isinstance(error, AssertionError):
        # aiokafka asserts on the state of a producer that is dead or fenced, and of an assignment
        # that is being revoked. The asserts of its consumer's own methods check our arguments.
        module = raised_in(error)
        if module.startswith("aiokafka.") and module != "aiokafka.consumer.consumer":
            return "passing"
    return "bug"


def is_passing(error: BaseException) -> bool:
    return kind_of(error) == "passing"


def raised_in(error: BaseException) -> str:
    """The innermost module of the traceback that is not in the standard library."""
    modules: list[str] = [f.f_globals.get("__name__", "") for f, _ in walk_tb(error.__traceback__)]
    others = (m for m in reversed(modules) if m.partition(".")[0] not in sys.stdlib_module_names)
    return next(others, "")


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Pauses, in seconds, start at `first` and double until the outage ends."""

    first: float
    longest: float  # after a passing failure
    longest_if_lasting: float = 0  # after a setup error or a bug, if that is longer
    gives_up_on: tuple[Kind, ...] = ()


CONNECTING: Final = Policy(first=1, longest=1, gives_up_on=("setup", "bug"))
# A zombie learns within a heartbeat that it is one, and must not fence its successor before then.
# Calls wait for a worker, so its pause never grows.
WORKER: Final = Policy(first=1.5, longest=1.5, gives_up_on=("setup",))
# The gateway must not stop the engine, nor take its processor to read the whole book every second.
GATEWAY: Final = Policy(first=1, longest=1, longest_if_lasting=30)
MQTT: Final = Policy(first=0.5, longest=8)
# A command, with a daemon that is starting or catching up.
_ASK_AGAIN_SECONDS, _ASK_FOR_SECONDS = 0.25, 10


class Retry:
    """The failures of one loop. Call `failed` with each error, and then `wait`."""

    def __init__(
        self, component: Component, policy: Policy, message: str, **fields: object
    ) -> None:
        """`message` and `fields` go into the log."""
        self._component = component
        self._policy = policy
        self._message = message
        self._fields = fields
        self.pause = 0.0  # after the last failure; 0 when there is no outage
        self._began = time.monotonic()  # the attempt in hand
        self._said_at: dict[str, float] = {}  # by cause

    def failed(self, error: Exception, *, quiet: bool = False) -> bool:
        """Raises what the policy gives up on. Returns whether the error was logged.

        With `quiet`, a passing failure is for the debug level: another loop reports the outage.
        """
        kind, policy = kind_of(error), self._policy
        if kind in policy.gives_up_on:
            raise error
        if time.monotonic() - self._began >= _SETTLED_SECONDS:
            self.recovered()
        longest = max(policy.longest, 0 if kind == "passing" else policy.longest_if_lasting)
        self.pause = min(2 * self.pause or policy.first, longest)
        if kind == "bug":
            report_bug(self._component, "starting over", error, **self._fields)
            return True
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        if kind == "passing" and quiet:
            log.debug(self._message, error=cause, **self._fields)
            return False
        if not self._is_news(cause):
            return False
        if kind == "setup":
            log.error("cannot run", error=str(error), **self._fields)
        else:
            log.warning(self._message, error=cause, **self._fields)
        return True

    def recovered(self) -> None:
        """The next failure begins a new outage."""
        self.pause, self._said_at = 0.0, {}

    async def wait(self) -> None:
        await asyncio.sleep(self.pause or self._policy.first)
        self._began = time.monotonic()

    async def forever(self, attempt: Callable[[], Awaitable[None]], *, quiet: bool = False) -> None:
        """Runs it again whenever it returns or fails."""
        while True:
            try:
                await attempt()
            except Exception as error:
                self.failed(error, quiet=quiet)
            else:
                self.recovered()
            await self.wait()

    def _is_news(self, cause: str) -> bool:
        now = time.monotonic()
        self._said_at = {c: at for c, at in self._said_at.items() if now - at < _REPEAT_SECONDS}
        is_news = cause not in self._said_at
        self._said_at.setdefault(cause, now)
        return is_news


def attempts() -> Iterator[None]:
    """For a command that asks a daemon: yields for each try, until a person would give up."""
    deadline = time.monotonic() + _ASK_FOR_SECONDS
    yield
    while time.monotonic() <= deadline:
        time.sleep(_ASK_AGAIN_SECONDS)
        yield
