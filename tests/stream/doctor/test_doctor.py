"""`tazmin doctor` on real brokers: what it finds, how it says so, and that it changes nothing."""

import asyncio
import json
import socket
import time

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete

from schemas.times import SECOND, iso, parse_day
from stream.doctor.coordinators import _before_first_use
from stream.doctor.examination import examine
from stream.doctor.http import check_http
from stream.doctor.terms import check_terms
from stream.kafka.metadata import read_cluster
from stream.kafka.ranges import span_of
from stream.kafka.replication import KAFKAS_TOPICS
from stream.settings import Settings, load_config
from tests.deploy.servers import Mosquitto
from tests.processors.build import cash
from tests.rig import QUICK, Broker, Site, until
from tests.support import tazmin

HOUR = 3600 * SECOND
TERMS = "[products.pistachio-future]\nmargin_a = 0.2\n"


def now():
    return time.time_ns() // 1000


async def doctor(site, *args, **settings):
    env = site.env(**{"http": "127.0.0.1:0"} | settings) | {"COLUMNS": "80"}
    return await asyncio.to_thread(tazmin, "doctor", *args, env=env)


async def examined(site, file=None, **settings):
    return await examine(load_config(file, site.values | {"http": "127.0.0.1:0"} | settings))


def said(results, status):
    return " | ".join(f"{one.message}. {one.fix}" for one in results if one.status == status)


def problems(report):
    found = {area: said(results, "problem") for area, results in report.items()}
    return {area: text for area, text in found.items() if text}


def terms_file(tmp_path, text=TERMS):
    (file := tmp_path / "tazmin.toml").write_text(text)
    return file


async def test_before_the_first_start_all_is_well_and_nothing_appears(site, tmp_path):
    mosquitto = Mosquitto(tmp_path / "mosquitto")
    try:
        await mosquitto.start()
        result = await doctor(site, mqtt=f"127.0.0.1:{mosquitto.port}")
        assert await mosquitto.retained("#") == {}
    finally:
        mosquitto.kill()
    assert (result.returncode, result.stderr) == (0, "")
    for words in ("will create 13 topics", "accepts the connection", "Nothing needs fixing"):
        assert words in " ".join(result.stdout.split())
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert await site.partitions(site.topics.all) == []
    async with site.kafka.admin() as admin:
        groups = await admin.list_consumer_groups()
    assert [group for group, *_ in groups if group.startswith(site.prefix)] == []
    # Kafka records every transactional id there, from its first use.
    log, keys = TopicPartition("__transaction_state", 0), []
    async with site.kafka.probe() as probe:
        start, end = await span_of(site.kafka, log)
        probe.assign([log])
        probe.seek(log, max(start, end - 20_000))
        while await probe.position(log) < end:
            keys += [one.key for one in (await probe.getmany(timeout_ms=100)).get(log, ())]
    assert keys and not [key for key in keys if site.prefix.encode() in key]


async def test_a_running_daemon_is_left_alone_and_its_terms_are_compared(site, tmp_path):
    daemon = site.start(config=terms_file(tmp_path))
    await site.send([cash(iso(now()), "A", 5)])
    await site.caught_up()
    inputs, calls = await site.records(site.topics.inputs), daemon.logs("running")

    same = await examined(site, terms_file(tmp_path))
    assert problems(same) == {}
    assert "the same as the stored ones" in said(same["terms"], "ok")
    assert "13 topics checked" in said(same["topics"], "ok")
    assert "backoffice was last written" in said(same["clocks"], "ok")
    assert "Each transactional id has one (5 in all)" in said(same["coordinators"], "ok")
    changed = await examined(site, terms_file(tmp_path, TERMS.replace("0.2", "0.3")))
    assert "differ from the stored ones in pistachio-future." in said(changed["terms"], "warning")
    assert "came from a file" in said((await examined(site))["terms"], "warning")
    moved = await examined(site, terms_file(tmp_path, f'{TERMS}underlying = "walnut"'))
    assert "`underlying` is pistachio in the stored terms" in problems(moved)["terms"]
    assert "`partitions` is 6" in problems(await examined(site, partitions=6))["state"]

    assert len(await site.records(site.topics.inputs)) == len(inputs)
    await site.send([cash(iso(now()), "A", 5)])  # a worker that was fenced would now fail
    await site.caught_up()
    assert daemon.logs("running") == calls and not daemon.logs("starting over")
    assert await daemon.stop() == 0
    async with site.kafka.admin() as admin:
        await admin.create_partitions({site.topics.journal: NewPartitions(5)})

    async def sees_the_partition():
        return "run `tazmin repartition 5`" in problems(await examined(site)).get("state", "")

    await until(sees_the_partition)


