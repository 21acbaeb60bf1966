"""What a feed tells its operator: the metrics, and a line in the log for each failure."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge

from schemas.events import Exchange
from stream.feeds.failures import Cause, FeedFailure
from stream.retry import Policy, Retry


class FeedMetrics:
    def __init__(self, exchange: Exchange, registry: CollectorRegistry) -> None:
        self.exchange = exchange

        def gauge(name: str, help: str) -> Gauge:
            return Gauge(name, help, ["exchange"], registry=registry).labels(exchange)

        def counter(name: str, help: str) -> Counter:
            return Counter(name, help, ["exchange"], registry=registry).labels(exchange)

        self.snapshots = counter("tazmin_feed_snapshots", "Snapshots read and published.")
        self.events = counter("tazmin_feed_events", "Events published.")
        self.snapshot_time = gauge(
            "tazmin_feed_snapshot_timestamp_seconds",
            "The exchange's clock in the last snapshot that was published.",
        )
        self.market_open = gauge(
            "tazmin_feed_market_open", "1 while the calendar says that the exchange is open."
        )
        self.series = gauge("tazmin_feed_series", "The series in the last snapshot.")
        self.series_with_terms = gauge(
            "tazmin_feed_series_with_terms", "The series whose own A, B and C have been fetched."
        )
        failures = Counter(
            "tazmin_feed_failures",
            "Replies and rows that could not be used, and sends that failed.",
            ["exchange", "cause"],
            registry=registry,
        )
        # Each is there from the start, or Prometheus's `increase` would miss its first step.
        self.failures = {cause: failures.labels(exchange, cause) for cause in get_args(Cause)}


class Outage:
    """The failures of one loop since it last worked. Each cause has its own growing pause."""

    def __init__(self, metrics: FeedMetrics, policy: Policy, message: str) -> None:
        self._metrics = metrics
        self._policy = policy
        self._message = message
        self._retries: dict[Cause | None, Retry] = {}

    def note(self, error: Exception) -> Retry:
        """Counts and logs it. Raises what the policy gives up on."""
        cause = error.cause if isinstance(error, FeedFailure) else None
        if cause not in self._retries:
            fields = {"exchange": self._metrics.exchange} | ({"cause": cause} if cause else {})
            self._retries[cause] = Retry("feed", self._policy, self._message, **fields)
        retry = self._retries[cause]
        retry.failed(error)
        if isinstance(error, FeedFailure):
            self._metrics.failures[cause].inc()
            retry.pause = max(retry.pause, error.wait)
        return retry

    def end(self) -> None:
        self._retries = {}
