"""Logins, client certificates and ACLs, against a real broker that demands them."""

import asyncio
import json
import re
import subprocess

import orjson
import pytest

from schemas.console import OPERATOR_HEADER
from schemas.parse import parse_event
from schemas.refusal import SetupError
from stream.doctor.permissions import check_permissions
from stream.feeds.service import _kafka_sink
from stream.kafka.clients import Kafka
from stream.kafka.direct import why_unreachable
from stream.kafka.ranges import span_of
from stream.kafka.rights import TABLE, Right, missing_rights, needed_rights
from stream.kafka.saved_engine import read_engine
from stream.settings import Settings
from tests.deploy.servers import Mosquitto
from tests.rig import ROOT, until
from tests.simulated import simulated_week
from tests.stream.gateway.caller import Caller
from tests.stream.kafka.secured import (
    CERTIFIED,
    PASSWORD,
    SecuredBroker,
    certificate,
    granted_by,
)
from tests.support import facts, of, run, tazmin

ROLES = ["market", "ledger", "gateway"]
CLOCK = '{"type": "clock", "time": "2019-10-16T11:00:00"}'
SECRET = "a-secret-of-saras"
TRIMS_AT_ONCE = """
    from stream.kafka import state_log, watchdog
    state_log._SMALLEST_LOG = state_log._GROWTH = watchdog._TRIM_SECONDS = 0
"""


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    secured = SecuredBroker(tmp_path_factory.mktemp("secured"))
    try:
        asyncio.run(secured.start())
        yield secured
    finally:
        secured.broker.remove()


@pytest.fixture(scope="module")
def broker(secured):
    """So `site` may do anything, and a process may do what the login that it is given may."""
    return secured.address


def kafka_of(site, login):
    return Kafka(Settings(**site.values | login))


async def command(site, login, *args, stdin=""):
    return await asyncio.to_thread(tazmin, *args, stdin=stdin, env=site.env(**login))


async def test_each_job_works_with_exactly_its_rights_and_each_kind_of_login(
    site, secured, tmp_path
):
    users = {"market": "sara", "ledger": "ali", "gateway": CERTIFIED}
    for role, user in users.items():
        extras = ["operators", "mqtt"] * (role == "gateway")
        await secured.grant(user, needed_rights(site.topics, [role, *extras]))

    async def as_job(job, *args, stdin=""):
        rights = needed_rights(site.topics, [job])
        await secured.grant("desk", rights)
        result = await command(site, secured.login("desk"), *args, stdin=stdin)
        await secured.revoke("desk", rights)
        assert result.returncode == 0, result.stderr
        return result

    def start(role, **settings):
        login = secured.login(users[role])
        return site.start(role, prelude=TRIMS_AT_ONCE, log_level="debug", **login | settings)

    mosquitto = Mosquitto(tmp_path / "mosquitto")
    try:
        await mosquitto.start()
        market, ledger = start("market"), start("ledger")
        gateway = start("gateway", operators=f"Sara={SECRET}", mqtt=f"127.0.0.1:{mosquitto.port}")
        await until(lambda: market.workers(), what="the market to create the topics and run")
        events = simulated_week(accounts=20, per_day=60)
        lines = b"\n".join(map(orjson.dumps, events)).decode()
        async with mosquitto.subscriber(f"{site.prefix}/#") as heard:
            await as_job("publish", "publish", "-", stdin=lines)
            await site.caught_up()
            calls = await site.messages("calls")
            assert calls
            assert facts(await site.messages()) == facts(run(events))
            for level in ("calls", "accounts"):  # one from each of the bridge's groups
                await until(lambda at=level: any(f"/{at}/" in topic for topic, _ in heard))

        caller, account = await Caller.of(gateway), calls[0]["account"]
        await caller.reaches(f"/accounts/{account}", 200)
        (call, *_) = (await caller.reaches("/calls", 200))["calls"]
        decision = {"id": "d", "time": events[-1]["time"], "account": call["account"]}
        decision |= {"action": "extend", "due": "2020-01-15T10:00:00+03:30", "note": "agreed"}
        status, answer = await caller.call(
            "/decisions", decision, **{OPERATOR_HEADER: f"Sara:{SECRET}"}
        )
        assert status < 300, answer
        await site.send([b"junk"], site.topics.trades)
        await site.caught_up()
        assert of(await site.messages("calls"), "margin_call", decision="extend")
        assert await read_engine(kafka_of(site, secured.login(CERTIFIED)), site.topics)  # previews

        async def are_trimmed():
            partitions = await site.partitions(site.topics.internal)
            return all([(await span_of(site.kafka, one))[0] for one in partitions])

        await until(are_trimmed, what="each log to be trimmed")
        assert (
            "Sent 1 again"
            in (await as_job("redrive", "redrive", "--send", "--match", "junk")).stderr
        )
        for role, user in users.items():
            checked = await command(site, secured.login(user), "doctor", "--role", role)
            assert checked.returncode == 0, checked.stdout + checked.stderr
        assert [await daemon.stop() for daemon in site.daemons] == [0, 0, 0]
    finally:
        mosquitto.kill()
    assert "over 5 partitions" in (await as_job("repartition", "repartition", 5)).stdout
    assert "Authenticated as sara via SCRAM-SHA-256" in market.output()
    assert "Authenticated as ali via SCRAM-SHA-512" in ledger.output()
    for daemon in site.daemons:
        assert PASSWORD not in daemon.output()
        assert not re.search("Authorization|ACL|Grant", daemon.output())


