"""Sends the committed output topics to an MQTT broker.

Kafka is the queue. While the broker is away this process holds nothing and leaves its consumer
groups, so the engine does not notice, and a gateway that can reach the broker takes over.
"""

import asyncio
from typing import Final

from aiomqtt import MqttError
from prometheus_client import CollectorRegistry, Counter, Gauge

from stream.gateway.mqtt.connection import MqttConnection, client_options
from stream.gateway.mqtt.facts import forward_facts
from stream.gateway.mqtt.retained import keep_retained
from stream.gateway.mqtt.topics import FACTS, RETAINED, MqttTopics
from stream.gateway.tailing import first_of, keep_reading
from stream.kafka.context import DaemonContext
from stream.logs import log

_LONGEST_PAUSE_SECONDS: Final = 8
_SETTLED_SECONDS: Final = 30  # a connection that lasts this long ends an outage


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
            "tazmin_mqtt_failures", "Times that the MQTT feed had to start over.", registry=registry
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


async def run_mqtt(context: DaemonContext, stop: asyncio.Event) -> None:
    """Without the setting `mqtt` it only waits for `stop`. Raises SetupError."""
    if address := context.kafka.settings.mqtt:
        await first_of(stop.wait(), MqttBridge(context, address).run())
    await stop.wait()


class MqttBridge:
    def __init__(self, context: DaemonContext, address: str) -> None:
        self._context = context
        self._address = address
        self._options = client_options(context.kafka.settings, address)
        self._topics = MqttTopics(context.kafka.settings)
        self._metrics = MqttMetrics(context.telemetry.registry)
        self._pause = 0.5
        self._said: set[str] = set()  # during this outage

    async def run(self) -> None:
        while True:
            connection = MqttConnection(self._options, self._metrics.sent)
            try:
                async with connection:
                    await self._serve(connection)
            except Exception as error:
                self._metrics.failures.inc()
                self._report(error)
            finally:
                self._metrics.connected.set(0)
                connection.drop()
            await asyncio.sleep(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)

    def _is_news(self, text: str) -> bool:
        is_news = text not in self._said
        self._said.add(text)
        return is_news

    def _report(self, error: Exception) -> None:
        if not self._is_news(str(error)):
            return
        if isinstance(error, MqttError):
            log.warning(
                "MQTT is out. Calls wait in Kafka. Check the broker and the mqtt_* settings",
                mqtt=self._address,
                error=error,
            )
        else:
            log.exception("bug: connecting to MQTT again")

    async def _serve(self, connection: MqttConnection) -> None:
        context, topics, metrics = self._context, self._topics, self._metrics
        metrics.connected.set(1)
        if self._is_news("up again" if self._said else "up"):
            log.info("MQTT is up", mqtt=self._address, mqtt_prefix=topics.prefix)
        await first_of(
            connection.failure(),
            connection.loss(),
            self._settle(),
            keep_reading(
                context,
                "mqtt",
                lambda _: forward_facts(context, topics, connection, metrics.lag),
                metrics.failures.inc,
            ),
            keep_reading(
                context,
                "mqtt-retained",
                lambda _: keep_retained(context, topics, connection, metrics.waiting),
                metrics.failures.inc,
            ),
        )

    async def _settle(self) -> None:
        await asyncio.sleep(_SETTLED_SECONDS)
        self._pause, self._said = 0.5, set()
        await asyncio.Event().wait()
