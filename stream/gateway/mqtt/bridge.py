"""Sends the committed output topics to an MQTT broker.

Kafka is the queue. While the broker is away this process holds nothing and leaves its consumer
groups, so the engine does not notice, and a gateway that can reach the broker takes over.
"""

import re
from typing import Final

from aiomqtt import MqttError

from stream.gateway.mqtt.connection import MqttConnection, client_options
from stream.gateway.mqtt.facts import forward_facts
from stream.gateway.mqtt.metrics import MqttMetrics
from stream.gateway.mqtt.retained import keep_retained
from stream.gateway.mqtt.topics import MqttTopics
from stream.gateway.tailing import keep_reading
from stream.kafka.context import DaemonContext
from stream.logs import log
from stream.retry import MQTT, Retry
from stream.tasks import first_of

_OUT: Final = "MQTT is out. Calls wait in Kafka. Check the broker and the mqtt_* settings"


class MqttBridge:
    def __init__(self, context: DaemonContext, address: str) -> None:
        """Raises SetupError, so that wrong settings stop the start and not a running engine."""
        self._context = context
        self._address = address
        self._options = client_options(context.kafka.settings, address)
        self._topics = MqttTopics(context.kafka.settings)
        self._is_up_news = True  # a broker that comes and goes is not announced each time
        self._connection: MqttConnection | None = None
        self._outage = ""

    def warnings(self) -> list[str]:
        """For `/readyz`, which needs no token. A broker's words may quote an account's topic."""
        found = [self._outage]
        if connection := self._connection:
            found += [connection.refusal, *(one.found for one in connection.limits.shortcomings())]
        topic = re.compile(f"({re.escape(self._topics.prefix)}/).*")
        return ["mqtt: " + topic.sub(r"\1...", one) for one in found if one]

    async def run(self) -> None:
        metrics = MqttMetrics(self._context.telemetry.registry)
        retry = Retry("mqtt", MQTT, _OUT, mqtt=self._address)
        while True:
            try:
                async with MqttConnection(self._options, metrics) as connection:
                    await self._serve(connection, metrics)
            except Exception as error:
                metrics.failures.inc()
                why = error if isinstance(error, MqttError) else "the log says why"
                self._outage = f"calls wait in Kafka: {why}"
                self._is_up_news |= retry.failed(error)
            finally:
                metrics.connected.set(0)
                self._connection = None
            await retry.wait()

    async def _serve(self, connection: MqttConnection, metrics: MqttMetrics) -> None:
        context, topics = self._context, self._topics
        metrics.connected.set(1)
        self._connection = connection
        if self._is_up_news:
            self._is_up_news = False
            log.info("MQTT is up", mqtt=self._address, mqtt_prefix=topics.prefix)
            for found, fix in connection.limits.shortcomings():
                log.warning("MQTT is limited", mqtt=self._address, limit=found, fix=fix)
        await first_of(
            "mqtt",
            connection.failure(),
            keep_reading(
                context,
                "mqtt",
                "mqtt",
                lambda _: forward_facts(context, topics, connection, metrics.lag, self._flowing),
                metrics.failures.inc,
            ),
            keep_reading(
                context,
                "mqtt",
                "mqtt-retained",
                lambda _: keep_retained(context, topics, connection, metrics),
                metrics.failures.inc,
            ),
        )

    def _flowing(self) -> None:
        """Only this ends an outage: a broker that refuses calls accepts each new connection."""
        self._outage = ""
