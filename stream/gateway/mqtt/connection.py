"""One connection to the MQTT broker, on which a send returns only once the broker has taken it."""

import asyncio
import logging
import math
import ssl
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final, NoReturn

import aiomqtt
from msgspec import DecodeError, Raw
from msgspec.json import Decoder, encode
from prometheus_client import CollectorRegistry

from schemas.refusal import SetupError
from stream.gateway.mqtt.aiomqtt_private import Refused, StrictClient
from stream.gateway.mqtt.metrics import MqttMetrics
from stream.gateway.mqtt.topics import RETAINED
from stream.retry import MQTT, Retry
from stream.settings import Settings, split_address

MqttMessage = tuple[str, bytes]  # an MQTT topic and its payload
_WINDOW: Final = 50  # a call waits behind at most this many prices and statuses
_KEEP_ALIVE_SECONDS: Final = 10
# paho logs every packet with its topic.
_SILENT: Final = logging.Logger("mqtt", logging.CRITICAL + 1)
_fields: Final = Decoder(dict[str, Raw]).decode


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

    def __init__(self, options: dict[str, Any], metrics: MqttMetrics | None = None) -> None:
        super().__init__(
            **options,
            identifier=f"tazmin{uuid.uuid4().hex[:16]}",
            protocol=aiomqtt.ProtocolVersion.V5,
            keepalive=_KEEP_ALIVE_SECONDS,
            logger=_SILENT,
        )
        self.refusal = ""  # of a price or a status, until the broker takes it
        self._metrics = metrics or MqttMetrics(CollectorRegistry())
        self._too_large = Retry("mqtt", MQTT, "MQTT leaves out a message that is too large")
        self._failure: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def ended(self, why: str) -> None:
        if not self._failure.done():
            self._failure.set_result(why)

    async def failure(self) -> None:
        raise aiomqtt.MqttError(await asyncio.shield(self._failure))

    async def fail(self, why: str) -> NoReturn:
        """Never returns, and `failure` raises."""
        self.ended(why)
        never: asyncio.Future[NoReturn] = asyncio.Future()
        await never

    async def send(self, source: str, messages: Sequence[MqttMessage]) -> str | None:
        """In order. Returns the reason if the broker refuses one, and then sends no more."""
        done = 0
        while done < len(messages):
            fitted = [self._fitted(source, one) for one in messages[done : done + _WINDOW]]
            answers = await self._answers_to(fitted, source in RETAINED and self.limits.retains)
            for message, answer in zip(fitted, answers, strict=True):
                if message is None:
                    self._leave_out(source)
                elif answer is None:
                    self._metrics.sent.labels(source).inc()
                elif answer.is_too_large:
                    self._learn_limit(fitted, answers)
                    break  # those after it go again too, so that the last to arrive is the newest
                else:
                    return f"the broker refused a message: {answer.reason}, from `{source}`"
                done += 1
        return None

    async def _answers_to(
        self, messages: Sequence[MqttMessage | None], retain: bool
    ) -> list[Refused | None]:
        answers = [self.post(*message, retain) if message else None for message in messages]
        try:
            async with asyncio.timeout(self.timeout):
                if not self.limits.qos:
                    # Nothing is acknowledged, but an answer to this shows that all has been read.
                    await self.unsubscribe("tazmin", timeout=math.inf)
                return [await asyncio.shield(one) if one else None for one in answers]
        except (TimeoutError, aiomqtt.MqttError):
            await self.fail(f"a message was not acknowledged within {self.timeout:g} s")

    def _fitted(self, source: str, message: MqttMessage) -> MqttMessage | None:
        """None if it cannot be made to fit. It must not hold back those that do."""
        limits, (topic, payload) = self.limits, message
        if source == "calls" and limits.size_of(topic, payload) > limits.packet_bytes:
            payload = bare_call(payload)
        return (topic, payload) if limits.size_of(topic, payload) <= limits.packet_bytes else None

    def _learn_limit(
        self, messages: Sequence[MqttMessage | None], answers: Sequence[Refused | None]
    ) -> None:
        """For a broker that has a limit on size which it did not announce."""
        smallest = min(
            self.limits.size_of(*message)
            for message, answer in zip(messages, answers, strict=True)
            if message and answer and answer.is_too_large
        )
        self.limits = replace(self.limits, packet_bytes=min(smallest - 1, self.limits.packet_bytes))

    def _leave_out(self, source: str) -> None:
        self._metrics.too_large.labels(source).inc()
        why = f"one from `{source}` is over the broker's limit of {self.limits.packet_bytes} bytes"
        self._too_large.failed(aiomqtt.MqttError(why))


def bare_call(payload: bytes) -> bytes:
    """Without the optional parts that grow with the account's positions."""
    try:
        call = _fields(payload)
    except DecodeError:
        return payload
    return encode({name: value for name, value in call.items() if name not in ("basis", "advice")})