async def test_input_that_the_market_would_miss_is_a_problem(site):
    market = site.start("market")
    await until(market.workers)
    assert await market.stop() == 0
    await site.send([cash(iso(now()), "A", 5)] * 2)
    assert "2 offsets behind" in said((await examined(site))["state"], "ok")
    topics = site.topics
    async with site.kafka.admin() as admin:
        await admin.delete_records({TopicPartition(topics.backoffice, 0): RecordsToDelete(1)})
        await admin.delete_topics([topics.trades])

    async def is_reported(words):
        return words in problems(await examined(site)).get("state", "")

    lost = f"{topics.trades} was deleted; {topics.backoffice}:0 no longer has offset 0"
    await until(lambda: is_reported(lost))
    await site.send([])  # which creates the topic
    await until(lambda: is_reported(f"{topics.trades} was deleted and made anew"))


async def test_state_that_was_stored_by_a_fast_clock_is_a_problem(site):
    fast = "import time; real = time.time_ns; time.time_ns = lambda: real() + 1800 * 10**9"
    market = site.start("market", prelude=fast)
    await until(market.workers)
    assert "The market last ran by a clock at least" in problems(await examined(site))["clocks"]


@pytest.mark.parametrize(
    ("stamper", "sent", "timed", "status", "words"),
    [
        ("CreateTime", HOUR // 2, 0, "problem", "its producer's clock is at least"),
        ("CreateTime", HOUR // 15, 0, "warning", "its producer's clock is at least"),
        ("CreateTime", -HOUR, 0, "warning", "which may be slow"),
        ("CreateTime", 0, 7 * HOUR // 2, "problem", "timed up to 3.5 hours ahead (1 of"),
        ("LogAppendTime", 0, 7 * HOUR // 2, "problem", "timed up to 3.5 hours ahead (1 of"),
        ("LogAppendTime", -HOUR, 0, "ok", "by the Kafka broker's clock"),
    ],
)
async def test_the_newest_input_shows_a_wrong_clock(site, stamper, sent, timed, status, words):
    topic, config = site.topics.backoffice, {"message.timestamp.type": stamper}
    async with site.kafka.admin() as admin, site.kafka.producer() as producer:
        await admin.create_topics([NewTopic(topic, 1, 1, topic_configs=config)])
        for value in (b"junk", json.dumps(cash(iso(now() + timed), "A", 5)).encode()):
            await producer.send_and_wait(topic, value, timestamp_ms=(now() + sent) // 1000)
    assert words in said((await examined(site))["clocks"], status)


async def test_each_problem_comes_with_its_fix_and_the_status_is_1(site):
    async with site.kafka.admin() as admin:
        compacted = {"cleanup.policy": "compact"}
        await admin.create_topics([NewTopic(site.topics.trades, 1, 1, topic_configs=compacted)])
    await until(lambda: site.partitions([site.topics.trades]))
    result = await doctor(site, "--json", failover_seconds=1, replication_factor=2)
    report = json.loads(result.stdout)
    assert (result.returncode, report["ok"], result.stderr) == (1, False, "")
    found = [one for one in report["checks"] if one["status"] == "problem"]
    assert all(one["fix"] for one in found)
    for area, words in [
        ("limits", "`failover_seconds` is 1, but group.min.session.timeout.ms is 2000 on broker 1"),
        ("topics", f"{site.topics.trades}: compaction can drop input"),
        ("topics", f"Kafka would not create {site.topics.backoffice}, "),
    ]:
        assert any(one["area"] == area and words in one["message"] for one in found), words


async def test_with_no_broker_the_rest_is_still_checked(brokerless):
    result = await doctor(brokerless, "--json", mqtt=brokerless.values["kafka"])
    statuses = {}
    for check in json.loads(result.stdout)["checks"]:
        statuses.setdefault(check["area"], check["status"])
    assert result.returncode == 1
    assert statuses == {"brokers": "problem", "mqtt": "problem"} | dict.fromkeys(
        ["coordinators", "limits", "permissions", "topics", "state"], "unchecked"
    ) | dict.fromkeys(["clocks", "http", "terms"], "ok")


async def test_each_address_that_fails_is_named_and_the_others_are_used(site, brokerless):
    closed = brokerless.values["kafka"]
    found = problems(await examined(site, kafka=f"{closed},{site.values['kafka']}"))
    assert list(found) == ["brokers"]
    assert f"{closed} refused the connection" in found["brokers"]


async def test_settings_that_do_not_load_end_it_with_2(brokerless, tmp_path):
    result = await doctor(brokerless, "--config", terms_file(tmp_path, f"{TERMS}margin_z = 1"))
    assert (result.returncode, result.stdout) == (2, "")
    assert "margin_z" in result.stderr


async def test_a_file_that_tls_cannot_load_is_a_problem(brokerless, tmp_path):
    report = await examined(brokerless, security_protocol="SSL", tls_ca_file=str(tmp_path / "no"))
    assert "tls_ca_file cannot be loaded" in problems(report)["brokers"]


@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({"http": "0.0.0.0:0"}, "problem", "with no `http_token`"),
        ({"http": "0.0.0.0:0", "role": "ledger"}, "ok", "free"),
        ({"http": "0.0.0.0:0", "http_token": "long-enough-by-far"}, "ok", "only to those"),
        ({"http": "127.0.0.1:0", "http_token": "short"}, "warning", "short enough to guess"),
        ({"http": "no-port"}, "problem", "expected HOST:PORT"),
    ],
)
def test_http_is_judged_by_who_could_see_the_accounts(settings, status, words):
    *_, last = check_http(Settings(**settings))
    assert (last.status, words in last.message) == (status, True)


def test_an_address_that_is_taken_may_be_a_running_daemons():
    with socket.create_server(("127.0.0.1", 0)) as held:
        results = list(check_http(Settings(http=f"127.0.0.1:{held.getsockname()[1]}")))
    assert "is taken" in said(results, "warning") and not said(results, "problem")


def test_the_calendar_says_whether_it_knows_the_coming_holidays():
    def on(day, status):
        return said(check_terms(load_config(), None, parse_day(day)), status)

    assert "Today, 1403/01/01, is no business day" in on("1403/01/01", "ok")
    assert "Today, 1403/02/01, is a business day" in on("1403/02/01", "ok")
    assert "only estimates the holiday" in on("2090-03-01", "warning") + on("2090-06-01", "warning")
    assert "No margin formula is known for ime-copper-option" in on("1405/07/01", "warning")


def test_kafkas_own_topics_cannot_have_more_copies_than_there_are_brokers():
    configs = {"1": {"offsets.topic.replication.factor": "3"}}
    assert _before_first_use("__consumer_offsets", 1, configs).status == "problem"
    assert _before_first_use("__consumer_offsets", 1, {}).status == "unchecked"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    directory = tmp_path_factory.mktemp("cluster")
    (directory / "extra").write_text("transaction.max.timeout.ms=@NODE@0000\n")
    cluster = Broker(directory / "kafka", directory / "extra", size=3)
    try:
        yield cluster.start()
    finally:
        cluster.remove()


async def test_on_three_brokers_each_is_checked_and_a_silent_one_is_named(
    cluster, broker, tmp_path
):
    site = Site(cluster.address, tmp_path, **QUICK)
    first, second, third = cluster.addresses
    await site.send([cash(iso(now()), "A", 5)])
    report = await examined(site, kafka=second)
    assert problems(report) == {}
    assert said(report["brokers"], "ok").count("answers") == 3
    assert "`kafka` has one address" in said(report["brokers"], "warning")
    found = problems(await examined(site, timeout_seconds=15, kafka=f"{first},{broker}"))
    assert "transaction.max.timeout.ms is 10000 on broker 1. Raise" in found["limits"]
    assert f"{broker} is in another cluster than {first}" in found["brokers"]

    cluster.freeze(1)
    try:
        result = await doctor(site, "--json")
    finally:
        cluster.thaw(1)
    checks = {}
    for one in json.loads(result.stdout)["checks"]:
        checks.setdefault((one["area"], one["status"]), []).append(one["message"])
    assert result.returncode == 1
    (silent,) = checks["brokers", "problem"]
    assert silent.endswith(f"{first} did not answer in 5 s")
    assert [at for at in (second, third) if at in str(checks["brokers", "ok"])] == [second, third]
    assert {("limits", "ok"), ("permissions", "ok")} <= checks.keys()


async def test_kafkas_own_topics_are_not_created_by_looking_for_coordinators(cluster, tmp_path):
    site = Site((await asyncio.to_thread(cluster.start)).address, tmp_path, **QUICK)

    async def own_topics():
        async with site.kafka.admin() as admin:
            return (await read_cluster(site.kafka, admin)).topics.keys() & KAFKAS_TOPICS

    async def are_missed():
        report = await examined(site)
        return said(report["coordinators"], "ok").count("will at the first start") == 2

    async with site.kafka.admin() as admin:
        await admin.delete_topics(list(KAFKAS_TOPICS))
    await until(are_missed)
    await site.create()  # by now, any topic that was asked for earlier is there too
    assert not await own_topics()
