"""Sends the committed output topics to an MQTT broker.

Kafka is the queue. While the broker is away this process holds nothing and leaves its consumer
groups, so the engine does not notice, and a gateway that can reach the broker takes over.
"""

from typing import Final

from prometheus_client import CollectorRegistry, Counter, Gauge

from stream.gateway.mqtt.connection import MqttConnection, client_options
from stream.gateway.mqtt.facts import forward_facts
from stream.gateway.mqtt.retained import keep_retained
from stream.gateway.mqtt.topics import FACTS, RETAINED, MqttTopics
from stream.gateway.tailing import keep_reading
from stream.kafka.context import DaemonContext
from stream.logs import log
from stream.retry import MQTT, Retry
from stream.tasks import first_of

_OUT: Final = "MQTT is out. Calls wait in Kafka. Check the broker and the mqtt_* settings"


class MqttMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.connected = Gauge(
            "tazmin_mqtt_connected", "1 while connected to the MQTT broker.", registry=registry
        )
        self.sent = Counter(
            "tazmin_mqtt_messages",
            "Messages that the MQTT broker acknowledged, by their Kafka topic.",
            ["topic"],
            registry=registry,
        )
        self.failures = Counter(
            "tazmin_mqtt_failures",
            "Times that the MQTT bridge had to start over.",
            registry=registry,
        )
        self.lag = Gauge(
            "tazmin_mqtt_lag_records",
            "Calls, alerts and obligations that this process has yet to send.",
            registry=registry,
        )
        self.waiting = Gauge(
            "tazmin_mqtt_waiting_states", "Retained messages yet to be sent.", registry=registry
        )
        for source in FACTS | RETAINED:
            self.sent.labels(source)


class MqttBridge:
    def __init__(self, context: DaemonContext, address: str) -> None:
        """Raises SetupError, so that wrong settings stop the start and not a running engine."""
        self._context = context
        self._address = address
        self._options = client_options(context.kafka.settings, address)
        self._topics = MqttTopics(context.kafka.settings)
        self._is_up_news = True  # a broker that comes and goes is not announced each time

    async def run(self) -> None:
        metrics = MqttMetrics(self._context.telemetry.registry)
        retry = Retry("mqtt", MQTT, _OUT, mqtt=self._address)
        while True:
            try:
                async with MqttConnection(self._options, metrics.sent) as connection:
                    await self._serve(connection, metrics)
            except Exception as error:
                metrics.failures.inc()
                self._is_up_news |= retry.failed(error)
            finally:
                metrics.connected.set(0)
            await retry.wait()

    async def _serve(self, connection: MqttConnection, metrics: MqttMetrics) -> None:
        context, topics = self._context, self._topics
        metrics.connected.set(1)
        if self._is_up_news:
            self._is_up_news = False
            log.info("MQTT is up", mqtt=self._address, mqtt_prefix=topics.prefix)
        await first_of(
            "mqtt",
            connection.failure(),
            connection.loss(),
            keep_reading(
                context,
                "mqtt",
                "mqtt",
                lambda _: forward_facts(context, topics, connection, metrics.lag),
                metrics.failures.inc,
            ),
            keep_reading(
                context,
                "mqtt",
                "mqtt-retained",
                lambda _: keep_retained(context, topics, connection, metrics.waiting),
                metrics.failures.inc,
            ),
        )