@pytest.mark.parametrize("job", [*ROLES, "publish"])
async def test_each_job_that_may_come_first_can_create_the_topics(site, secured, job):
    await secured.grant("desk", needed_rights(site.topics, [job]))
    if job == "publish":
        assert (await command(site, secured.login("desk"), "publish", "-")).returncode == 0
    else:
        daemon = site.start(job, **secured.login("desk"))
        await until(lambda: daemon.logs("connected"))
    assert {one.topic for one in await site.partitions(site.topics.all)} == set(site.topics.all)


@pytest.mark.parametrize("job", TABLE)
async def test_each_right_that_is_taken_away_is_the_one_that_is_named(site, secured, job):
    kafka, rights = kafka_of(site, secured.login("desk")), needed_rights(site.topics, [job])
    await secured.grant("desk", rights)
    assert await missing_rights(kafka, site.topics, [job]) == []
    for right in rights:
        await secured.revoke("desk", [right])
        assert await missing_rights(kafka, site.topics, [job]) == [right]
        await secured.grant("desk", [right])


async def test_the_commands_that_doctor_gives_grant_all_that_is_missing(site, secured):
    login = secured.login("ali")
    for _ in range(2):  # Kafka hides whether there is a topic to create until Describe is granted
        result = await command(site, login, "doctor", "--json")
        assert result.returncode == 1
        (check,) = [c for c in json.loads(result.stdout)["checks"] if c["area"] == "permissions"]
        for line in check["commands"]:
            await secured.grant(*granted_by(line))
    result = await command(site, login, "doctor")
    assert result.returncode == 0, result.stdout
    assert "DescribeConfigs on the cluster" in " ".join(result.stdout.split())


async def test_create_is_not_asked_for_once_the_topics_exist(site, secured):
    await site.create()
    rights = needed_rights(site.topics, ROLES)
    await secured.grant("sara", [right for right in rights if right.operation != "Create"])
    assert await missing_rights(kafka_of(site, secured.login("sara")), site.topics, ROLES) == []


