"""Whether the process is ready for work, and whether starting it again might help."""

import asyncio
import time
from collections.abc import Callable

from schemas.queries import Health
from stream.kafka.context import DaemonContext
from stream.kafka.metadata import read_cluster
from stream.telemetry import READY

_PROBE_SECONDS = 1
_ANSWER_SECONDS = 5


class HealthMonitor:
    def __init__(self, context: DaemonContext, stop: asyncio.Event) -> None:
        self._kafka = context.kafka
        self._states = context.telemetry.states
        self._stop = stop
        self.warnings: Callable[[], list[str]] = list
        self._is_reachable = False
        self._failed_at: dict[str, float] = {}  # the first failure since each part last ran

    def readiness(self) -> Health:
        """The broker answers, and every part runs or stands by."""
        if self._stop.is_set():
            return Health(False, ["the process is stopping"], dict(self._states))
        waiting = {name: state for name, state in self._states.items() if state not in READY}
        problems = [f"{name}: {state}" for name, state in waiting.items() if name != "kafka"]
        if not self._is_reachable or "kafka" in waiting:
            problems.insert(0, "kafka: no broker answers")
        return self._report(problems)

    def liveness(self) -> Health:
        """A broker's outage does not count, since a restart would not end it."""
        patience = self._kafka.settings.watchdog_seconds
        return self._report(
            [
                f"{name}: failing for more than {patience:g} s, though Kafka answers"
                for name, since in self._failed_at.items()
                if time.monotonic() - since > patience
            ]
        )

    def _report(self, problems: list[str]) -> Health:
        parts = dict(self._states)
        parts.setdefault("kafka", "running" if self._is_reachable else "connecting")
        return Health(not problems, problems, dict(sorted(parts.items())), self.warnings())

    async def run(self) -> None:
        """Asks the broker until it fails: an idle worker takes a whole time-out to miss it."""
        async with self._kafka.admin() as admin:
            try:
                while True:
                    async with asyncio.timeout(min(_ANSWER_SECONDS, self._kafka.timeout)):
                        await read_cluster(self._kafka, admin, [])
                    self._is_reachable = True
                    self._note_failures()
                    await asyncio.sleep(_PROBE_SECONDS)
            finally:  # before the client closes, which is slow while the broker is down
                self._is_reachable, self._failed_at = False, {}

    def _note_failures(self) -> None:
        self._failed_at = {
            name: self._failed_at.get(name, time.monotonic())
            for name, state in self._states.items()
            if state == "failed"
            or (state in ("connecting", "restoring") and name in self._failed_at)
        }
