"""The bridge's metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from stream.gateway.mqtt.topics import FACTS, RETAINED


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
        self.too_large = Counter(
            "tazmin_mqtt_too_large_messages",
            "Messages left out because the MQTT broker takes none so large, by their Kafka topic.",
            ["topic"],
            registry=registry,
        )
        self.failures = Counter(
            "tazmin_mqtt_failures",
            "Times that the MQTT bridge had to start over, or had prices or statuses refused.",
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
            self.too_large.labels(source)
