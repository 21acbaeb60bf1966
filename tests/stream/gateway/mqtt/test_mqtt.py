import asyncio
import json
import re
import signal
import ssl
import subprocess
import sys
from urllib.parse import unquote

import jsonschema
import pytest
from aiomqtt import Topic
from hypothesis import given
from hypothesis import strategies as st

from schemas.refusal import SetupError
from stream.gateway import asyncapi
from stream.gateway.mqtt.connection import client_options
from stream.gateway.mqtt.topics import MqttTopics, level
from stream.settings import Settings
from tests.deploy.books import AWKWARD, cash, debts, future, months_later
from tests.deploy.servers import get, scraped, until_equal
from tests.rig import QUICK, ROOT, Broker, Daemon, Site, until
from tests.simulated import simulated_week
from tests.support import of, states

PASSWORD = "a-password-for-the-test"


def named(first, last):
    return [f"A{number}" for number in range(first, last)]


async def committed(site, *names):
    return [record.value for record in await site.records([site.topics.outputs[n] for n in names])]


async def hears_every_call(site, heard, count):
    async def distinct():
        return len({payload for _, payload in heard})

    await until_equal(distinct, count)
    assert {payload for _, payload in heard} == set(await committed(site, "calls"))


async def is_connected(daemon, connected=True):
    await until_equal(lambda: scraped(daemon, "tazmin_mqtt_connected"), {(): connected})


async def warnings_of(daemon):
    return json.loads((await get(daemon, "/readyz"))[1])["warnings"]


