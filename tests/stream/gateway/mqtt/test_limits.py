"""One connection to a real Mosquitto that has limits, and what a check says of it."""

import json
import re
import subprocess

import pytest
from aiomqtt import MqttError
from prometheus_client import CollectorRegistry

from stream.gateway.mqtt.check import check_mqtt
from stream.gateway.mqtt.connection import MqttConnection, client_options
from stream.gateway.mqtt.limits import BrokerLimits
from stream.gateway.mqtt.metrics import MqttMetrics
from stream.settings import Settings
from stream.tasks import first_of
from tests.rig import until


def connection_to(mosquitto, metrics=None):
    return MqttConnection(client_options(Settings(), mosquitto.address), metrics)


@pytest.mark.parametrize(
    "limit", ["max_packet_size 300", "max_packet_size 300\nmax_qos 0", "message_size_limit 300"]
)
async def test_a_large_call_is_shortened_and_one_that_cannot_fit_holds_back_no_other(
    mosquitto, limit
):
    calls = [
        {"id": 1, "basis": ["short"]},
        {"id": 2, "basis": ["long"] * 99, "advice": {}, "top_up": 10**30},
        {"id": 3, "note": "long" * 99},
        {"id": 4},
    ]
    await mosquitto.start(limit)
    metrics = MqttMetrics(registry := CollectorRegistry())
    async with mosquitto.subscriber("t") as heard, connection_to(mosquitto, metrics) as connection:
        messages = [("t", json.dumps(call, separators=",:").encode()) for call in calls]
        await first_of("mqtt", connection.send("calls", messages), connection.failure())
        await connection.send("calls", [("t", b"null")])
        await until(lambda: ("t", b"null") in heard)
    got = [json.loads(payload) for _, payload in heard[:-1]]
    if "message_size_limit" in limit:  # which is not announced, so the last call went ahead too
        assert got.pop(1) == calls[3]
    assert got == [calls[0], {"id": 2, "top_up": 10**30}, calls[3]]
    for name, count in ("messages", 4), ("too_large_messages", 1):
        assert registry.get_sample_value(f"tazmin_mqtt_{name}_total", {"topic": "calls"}) == count


@pytest.mark.parametrize("qos", [0, 1])
async def test_a_packet_of_exactly_the_limit_is_sent(mosquitto, qos):
    await mosquitto.start(f"max_packet_size 200\nmax_qos {qos}")
    fits = 200 - (1 + 2) - (2 + len("ب".encode())) - 2 * qos - 1
    async with mosquitto.subscriber("ب") as heard, connection_to(mosquitto) as connection:
        await connection.send("alerts", [("ب", b"x" * size) for size in (fits + 1, fits)])
        await until(lambda: heard)
    assert [len(payload) for _, payload in heard] == [fits]


async def test_mosquittos_reason_for_hanging_up_is_kept(mosquitto):
    await mosquitto.start("retain_available false")
    async with connection_to(mosquitto) as connection:
        connection.limits = BrokerLimits()  # as if it had announced nothing
        with pytest.raises(MqttError, match="ended the connection: Retain not supported"):
            await first_of("mqtt", connection.send("rates", [("t", b"1")]), connection.failure())


@pytest.mark.parametrize(
    ("limit", "fix"),
    [
        ("retain_available false", "retain_available true"),
        ("max_qos 0", "max_qos 1"),
        ("max_packet_size 300", "max_packet_size"),
    ],
)
async def test_a_check_names_each_limit_with_its_fix(mosquitto, limit, fix):
    await mosquitto.start(limit)
    connected, limited = await check_mqtt(Settings(mqtt=mosquitto.address))
    assert (connected.level, limited.level) == ("ok", "warning")
    assert fix in limited.fix


async def test_a_check_publishes_nothing_keeps_no_session_and_displaces_no_bridge(mosquitto):
    await mosquitto.start("log_type all")
    log = mosquitto.directory / "log"
    async with connection_to(mosquitto) as bridge:
        (finding,) = await check_mqtt(Settings(mqtt=mosquitto.address))
        assert finding.level == "ok"
        await until(lambda: "Received DISCONNECT" in log.read_text())
        assert re.findall(r"Received (\w+)", log.read_text().replace("Received PINGREQ", "")) == [
            "DISCONNECT"
        ]
        assert log.read_text().count("(p5, c1,") == log.read_text().count("No will message") == 2
        assert await bridge.send("calls", [("t", b"1")]) is None


async def test_a_check_says_what_to_fix_when_it_cannot_log_in(mosquitto):
    async def error(**settings):
        (finding,) = await check_mqtt(Settings(**{"mqtt": mosquitto.address} | settings))
        assert finding.level == "error"
        return f"{finding.found}. {finding.fix}"

    assert await check_mqtt(Settings()) == []
    assert "expected HOST:PORT" in await error(mqtt="no-port")
    assert "Start the broker" in await error()
    passwords = mosquitto.directory / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "desk", "right"], check=True)
    await mosquitto.start(f"password_file {passwords}")
    assert "mqtt_tls" in await error(mqtt_tls=True)
    refused = await error(mqtt_username="desk", mqtt_password="mistyped")
    assert "Not authorized. Correct `mqtt_username`" in refused
    assert "mistyped" not in refused
