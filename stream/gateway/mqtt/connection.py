"""One connection to the MQTT broker, on which a send returns only once the broker has taken it."""

import asyncio
import logging
import ssl
import uuid
from collections.abc import Sequence
from typing import Any, Final

import aiomqtt
from prometheus_client import Counter

from schemas.refusal import SetupError
from stream.gateway.mqtt.aiomqtt_private import StrictClient
from stream.settings import Settings, split_address

MqttMessage = tuple[str, bytes]  # an MQTT topic and its payload
_WINDOW: Final = 50  # aiomqtt's cost for each send grows with the number that wait
_IN_FLIGHT: Final = 10  # paho ignores the broker's Receive Maximum, which can be this low
_KEEP_ALIVE_SECONDS: Final = 10
# paho logs every packet with its topic, and aiomqtt warns of every full window.
_SILENT: Final = logging.Logger("mqtt", logging.CRITICAL + 1)


def client_options(settings: Settings, address: str) -> dict[str, Any]:
    """Raises SetupError."""
    host, port = split_address(address, "mqtt")
    if not port:
        raise SetupError("mqtt: the port cannot be 0; it is usually 1883, or 8883 with TLS")
    if settings.mqtt_password and not settings.mqtt_username:
        raise SetupError("mqtt_password is set, so mqtt_username must be too")
    if settings.mqtt_ca_file and not settings.mqtt_tls:
        raise SetupError("mqtt_ca_file is set, so mqtt_tls must be true")
    tls = None
    if settings.mqtt_tls:
        try:
            tls = ssl.create_default_context(cafile=settings.mqtt_ca_file)
        except OSError as error:
            raise SetupError(f"mqtt_ca_file cannot be loaded: {error.strerror or error}") from None
    return {
        "hostname": host,
        "port": port,
        "username": settings.mqtt_username,
        "password": settings.mqtt_password,
        "tls_context": tls,
        "timeout": settings.timeout_seconds,
    }


class MqttConnection(StrictClient):
    """MQTT 5, because a broker that drops a message under 3.1.1 acknowledges it all the same."""

    def __init__(self, options: dict[str, Any], sent: Counter) -> None:
        super().__init__(
            **options,
            identifier=f"tazmin{uuid.uuid4().hex[:16]}",
            protocol=aiomqtt.ProtocolVersion.V5,
            keepalive=_KEEP_ALIVE_SECONDS,
            max_inflight_messages=_IN_FLIGHT,
            logger=_SILENT,
        )
        self._sent = sent
        self._failure: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def refused(self, reason: str) -> None:
        self._fail(f"the broker refused a message: {reason}")

    def _fail(self, why: str) -> None:
        if not self._failure.done():
            self._failure.set_result(why)

    async def send(
        self, source: str, messages: Sequence[MqttMessage], retain: bool = False
    ) -> None:
        """In order, at QoS 1. After a failure it never returns, and `failure` raises."""
        for start in range(0, len(messages), _WINDOW):
            window = messages[start : start + _WINDOW]
            sends = [self.publish(topic, payload, 1, retain) for topic, payload in window]
            try:
                await asyncio.gather(*sends)
            except aiomqtt.MqttError as error:
                self._fail(f"a message was not acknowledged: {error}")
                await asyncio.Event().wait()
            self._sent.labels(source).inc(len(window))

    async def failure(self) -> None:
        raise aiomqtt.MqttError(await asyncio.shield(self._failure))

    async def loss(self) -> None:
        """Nothing is subscribed to: this is how aiomqtt reports a connection that has dropped."""
        try:
            async for _ in self.messages:
                pass
        except aiomqtt.MqttError:
            raise aiomqtt.MqttError("the connection was lost") from None
