"""Makes a bug loud: an error in the log with its traceback, and a step of `tazmin_bugs_total`."""

from typing import Literal, get_args

from stream.logs import log

Component = Literal[
    "daemon",
    "market",
    "ledger",
    "health",
    "http",
    "queries",
    "book-metrics",
    "console",
    "mqtt",
    "feed",
]

# For the whole process, so that any code can report one. `Telemetry` exports the counts, each from
# the start: Prometheus's `increase` misses the first step of a counter that was not there at zero.
bug_counts: dict[str, int] = dict.fromkeys(get_args(Component), 0)


def report_bug(component: Component, what: str, error: BaseException, **fields: object) -> None:
    bug_counts[component] += 1
    log.error(f"bug: {what}", component=component, exc_info=error, **fields)
