"""Three brokers with careless defaults, some of them away."""

import asyncio

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, NotCoordinatorForGroupError

from schemas.refusal import SetupError
from stream.kafka.causes import explained
from stream.kafka.metadata import ask, cluster_in, read_cluster, topic_configs
from stream.kafka.protocol import MetadataRequest
from stream.kafka.repartitioning import repartition
from stream.kafka.topic_checks import TopicCheck, topic_findings
from stream.kafka.topics import KEPT, create_missing
from stream.retry import StartOver
from tests.rig import QUICK, Broker, Site, until
from tests.simulated import simulated_week
from tests.support import facts, run, tazmin

CARELESS = """
auto.create.topics.enable=true
default.replication.factor=1
min.insync.replicas=1
unclean.leader.election.enable=true
message.max.bytes=100000
log.retention.bytes=1000000
transaction.max.timeout.ms=20000
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    directory = tmp_path_factory.mktemp("cluster")
    (directory / "careless.properties").write_text(CARELESS)
    cluster = Broker(directory / "kafka", directory / "careless.properties", size=3)
    try:
        yield cluster.start()
    finally:
        cluster.remove()


@pytest.fixture
def broker(cluster):
    """The `site` fixture takes this one."""
    return cluster.start().address


async def findings(site):
    async with site.kafka.admin() as admin:
        return await topic_findings(site.kafka, admin, site.topics)


async def is_up(site, *numbers):
    async with site.kafka.admin() as admin:
        brokers = (await read_cluster(site.kafka, admin, [])).brokers
    return tuple(broker.id for broker in brokers) == numbers


async def create(site, new):
    async with site.kafka.admin() as admin:
        await admin.create_topics(new)
    await until_known(site, [topic.name for topic in new])


async def until_known(site, names):
    """To every broker, since each hears of a new topic in its own time."""

    async def is_known():
        async with site.kafka.admin() as admin:
            for node in (await read_cluster(site.kafka, admin, [])).brokers:
                answer = await ask(site.kafka, admin, MetadataRequest(names), node.id)
                if any(topic.error for topic in cluster_in(answer).topics.values()):
                    return False
        return True

    await until(is_known)


async def test_looking_at_missing_topics_creates_none(site):
    async with site.kafka.admin() as admin:
        await read_cluster(site.kafka, admin, site.topics.all)
    await explained(site.kafka, site.topics, TimeoutError())
    assert await findings(site) == []
    later = f"{site.prefix}.later"  # Kafka would have made the others before this one
    await create(site, [NewTopic(later, 1, 3)])
    assert await site.partitions(site.topics.all) == []


async def test_topics_that_an_earlier_release_left_unsafe_are_found_and_still_run(site):
    safe = KEPT | {"unclean.leader.election.enable": "false", "max.message.bytes": "1048588"}
    safe["message.timestamp.type"] = "LogAppendTime"
    topics, unclean = site.topics, {"unclean.leader.election.enable": "true"}
    await create(
        site,
        [
            NewTopic(topics.market_state, 1, 1, topic_configs=safe),
            NewTopic(topics.journal, 1, 3, topic_configs=safe),
            NewTopic(topics.ledger_state, 1, 3, topic_configs=safe | {"min.insync.replicas": "3"}),
            NewTopic(
                topics.trades, 1, 3, topic_configs=safe | unclean | {"min.insync.replicas": "2"}
            ),
        ],
    )
    found = await findings(site)
    assert {finding.severity for finding in found} == {"error"}
    assert [(finding.subject, finding.fix) for finding in found] == [
        (topics.trades, "Set unclean.leader.election.enable=false"),
        (topics.journal, "Set min.insync.replicas=2"),
        (topics.market_state, "Add replicas with kafka-reassign-partitions.sh"),
        (topics.ledger_state, "Set min.insync.replicas=2"),
    ]
    await TopicCheck(site.kafka, topics).run()


async def test_repartition_keeps_within_the_transaction_that_the_brokers_allow(site):
    events = simulated_week()[:600]
    daemon = site.start()
    await site.send(events[:300])
    await site.caught_up()
    assert await daemon.stop() == 0
    done = tazmin("repartition", 5, env=site.env())
    assert done.returncode == 0, done.stderr
    site.start()
    await site.send(events[300:])
    await site.caught_up()
    assert facts(await site.messages()) == facts(run(events))


async def test_a_first_start_while_a_broker_is_down_makes_safe_topics(cluster, broker, tmp_path):
    site = Site(cluster.addresses[0], tmp_path, **QUICK)  # one address tells nothing of the size
    await asyncio.to_thread(cluster.stop, 3)
    await until(lambda: is_up(site, 1, 2))
    await create_missing(site.kafka, site.topics)
    await until_known(site, site.topics.all)
    async with site.kafka.admin() as admin:
        configs = await topic_configs(site.kafka, admin, site.topics.all)
        made = (await read_cluster(site.kafka, admin, site.topics.all)).topics
    assert {topic.copies for topic in made.values()} == {3}
    assert {config["min.insync.replicas"] for config in configs.values()} == {"2"}
    assert await findings(site) == []
    await site.send([bytes(250_000)] * 4)


async def test_a_timeout_says_what_the_cluster_lacks(cluster, broker, tmp_path):
    site = Site(cluster.addresses[0], tmp_path, **QUICK)
    topics = site.topics

    async def says(*clauses):
        better = await explained(site.kafka, topics, TimeoutError())
        assert isinstance(better, StartOver)
        return all(clause in str(better) for clause in clauses)

    def on(topic, nodes, configs):
        return NewTopic(topic, -1, -1, {0: nodes}, configs)

    await create(
        site,
        [on(topics.trades, [3], {}), on(topics.ledger_state, [1, 3], {"min.insync.replicas": "2"})],
    )
    await create_missing(site.kafka, topics)
    cluster.freeze(3)
    try:
        assert await says(f"broker 3 at {cluster.addresses[2]} did not answer")
        short = f"min.insync.replicas for {topics.ledger_state}:0 (1 of 2)"
        await until(lambda: says("broker 3 is out", f"no leader for {topics.trades}:0", short))
        await until(lambda: is_up(site, 1, 2))
        with pytest.raises(SetupError, match="Try again when Kafka's brokers are back"):
            await repartition(site.kafka, topics, 8)
        assert len(await site.partitions([topics.journal])) == 4
    finally:
        cluster.thaw(3)


async def test_repartition_does_not_take_a_groups_error_for_no_members(site, monkeypatch):
    async def another_broker(admin, group):
        return await find_coordinator(admin, group) % 3 + 1

    await create_missing(site.kafka, site.topics)
    await until_known(site, site.topics.all)
    find_coordinator = AIOKafkaAdminClient.find_coordinator
    monkeypatch.setattr(AIOKafkaAdminClient, "find_coordinator", another_broker)
    with pytest.raises(NotCoordinatorForGroupError):
        await repartition(site.kafka, site.topics, 8)
    assert len(await site.partitions([site.topics.journal])) == 4


async def test_a_new_cluster_whose_other_brokers_have_yet_to_start_is_waited_for(tmp_path):
    (tmp_path / "first.properties").write_text(
        "offsets.topic.replication.factor=3\ntransaction.state.log.replication.factor=3\n"
    )
    first, port = Broker(tmp_path / "kafka", tmp_path / "first.properties"), tmp_path / "kafka/port"
    starting = asyncio.create_task(asyncio.to_thread(first.start))  # it is never ready

    async def waits():
        try:
            await create_missing(site.kafka, site.topics)
        except (KafkaError, OSError):
            return None
        except StartOver as error:
            return str(error)
        pytest.fail("the topics were created")

    async def has_no_coordinator():
        said = str(await explained(site.kafka, site.topics, TimeoutError()))
        return f"no coordinator for the group {site.prefix}.market, the transactional id" in said

    try:
        await until(lambda: (tmp_path / "kafka/pid").exists())
        site = Site(f"127.0.0.1:{port.read_text().strip()}", tmp_path)
        assert "too few Kafka brokers are up to create them: 1 of 3" in await until(waits, 120)
        assert await site.partitions(site.topics.all) == []
        await until(has_no_coordinator)
    finally:
        first.kill()
        await asyncio.gather(starting, return_exceptions=True)
        first.remove()
