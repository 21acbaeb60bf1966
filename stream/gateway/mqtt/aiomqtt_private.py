"""All that we use of aiomqtt's and paho's private parts. A test holds each."""

import asyncio
from contextlib import suppress
from typing import Any, Final, NamedTuple, Self

import aiomqtt

from schemas.text import printable
from stream.gateway.mqtt.limits import BrokerLimits

_UNSPECIFIED: Final = 0x80
_TOO_LARGE: Final = 0x95


class Refused(NamedTuple):
    """The broker's answer to a message that it would not take."""

    reason: str
    is_too_large: bool


class LoginRefused(aiomqtt.MqttError):
    def __init__(self, code: int, reason: str) -> None:
        super().__init__(f"the broker refused the connection: {reason}")
        self.code = code


def _reason(code: Any, properties: Any) -> str:
    """The standard's name for the code, and whatever the broker added."""
    reason = str(code)
    if text := getattr(properties, "ReasonString", ""):
        reason += f" ({text[:200]})"
    if other := getattr(properties, "ServerReference", ""):
        reason += f"; it points to {other[:200]}"
    return printable(reason)


class StrictClient(aiomqtt.Client):
    """A client that keeps the broker's limits and reasons, and leaves no socket open.

    aiomqtt drops both, and takes any acknowledgement for success, whatever its reason code.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.limits = BrokerLimits()
        self._answers: dict[int, asyncio.Future[Refused | None]] = {}
        self._is_too_large = False  # whether the acknowledgement in hand says so
        self._read_acknowledgement = self._client._handle_pubackcomp
        self._client._handle_pubackcomp = self._on_acknowledgement  # type: ignore[method-assign]

    def ended(self, why: str) -> None:
        """The connection is gone. This may be called again, with a vaguer reason."""

    def post(self, topic: str, payload: bytes, retain: bool) -> asyncio.Future[Refused | None]:
        """Gives the broker's answer. At QoS 0 there is none, so it is None at once."""
        answer: asyncio.Future[Refused | None] = self._loop.create_future()
        packet_id = self._client.publish(topic, payload, self.limits.qos, retain).mid
        if self.limits.qos:
            self._answers[packet_id] = answer
        else:
            answer.set_result(None)
        return answer

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not reason_code.is_failure:
            self.limits = BrokerLimits.announced(properties)
            # paho ignores Receive Maximum, and its public setter refuses an open connection.
            client._max_inflight_messages = self.limits.in_flight
        elif not self._connected.done():
            refusal = LoginRefused(reason_code.value, _reason(reason_code, properties))
            self._connected.set_exception(refusal)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            why = f"the broker ended the connection: {_reason(reason_code, properties)}"
        elif reason_code.value == _UNSPECIFIED:
            why = "the connection was lost, and the broker gave no reason"
        else:
            why = f"the connection was lost: {reason_code}"
        if not self._connected.done():  # aiomqtt would wait for its time-out
            self._connected.set_exception(aiomqtt.MqttError(why))
        self.ended(why)
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_acknowledgement(self, cmd: Any) -> Any:
        """Mosquitto's `message_size_limit` gives a code that paho takes for a broken packet."""
        packet = self._client._in_packet["packet"]
        self._is_too_large = packet[2:3] == bytes([_TOO_LARGE])
        if self._is_too_large:
            packet[2] = _UNSPECIFIED
        return self._read_acknowledgement(cmd)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any
    ) -> None:
        if answer := self._answers.pop(mid, None):
            answer.set_result(
                Refused(_reason(reason_code, properties), self._is_too_large)
                if reason_code.is_failure
                else None
            )

    async def __aenter__(self) -> Self:
        try:
            await super().__aenter__()
        except BaseException:
            self._close_socket()
            raise
        self._disconnected.add_done_callback(self._on_end)
        return self

    def _on_end(self, end: asyncio.Future[None]) -> None:
        """An error that paho raises as it reads or writes comes only this way."""
        if not end.cancelled() and (error := end.exception()):
            self.ended(f"the connection was lost: {error}")

    async def __aexit__(self, *raised: Any) -> None:
        try:
            # A failed goodbye must not take the place of the error that is on its way out.
            with suppress(aiomqtt.MqttError, OSError):
                await super().__aexit__(*raised)
        finally:
            self._close_socket()

    def _close_socket(self) -> None:
        """aiomqtt leaves it open when a broker does not answer."""
        self._client._sock_close()
