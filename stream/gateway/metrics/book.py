"""The book's metrics. Counters count from the start of the process, as Prometheus expects."""

from collections.abc import Callable, Iterator, Sequence
from typing import Final, get_args

from aiokafka import ConsumerRecord
from msgspec import Struct
from msgspec.json import Decoder
from prometheus_client import CollectorRegistry, Counter, Gauge, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from schemas.messages import Action, AlertKind
from schemas.refusal import Reason
from stream.gateway.metrics import families
from stream.gateway.outputs.outputs import Outputs


class _Labels(Struct, gc=False):
    """A call, an alert and a reject each have one of these."""

    action: Action | None = None
    kind: AlertKind | None = None
    reason: Reason | None = None


_labels: Final = Decoder(_Labels).decode


class _Gauges(Collector):
    def __init__(self, outputs: Outputs, make: Callable[[Outputs], Iterator[Metric]]) -> None:
        self._outputs = outputs
        self._make = make

    def collect(self) -> Iterator[Metric]:
        if self._outputs.is_whole:
            yield from self._make(self._outputs)


class _LatestTimes(Collector):
    """They come from the topic, so they show what was sent before this process started."""

    def __init__(self, what: str, label: str) -> None:
        self._what = what
        self._label = label
        self.times_ms: dict[str, int] = {}

    def collect(self) -> Iterator[Metric]:
        family = GaugeMetricFamily(
            f"tazmin_last_{self._what}_timestamp_seconds",
            f"When the latest {self._what} of each {self._label} was sent.",
            labels=[self._label],
        )
        for value, time_ms in list(self.times_ms.items()):
            family.add_metric([value], time_ms / 1000)
        yield family


class BookMetrics:
    """`registry` names no account, and `account_registry` does."""

    def __init__(self, outputs: Outputs) -> None:
        self.registry = registry = CollectorRegistry()
        self.account_registry = CollectorRegistry()
        registry.register(_Gauges(outputs, families.totals))
        registry.register(_Gauges(outputs, families.series))
        self.account_registry.register(_Gauges(outputs, families.worst_accounts))
        self.lag = Gauge(
            "tazmin_book_lag_records", "Messages not yet in the book's metrics.", registry=registry
        )
        self.partitions = Gauge(
            "tazmin_ledger_partitions", "How many ledger workers should run.", registry=registry
        )
        calls = Counter("tazmin_calls", "Stages of calls.", ["action"], registry=registry)
        alerts = Counter("tazmin_alerts", "Alerts by kind.", ["kind"], registry=registry)
        rejects = Counter("tazmin_rejects", "Refused records.", ["reason"], registry=registry)
        self._counters = {"calls": calls, "alerts": alerts, "rejects": rejects}
        self._latest = {
            "alerts": _LatestTimes("alert", "kind"),
            "rejects": _LatestTimes("reject", "reason"),
        }
        for collector in self._latest.values():
            registry.register(collector)
        # `increase` misses the first step of a counter that was not there at zero.
        for counter, kind in (calls, Action), (alerts, AlertKind), (rejects, Reason):
            for value in get_args(kind):
                counter.labels(value)

    def count(self, topic: str, records: Sequence[ConsumerRecord], since_ms: int) -> None:
        """`topic` is its name without the prefix."""
        if not (counter := self._counters.get(topic)):
            return
        latest = self._latest.get(topic)
        wanted = [r for r in records if latest or r.timestamp >= since_ms]
        for time_ms, one in [(r.timestamp, _labels(r.value or b"")) for r in wanted]:
            label = str(one.action or one.kind or one.reason)
            if time_ms >= since_ms:
                counter.labels(label).inc()
            if latest:
                latest.times_ms[label] = max(time_ms, latest.times_ms.get(label, 0))
