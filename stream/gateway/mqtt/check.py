"""Looks at the MQTT broker, and changes nothing there.

It connects as the bridge does: under a client id of its own, with no will and no kept session. It
publishes nothing, so it cannot tell whether the broker's access list lets the user write.
"""

from typing import Final, Literal, NamedTuple

import aiomqtt

from schemas.refusal import SetupError
from stream.gateway.mqtt.aiomqtt_private import LoginRefused
from stream.gateway.mqtt.connection import MqttConnection, client_options
from stream.gateway.mqtt.topics import MqttTopics
from stream.settings import Settings

_LOGIN: Final = "Correct `mqtt_username` and `mqtt_password`, or add that user to the broker."
_FIXES: Final = {0x84: "Use a broker that speaks MQTT 5.", 0x86: _LOGIN, 0x87: _LOGIN}


class MqttFinding(NamedTuple):
    """With an `error` no call is sent. With a `warning` calls are."""

    level: Literal["ok", "warning", "error"]
    found: str
    fix: str = ""


async def check_mqtt(settings: Settings) -> list[MqttFinding]:
    """Empty if `mqtt` is not set."""
    if not (address := settings.mqtt):
        return []
    try:
        options, topics = client_options(settings, address), MqttTopics(settings)
        async with MqttConnection(options) as connection:
            shortcomings = connection.limits.shortcomings()
    except SetupError as error:
        return [MqttFinding("error", str(error), "Correct the setting.")]
    except aiomqtt.MqttError as error:
        return [MqttFinding("error", f"{address}: {error}", _fix(error))]
    untried = f"the right to write to {topics.prefix}/# was not tried"
    return [
        MqttFinding("ok", f"{address} accepts the connection; {untried}"),
        *(MqttFinding("warning", *one) for one in shortcomings),
    ]


def _fix(error: aiomqtt.MqttError) -> str:
    if isinstance(error, LoginRefused):
        return _FIXES.get(error.code, "See the broker's log.")
    if "certificate verify failed" in str(error):
        return (
            "Name the broker's authority in `mqtt_ca_file`, and its certificate's host in `mqtt`."
        )
    return "Start the broker, or correct `mqtt` and `mqtt_tls`."