async def test_the_manuals_example_grants_a_daemon_all_that_it_needs(site, secured):
    page = (ROOT / "docs/security.md").read_text("utf-8").replace("\\\n", "")
    lines = re.findall(r"^kafka-acls\.sh .*", page, re.MULTILINE)
    assert lines
    for line in lines:
        user, rights = granted_by(line.replace("tazmin.", f"{site.prefix}."))
        assert user == "tazmin"
        await secured.grant(CERTIFIED, [one for one in rights if one.resource != "cluster"])
    settings = {"operators": {"Sara": SECRET}, "mqtt": "127.0.0.1:1"}
    kafka = kafka_of(site, secured.login(CERTIFIED) | settings)
    assert [one.status for one in await check_permissions(kafka, site.topics)] == ["ok"]
    assert await missing_rights(kafka, site.topics, TABLE) == []


async def test_create_on_the_cluster_does_for_every_topic(site, secured):
    rights = [one for one in needed_rights(site.topics, ["publish"]) if one.operation != "Create"]
    everywhere = Right("Create", "cluster", "kafka-cluster")
    await secured.grant("ali", [*rights, everywhere])
    try:
        kafka = kafka_of(site, secured.login("ali"))
        assert await missing_rights(kafka, site.topics, ["publish"]) == []
    finally:
        await secured.revoke("ali", [everywhere])


async def granted_but(site, secured, jobs, operation, resource, name):
    """The words that should name the right that is left out."""
    rights = needed_rights(site.topics, jobs)
    rights.remove(Right(operation, resource, f"{site.prefix}.{name.rstrip('*')}", "*" in name))
    await secured.grant("desk", rights)
    return f"do not allow {operation} on the {resource} {site.prefix}.{name}. "


@pytest.mark.parametrize(
    ("role", "right"),
    [
        ("market", ("Create", "topic", "calls")),
        ("market", ("Describe", "topic", "calls")),
        ("market", ("Read", "topic", "market-state")),
        ("market", ("Write", "topic", "market-state")),
        ("market", ("Read", "group", "market")),
        ("ledger", ("Read", "topic", "ledger-state")),
        ("ledger", ("Write", "transactional id", "ledger-*")),
    ],
)
async def test_a_daemon_that_lacks_a_right_names_it_and_stops(site, secured, role, right):
    named = await granted_but(site, secured, [role], *right)
    daemon = site.start(role, **secured.login("desk"))
    assert await daemon.exit_status() == 2
    assert named in daemon.output()
    assert f"--allow-principal User:desk --operation {right[0]} " in daemon.output()


@pytest.mark.parametrize(("role", "topic"), [("market", "trades"), ("gateway", "calls")])
async def test_a_topic_that_may_be_seen_and_not_read_is_named(site, secured, role, topic):
    named = await granted_but(site, secured, [role], "Read", "topic", topic)
    await secured.grant("desk", [Right("Describe", "topic", f"{site.prefix}.{topic}")])
    daemon = site.start(role, **secured.login("desk"))
    await until(lambda: named in daemon.output())
    if role == "market":
        assert await daemon.exit_status() == 2
    else:  # it may share its process with the engine, so it keeps trying
        assert await daemon.stop() == 0


async def test_without_delete_and_describe_configs_a_daemon_runs_and_warns(site, secured):
    rights = needed_rights(site.topics, ROLES)
    await secured.grant(
        "desk", [one for one in rights if one.operation not in ("Delete", "DescribeConfigs")]
    )
    daemon = site.start(**secured.login("desk"))
    await site.send([CLOCK.encode()])
    await site.caught_up()
    await until(lambda: daemon.logs("cannot delete old records"))
    assert "Grant DescribeConfigs" in daemon.output()
    assert await daemon.stop() == 0


@pytest.mark.parametrize(
    ("args", "right"),
    [
        (["publish", "-"], ("Write", "topic", "backoffice")),
        (["publish", "-"], ("Describe", "topic", "calls")),
        (["redrive"], ("Read", "topic", "rejects")),
        (["repartition", 5], ("Describe", "group", "ledger")),
        (["repartition", 5], ("Alter", "topic", "journal")),
        (["repartition", 5], ("Write", "transactional id", "market")),
    ],
)
async def test_a_command_that_lacks_a_right_names_it(site, secured, args, right):
    await site.create()
    named = await granted_but(site, secured, args[:1], *right)
    result = await command(site, secured.login("desk"), *args, stdin=CLOCK)
    assert result.returncode == 2
    assert named in result.stderr


