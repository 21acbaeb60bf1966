"""What one process knows of its own work: pipeline metrics and the state of its workers."""

from collections.abc import Iterator
from typing import Literal

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.metrics import disable_created_metrics
from prometheus_client.registry import Collector

from stream.bugs import bug_counts

# A standby holds no work, and is as ready as a running worker.
State = Literal["connecting", "standby", "restoring", "running", "failed"]
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

disable_created_metrics()  # type: ignore[no-untyped-call]


class _Readiness(Collector):
    def __init__(self, states: dict[str, State]) -> None:
        self._states = states

    def collect(self) -> Iterator[GaugeMetricFamily]:
        help = "1 while a part of this process is running or standing by."
        family = GaugeMetricFamily("tazmin_component_ready", help, labels=["component"])
        for name, state in list(self._states.items()):
            family.add_metric([name], state in ("running", "standby"))
        yield family


class _Bugs(Collector):
    def collect(self) -> Iterator[CounterMetricFamily]:
        help = "Unexpected errors. The log has each one's traceback."
        family = CounterMetricFamily("tazmin_bugs", help, labels=["component"])
        for component, count in bug_counts.items():
            family.add_metric([component], count)
        yield family


def process_registry() -> CollectorRegistry:
    """With the metrics that every process has."""
    registry = CollectorRegistry()
    registry.register(_Bugs())
    ProcessCollector(namespace="tazmin", registry=registry)
    return registry


class Telemetry:
    """A worker is named `market` or `ledger-<partition>`."""

    def __init__(self) -> None:
        self.states: dict[str, State] = {}
        self.registry = registry = process_registry()
        registry.register(_Readiness(self.states))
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

    def set_state(self, name: str, state: State) -> None:
        self.states[name] = state

    def set_worker_state(self, name: str, state: State) -> None:
        self.set_state(name, state)
        self.running.labels(name).set(state == "running")
        self.failures.labels(name)

    def forget_worker(self, name: str) -> None:
        """Another process has it now, and will report it."""
        self.states.pop(name, None)
        for gauge in (self.lag, self.running, self.clock):
            gauge.labels(name)
            gauge.remove(name)