@given(st.text(min_size=1))
def test_any_text_is_one_topic_level_that_decodes_to_itself(text):
    assert unquote(level(text)) == text
    assert not set(level(text)) & set("/+#\0")
    assert Topic(f"calls/{level(text)}").matches("calls/+")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mqtt": "no-port"}, "expected HOST:PORT"),
        ({"mqtt": "127.0.0.1:0"}, "cannot be 0"),
        ({"mqtt_password": PASSWORD}, "mqtt_username"),
        ({"mqtt_ca_file": "ca.pem"}, "mqtt_tls must be true"),
        ({"mqtt_ca_file": "missing.pem", "mqtt_tls": True}, "mqtt_ca_file cannot be loaded"),
        ({"mqtt_prefix": "desk/#"}, "mqtt_prefix"),
        ({"mqtt_prefix": "$SYS"}, "mqtt_prefix"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    settings = Settings(**{"mqtt": "127.0.0.1:1883"} | settings)
    with pytest.raises(SetupError, match=cause):
        client_options(settings, settings.mqtt)
        MqttTopics(settings)


async def test_every_call_arrives_though_the_broker_stops_mid_stream(site, mosquitto):
    await mosquitto.start()
    async with mosquitto.subscriber(f"{site.prefix}/calls/+") as heard:
        daemon = site.start(mqtt=mosquitto.address)
        await site.send(debts(named(0, 4000)))
        await until(lambda: heard)
        mosquitto.stop()
        assert len(heard) < 4000
        await is_connected(daemon, False)
        await site.send(debts(named(4000, 4100)))
        await site.caught_up()  # the engine goes on without it
        assert (await get(daemon, "/readyz"))[0] == 200
        await mosquitto.start()
        await hears_every_call(site, heard, 4100)
    assert len(daemon.logs("MQTT is out")) <= 4
    assert await daemon.stop() == 0


async def test_calls_that_a_killed_gateway_had_in_flight_are_sent_by_the_next(site, mosquitto):
    await mosquitto.start()
    site.start()
    first = site.start("gateway", mqtt=mosquitto.address)
    async with mosquitto.subscriber(f"{site.prefix}/calls/+") as heard:
        await site.send(debts(named(0, 10)))
        await hears_every_call(site, heard, 10)
        mosquitto.process.send_signal(signal.SIGSTOP)  # it acknowledges nothing
        await site.send(debts(named(10, 300)))
        await site.caught_up()
        first.kill()
        mosquitto.process.send_signal(signal.SIGCONT)
        site.start("gateway", mqtt=mosquitto.address)
        await hears_every_call(site, heard, 300)


async def test_two_gateways_send_each_fact_once_and_as_asyncapi_says(site, mosquitto):
    await mosquitto.start()
    options = {"mqtt": mosquitto.address, "mqtt_prefix": "tazmin"}
    async with mosquitto.subscriber("tazmin/#") as heard:
        site.start(**options)
        await site.send(simulated_week(per_day=200))
        await until(lambda: heard)
        site.start("gateway", **options)

        async def members():
            async with site.kafka.admin() as admin:
                (answer,) = await admin.describe_consumer_groups([site.topics.group("mqtt")])
            return answer.groups[0][2], len(answer.groups[0][5])

        await until_equal(members, ("Stable", 2))
        await site.send([e | {"time": "1398/10/02 20:00"} for e in debts(["X1", "X2", "X3", "X4"])])
        await site.caught_up()

        async def facts():
            return sorted(p for t, p in heard if t.split("/")[1] not in ("prices", "accounts"))

        await until_equal(facts, sorted(await committed(site, "calls", "alerts", "obligations")))

        async def retained_prices():
            return states((await mosquitto.retained("tazmin/prices/+")).values())

        records = await site.records([site.topics.outputs["rates"]])
        rates = [json.loads(v) for v in {r.key: r.value for r in records}.values() if v]
        await until_equal(retained_prices, states(rates))

    document = asyncapi.document()
    for name, channel in document["channels"].items():
        if name.startswith("mqtt-"):
            (type,) = channel["messages"]
            schema = document["components"]["messages"][type]["payload"]
            pattern = re.sub(r"{\w+}", "+", channel["address"])
            sent = [(t, json.loads(p)) for t, p in heard if p and Topic(t).matches(pattern)]
            assert sent, name
            for topic, message in sent[:20]:
                jsonschema.validate(message, schema)
                levels = {key: level(str(value)) for key, value in message.items()}
                assert topic == channel["address"].format(**levels)


async def test_account_ids_stay_text_in_topics(site, mosquitto):
    await mosquitto.start()
    accounts = [*AWKWARD, "not\ufffea character", "\U0001ffff"]
    async with mosquitto.subscriber(f"{site.prefix}/calls/+") as heard:
        site.start(mqtt=mosquitto.address)
        await site.send(debts(accounts))
        await hears_every_call(site, heard, len(accounts))
    assert {unquote(t.split("/")[2]): json.loads(p)["account"] for t, p in heard} == {
        account: account for account in accounts
    }
    assert {f"{site.prefix}/calls/{end}" for end in ("a%2Fb", "حساب ب")} < dict(heard).keys()


async def test_retained_states_follow_the_book_and_return_to_a_broker_that_lost_them(
    site, mosquitto
):
    async def retained():
        found = await mosquitto.retained(f"{site.prefix}/#")
        return {t.partition("/")[2]: m.get("status") or m.get("mark") for t, m in found.items()}

    await mosquitto.start()
    site.start(mqtt=mosquitto.address)
    await site.send([*future(), *debts(["A", "a/b"])])
    expected = {"prices/PSAZ98": 1_200_000, "accounts/A": "call", "accounts/a%2Fb": "call"}
    await until_equal(retained, expected)
    await site.send([cash("A", 1000, "2")])
    await until_equal(retained, expected := expected | {"accounts/A": "ok"})
    mosquitto.lose_all()
    await mosquitto.start()
    await until_equal(retained, expected)
    await site.send(months_later())
    await until_equal(retained, {"accounts/A": "ok", "accounts/a%2Fb": "call"})


async def test_tls_and_passwords_are_checked_and_a_refused_call_is_not_lost(site, mosquitto):
    def run(command):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)

    folder = mosquitto.directory
    run(
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    run(f"mosquitto_passwd -c -b passwords desk {PASSWORD}")
    (folder / "acl").write_text("user desk\ntopic read #\n")
    await mosquitto.start(
        f"certfile {folder}/cert.pem\nkeyfile {folder}/key.pem\n"
        f"password_file {folder}/passwords\nacl_file {folder}/acl"
    )
    trusting = {"mqtt_ca_file": folder / "cert.pem"}
    login = {"mqtt": mosquitto.address, "mqtt_tls": True, "mqtt_username": "desk"}
    login |= {"mqtt_password": PASSWORD, "log_level": "debug"}
    tls = ssl.create_default_context(cafile=folder / "cert.pem")
    async with mosquitto.subscriber(
        f"{site.prefix}/calls/+", username="desk", password=PASSWORD, tls_context=tls
    ) as heard:
        await site.send(debts(named(0, 5)))
        for cause, settings in (
            ("certificate verify failed", login),
            ("Not authorized", login | trusting | {"mqtt_password": f"wrong-{PASSWORD}"}),
            ("refused a message: Not authorized", login | trusting),
        ):
            for earlier in site.daemons:
                await earlier.stop()
            daemon = site.start(**settings)
            (first, *_) = await until(lambda: daemon.logs("MQTT is out"))  # noqa: B023
            assert cause in first["error"]
            assert cause in (await warnings_of(daemon))[0]
        assert not heard
        (folder / "acl").write_text(f"user desk\ntopic readwrite {site.prefix}/#\n")
        mosquitto.process.send_signal(signal.SIGHUP)
        await hears_every_call(site, heard, 5)
    await until_equal(lambda: warnings_of(daemon), [])
    assert not any(PASSWORD in daemon.output() for daemon in site.daemons)


async def test_a_broker_with_every_limit_gets_the_calls_and_the_log_names_the_limits(
    site, mosquitto
):
    await mosquitto.start(
        "retain_available false\nmax_qos 0\nmax_packet_size 2000\nmax_inflight_messages 1"
    )
    async with (
        mosquitto.subscriber(f"{site.prefix}/calls/+") as heard,
        mosquitto.subscriber(f"{site.prefix}/prices/+") as prices,
    ):
        daemon = site.start(mqtt=mosquitto.address)
        await site.send([*future(), *debts(named(0, 200))])
        await hears_every_call(site, heard, 200)
        await until(lambda: prices)
    assert len(daemon.logs("MQTT is limited")) == len(await warnings_of(daemon)) == 3
    assert not daemon.logs("MQTT is out")


async def test_refused_prices_hold_back_no_call_and_are_sent_once_allowed(site, mosquitto):
    acl = mosquitto.directory / "acl"
    acl.write_text(f"topic readwrite {site.prefix}/calls/#\ntopic write {site.prefix}/alerts/#\n")
    await mosquitto.start(f"acl_file {acl}")
    async with mosquitto.subscriber(f"{site.prefix}/calls/+") as heard:
        daemon = site.start(mqtt=mosquitto.address)
        await site.send(future())
        (first, *_) = await until(lambda: daemon.logs("MQTT takes no prices"))
        assert "Not authorized" in first["error"]
        assert "Not authorized" in (await warnings_of(daemon))[0]
        await site.send(debts(named(0, 5)))
        await hears_every_call(site, heard, 5)
    acl.write_text("topic readwrite #\n")
    mosquitto.process.send_signal(signal.SIGHUP)

    async def retained():
        return len(await mosquitto.retained(f"{site.prefix}/#"))

    await until(lambda: "Reloading config" in (mosquitto.directory / "log").read_text())
    await until_equal(retained, 6)
    await until_equal(lambda: warnings_of(daemon), [])
    assert not daemon.logs("MQTT is out")


async def test_readiness_gives_a_brokers_words_but_not_the_account_that_they_quote(site):
    async def refuse(reader, writer):
        await reader.read(1)
        text = f"no right to {site.prefix}/calls/client 7".encode()
        writer.write(
            bytes([0x20, len(text) + 6, 0, 0x87, len(text) + 3, 0x1F, 0, len(text)]) + text
        )
        await reader.read()
        writer.close()

    async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
        daemon = site.start("gateway", mqtt=f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
        (warning,) = await until(lambda: warnings_of(daemon))
        assert warning.endswith(f"Not authorized (no right to {site.prefix}/...")
        assert "client 7" in (await until(lambda: daemon.logs("MQTT is out")))[0]["error"]
        await daemon.stop()


async def test_metrics_and_mqtt_go_on_after_kafka_restarts(tmp_path, mosquitto):
    await mosquitto.start()
    broker = Broker(tmp_path / "kafka")
    site = Site(broker.start().address, tmp_path, **QUICK | {"timeout_seconds": 4})
    try:
        daemon = site.start(mqtt=mosquitto.address)
        async with mosquitto.subscriber(f"{site.prefix}/calls/+") as heard:
            await site.send(debts(named(0, 5)))
            await hears_every_call(site, heard, 5)
            broker.kill()
            await until(lambda: daemon.logs("cannot read Kafka"))
            await asyncio.to_thread(broker.start)
            await site.send(debts(named(5, 9)))
            await hears_every_call(site, heard, 9)

        async def called():
            issued = (await scraped(daemon, "tazmin_calls_total", "action"))["issued",]
            in_call = (await scraped(daemon, "tazmin_accounts", "status")).get(("call",))
            return issued, in_call, len(await mosquitto.retained(f"{site.prefix}/accounts/+"))

        await until_equal(called, (9, 9, 9))
        assert len(daemon.logs("cannot read Kafka")) <= 6
        assert not daemon.logs("bug")
    finally:
        site.close()
        broker.remove()


async def test_the_subscriber_examples_print_each_call(site, mosquitto, tmp_path):
    await mosquitto.start()
    await site.create()
    for name, address in (("kafka", site.values["kafka"]), ("mqtt", mosquitto.address)):
        command = [sys.executable, ROOT / f"examples/subscribe_{name}.py", address, site.prefix]
        site.daemons.append(Daemon(command, None, tmp_path / f"{name}.log"))
    examples = list(site.daemons)
    await until(lambda: "Waiting" in examples[1].output())
    site.start(mqtt=mosquitto.address)
    await site.send([cash("A", -1500), cash("A", 1500, "2")])
    for example in examples:
        await until(lambda: "cured" in example.output())  # noqa: B023
        printed = [line for line in example.output().splitlines() if line.startswith("A-")]
        assert printed == ["A-1 issued: 1,500 rials", "A-1 cured: 0 rials"]
    assert len(of(await site.messages("calls"), "margin_call")) == 2