async def test_a_feed_that_lacks_a_right_names_it(site, secured):
    named = await granted_but(site, secured, ["publish"], "Write", "topic", "backoffice")
    with pytest.raises(SetupError, match=re.escape(named)):
        async with _kafka_sink(kafka_of(site, secured.login("desk")).settings) as send:
            await send([parse_event(CLOCK.encode())])


async def test_each_way_of_not_getting_in_has_its_own_words(site, secured, tmp_path):
    other_key, other = certificate(tmp_path, "other")
    stranger = {"tls_cert_file": other, "tls_key_file": other_key}
    unsecured = dict.fromkeys(["tls_ca_file", "sasl_username", "sasl_password"])
    by_name = secured.sasl.replace("127.0.0.1", "localhost")
    for user, change, words in [
        ("desk", {"sasl_password": "wrong"}, "refused the login of desk by PLAIN"),
        ("sara", {"sasl_password": "wrong"}, "refused the login of sara by SCRAM-SHA-256"),
        ("ali", {"sasl_mechanism": "SCRAM-SHA-256"}, "refused the login of ali by SCRAM-SHA-256"),
        ("ali", {"tls_ca_file": other}, "Name its authority in tls_ca_file"),
        ("ali", {"kafka": by_name}, "Use a name that is in the certificate"),
        ("ali", unsecured | {"security_protocol": "PLAINTEXT"}, "Check that security_protocol"),
        ("ali", {"kafka": secured.address}, "Check that security_protocol"),
        (CERTIFIED, {"kafka": secured.sasl}, "Check that security_protocol"),
        (CERTIFIED, stranger, "that it trusts the client certificate"),
        (CERTIFIED, dict.fromkeys(stranger), "If it demands a client certificate"),
        (CERTIFIED, secured.login("ali") | {"kafka": secured.tls}, "takes no login on this port"),
    ]:
        assert words in await why_unreachable(kafka_of(site, secured.login(user) | change)), change


async def test_a_client_key_may_have_a_password(site, secured, tmp_path):
    locked = str(tmp_path / "locked.key")
    lock = ["openssl", "pkey", "-aes256", "-passout", f"pass:{PASSWORD}", "-out", locked]
    subprocess.run([*lock, "-in", secured.client_key], check=True)
    login = secured.login(CERTIFIED) | {"tls_key_file": locked}
    await secured.grant(CERTIFIED, needed_rights(site.topics, ["redrive"]))
    kafka = kafka_of(site, login | {"tls_key_password": PASSWORD})
    assert await missing_rights(kafka, site.topics, ["redrive"]) == []
    with pytest.raises(SetupError, match="tls_cert_file with its key cannot be loaded"):
        kafka_of(site, login)


async def test_a_wrong_password_is_explained_and_not_shown(site, secured):
    login = secured.login("ali") | {"sasl_password": f"wrong-{PASSWORD}"}
    daemon = site.start(log_level="debug", **login)
    await until(lambda: "refused the login of ali" in daemon.output())
    assert not daemon.workers()
    assert PASSWORD not in daemon.output()
    for args, status in ((["publish", "-"], 2), (["doctor"], 1)):
        result = await command(site, login, *args)
        assert result.returncode == status
        assert "refused the login of ali" in " ".join((result.stdout + result.stderr).split())
        assert PASSWORD not in result.stdout + result.stderr


async def test_a_broker_with_another_certificate_is_not_trusted(site, secured, tmp_path):
    login = secured.login("desk") | {"tls_ca_file": certificate(tmp_path, "other")[1]}
    result = await command(site, login, "publish", "-")
    assert result.returncode == 2
    assert "has a certificate that is not trusted" in result.stderr
