"""How a process is asked to stop, and whether it then did so cleanly."""

import asyncio
import signal

from stream.bugs import Component, bug_counts
from stream.tasks import report_unhandled


class Stop(asyncio.Event):
    """Set by SIGTERM or SIGINT. Make it first thing in the event loop."""

    def __init__(self, component: Component = "daemon") -> None:
        super().__init__()
        self._bugs_at_signal: dict[str, int] | None = None
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._on_signal)
        loop.set_exception_handler(lambda _, details: report_unhandled(component, details))

    def _on_signal(self) -> None:
        self._bugs_at_signal = self._bugs_at_signal or bug_counts.copy()
        self.set()

    def is_clean(self) -> bool:
        """Whether there was no bug from the signal on."""
        return self._bugs_at_signal in (None, bug_counts)
