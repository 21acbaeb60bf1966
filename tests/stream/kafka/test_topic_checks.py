"""What the daemon and `tazmin doctor` find wrong with topics, and what the cluster tells them."""

import pytest
from aiokafka.admin import NewTopic
from aiokafka.errors import UnknownTopicOrPartitionError
from structlog.testing import capture_logs

from schemas.refusal import SetupError
from stream.kafka import metadata
from stream.kafka.protocol import DescribeClusterRequest, MetadataRequest
from stream.kafka.topic_checks import TopicCheck, topic_findings
from stream.kafka.topics import DAY_MS, create_missing
from tests.rig import Site, until

MONTH = {"retention.ms": str(30 * DAY_MS)}
COMPACT = {"cleanup.policy": "compact"}


async def create(site, name, configs):
    topic = f"{site.prefix}.{name}"
    configs = {"message.timestamp.type": "LogAppendTime"} | configs
    async with site.kafka.admin() as admin:
        await admin.create_topics([NewTopic(topic, 1, 1, topic_configs=configs)])
    await until(lambda: site.partitions([topic]))
    return topic


async def findings(site):
    async with site.kafka.admin() as admin:
        return await topic_findings(site.kafka, admin, site.topics)


async def test_one_broker_needs_no_setting_and_its_new_topics_have_no_fault(site):
    await create_missing(site.kafka, site.topics)
    assert await findings(site) == []


async def test_two_addresses_of_one_broker_are_not_two_brokers(broker, tmp_path):
    site = Site(f"{broker},{broker.replace('127.0.0.1', 'localhost')}", tmp_path)
    await create_missing(site.kafka, site.topics)
    assert await findings(site) == []


async def test_more_copies_than_the_cluster_has_brokers_are_refused(broker, tmp_path):
    site = Site(broker, tmp_path, replication_factor=2)
    with pytest.raises(SetupError, match="`replication_factor` is 2, but the number of Kafka"):
        await create_missing(site.kafka, site.topics)


@pytest.mark.parametrize(
    ("name", "configs", "severity", "words"),
    [
        ("trades", COMPACT, "fatal", "compaction can drop input"),
        ("prices", MONTH | {"cleanup.policy": "compact,delete"}, "fatal", "accept_input_loss"),
        ("trades", {}, "error", "Nowruz"),  # Kafka's default of a week
        ("trades", {"retention.ms": str(14 * DAY_MS - 1)}, "error", "retention.ms=2592000000"),
        ("trades", MONTH | {"retention.bytes": "1000000"}, "warning", "retention.bytes=-1"),
        ("trades", MONTH | {"message.timestamp.type": "CreateTime"}, "warning", "LogAppendTime"),
        ("calls", COMPACT, "error", "all facts but the last"),
        ("calls", {}, "warning", "a subscriber is away"),
        ("rejects", COMPACT, "fatal", "no key"),
        ("margins", MONTH, "warning", "cleanup.policy=compact"),
        ("journal", MONTH, "fatal", "retention.ms=-1"),
        ("alerts", MONTH | {"max.message.bytes": "899999"}, "error", "max.message.bytes=1048588"),
        ("alerts", MONTH | {"min.insync.replicas": "2"}, "error", "no broker can be spared"),
    ],
)
async def test_a_setting_that_can_lose_records_is_found(site, name, configs, severity, words):
    topic = await create(site, name, configs)
    (finding,) = await findings(site)
    assert (finding.severity, finding.subject) == (severity, topic)
    assert words in str(finding)


async def test_input_topics_that_others_made_well_have_no_fault(site):
    await create(site, "trades", {"retention.ms": "-1", "max.message.bytes": "1000"})
    await create(site, "prices", {"retention.ms": str(14 * DAY_MS)})
    assert await findings(site) == []


async def test_a_compacted_input_is_refused_unless_its_loss_is_accepted(site, broker, tmp_path):
    topic = await create(site, "trades", COMPACT)
    with pytest.raises(SetupError, match=f"{topic}: compaction"):
        await TopicCheck(site.kafka, site.topics).run()
    accepting = Site(broker, tmp_path, prefix=site.prefix, accept_input_loss=True)
    assert [finding.severity for finding in await findings(accepting)] == ["error"]


async def test_a_repeated_check_logs_each_warning_once(site):
    check = TopicCheck(site.kafka, site.topics)
    with capture_logs() as logs:
        first = await create(site, "trades", {})
        await check.run()
        await check.run()
        second = await create(site, "margins", {})
        await check.run()
    assert [entry["topic"] for entry in logs] == [first, second]


async def test_a_topic_that_is_made_anew_has_another_id(site):
    topic = await create(site, "trades", {})
    async with site.kafka.admin() as admin:

        async def ids():
            return (await metadata.read_topics(site.kafka, admin, site.topics.inputs))[1]

        async def is_gone():
            return not await ids()

        before = await ids()
        assert list(before) == [topic]
        assert await ids() == before
        await admin.delete_topics([topic])
        await until(is_gone)
        await create(site, "trades", {})
        assert (await ids())[topic] != before[topic]


async def test_the_cluster_tells_of_partitions_rights_and_missing_topics(site):
    topic = await create(site, "trades", {})
    async with site.kafka.admin() as admin:
        names = [topic, site.topics.prices]
        cluster = await metadata.read_cluster(site.kafka, admin, names, with_operations=True)
    (only,) = cluster.brokers
    assert only.address == site.kafka.settings.kafka
    assert cluster.topics[topic].partitions == (
        metadata.PartitionInfo(number=0, leader=only.id, replicas=(only.id,), in_sync=(only.id,)),
    )
    assert cluster.topics[topic].operations >= {"Read", "Write", "DescribeConfigs"}
    assert cluster.topics[site.topics.prices].error is UnknownTopicOrPartitionError


async def test_a_broker_with_only_older_requests_gives_no_ids_and_is_still_checked(
    site, monkeypatch
):
    def as_if_kafka_2_7(request, versions):
        older = {key: span for key, span in versions.items() if key != 60} | {3: (0, 9)}
        return prepare(request, older)

    prepare = MetadataRequest.prepare
    for kind in (MetadataRequest, DescribeClusterRequest):
        monkeypatch.setattr(kind, "prepare", as_if_kafka_2_7)
    await create_missing(site.kafka, site.topics)
    async with site.kafka.admin() as admin:
        assert (await metadata.read_topics(site.kafka, admin, site.topics.inputs))[1] == {}
    assert await findings(site) == []
