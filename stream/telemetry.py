"""What a daemon knows of its own work: pipeline metrics and the state of its workers."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Literal

from msgspec import Struct
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.metrics import disable_created_metrics
from prometheus_client.registry import Collector

from stream.bugs import bug_counts

# A standby holds no work, and is as ready as a running worker.
State = Literal["connecting", "standby", "restoring", "running", "failed"]
READY: tuple[State, ...] = ("running", "standby")
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

disable_created_metrics()  # type: ignore[no-untyped-call]


_NOT_SUMMED = (  # over a daemon's processes
    "tazmin_component_ready",
    "tazmin_process_start_time_seconds",
    "tazmin_process_max_fds",
)
_SIGNS_OF_LIFE = ("tazmin_worker_running", "tazmin_worker_standing_by")


class Family(Struct, array_like=True):
    """One metric, as a child process reports it."""

    name: str
    samples: list[tuple[str, dict[str, str], float]]


class _Readiness(Collector):
    def __init__(self, states: dict[str, State]) -> None:
        self._states = states

    def collect(self) -> Iterator[GaugeMetricFamily]:
        help = "1 while a part of this process is running or standing by."
        family = GaugeMetricFamily("tazmin_component_ready", help, labels=["component"])
        for name, state in list(self._states.items()):
            family.add_metric([name], state in READY)
        yield family


class _Bugs(Collector):
    def collect(self) -> Iterator[CounterMetricFamily]:
        help = "Unexpected errors. The log has each one's traceback."
        family = CounterMetricFamily("tazmin_bugs", help, labels=["component"])
        for component, count in bug_counts.items():
            family.add_metric([component], count)
        yield family


class _RoleTime(Collector):
    def __init__(self, telemetry: "Telemetry") -> None:
        self._telemetry = telemetry

    def collect(self) -> Iterator[CounterMetricFamily]:
        help = "Processor time of each role. A role can use one core."
        family = CounterMetricFamily("tazmin_role_cpu_seconds", help, labels=["role"])
        family.add_metric([self._telemetry.role], time.process_time())
        yield family


def process_registry() -> CollectorRegistry:
    """With the metrics that every process has."""
    registry = CollectorRegistry()
    registry.register(_Bugs())
    ProcessCollector(namespace="tazmin", registry=registry)
    return registry


class Telemetry(Collector):
    """A worker is named `market` or `ledger-<partition>`."""

    def __init__(self) -> None:
        self.role = "gateway"  # of this process
        self.states: dict[str, State] = {}
        self.on_change: Callable[[], None] = lambda: None  # of the states
        self.children: dict[str, list[Family]] = {}  # the last metrics of each, by role
        self.refreshers: list[Callable[[], Awaitable[None]]] = []  # of those
        self.registry = registry = process_registry()
        registry.register(_Readiness(self.states))
        registry.register(_RoleTime(self))
        worker = ["worker"]
        self.events = Counter(
            "tazmin_input_records", "Input records taken and committed.", registry=registry
        )
        self.messages = Counter(
            "tazmin_output_messages", "Messages committed.", ["topic"], registry=registry
        )
        self.lag = Gauge(
            "tazmin_lag_records",
            "Records that a worker has yet to take.",
            worker,
            registry=registry,
        )
        self.commits = Histogram(
            "tazmin_commit_duration_seconds",
            "Time from the start of a transaction to its commit.",
            worker,
            buckets=_SECONDS,
            registry=registry,
        )
        self.call_latency = Histogram(
            "tazmin_event_to_call_seconds",
            "From the Kafka timestamp of a batch's first event to the commit of each of its calls.",
            buckets=_SECONDS,
            registry=registry,
        )
        self.restores = Counter(
            "tazmin_restores", "Times that state was read back.", worker, registry=registry
        )
        self.restore_time = Gauge(
            "tazmin_restore_duration_seconds", "The last restore's time.", worker, registry=registry
        )
        self.failures = Counter(
            "tazmin_worker_failures",
            "Times that a worker had to start over.",
            worker,
            registry=registry,
        )
        self.running = Gauge(
            "tazmin_worker_running",
            "1 while this process runs the worker.",
            worker,
            registry=registry,
        )
        self.standing_by = Gauge(
            "tazmin_worker_standing_by",
            "1 while this process follows the worker's state, ready to take over.",
            worker,
            registry=registry,
        )
        self.clock = Gauge(
            "tazmin_clock_timestamp_seconds", "A worker's clock.", worker, registry=registry
        )

    def families(self) -> list[Family]:
        """For the parent process."""
        return [
            Family(metric.name, [(s.name, s.labels, float(s.value)) for s in metric.samples])
            for metric in self.registry.collect()
            if metric.name not in _NOT_SUMMED
        ]

    def note_silence(self, role: str) -> None:
        """A child that hangs runs no worker, whatever it last said. Alerts must see that."""
        said = self.children.get(role, [])
        self.children[role] = [family for family in said if family.name not in _SIGNS_OF_LIFE]

    async def refresh(self) -> None:
        """Before a scrape."""
        await asyncio.gather(*(refresh() for refresh in self.refreshers))

    def collect(self) -> Iterator[Metric]:
        """This process's metrics, with its children's added to them."""
        reported = [family for families in self.children.values() for family in families]
        for metric in self.registry.collect():
            samples = [(sample.name, sample.labels, sample.value) for sample in metric.samples]
            samples += [s for one in reported if one.name == metric.name for s in one.samples]
            sums: dict[tuple[str, tuple[tuple[str, str], ...]], float] = {}
            for name, labels, value in samples:
                key = name, tuple(labels.items())
                sums[key] = sums.get(key, 0) + value
            metric.samples = []
            for (name, pairs), value in sums.items():
                metric.add_sample(name, dict(pairs), value)
            yield metric

    def set_state(self, name: str, state: State) -> None:
        if self.states.get(name) != state:
            self.states[name] = state
            self.on_change()

    def set_worker_state(self, name: str, state: State) -> None:
        self.set_state(name, state)
        self.running.labels(name).set(state == "running")
        self.failures.labels(name)

    def forget_worker(self, name: str) -> None:
        """Another process has it now, and will report it."""
        self.states.pop(name, None)
        self.on_change()
        for gauge in (self.lag, self.running, self.clock):
            gauge.labels(name)
            gauge.remove(name)
