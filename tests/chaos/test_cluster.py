"""What the chaos run stands on: deploy/local-kafka's cluster, and a feeder that repeats nothing."""

import asyncio
import os
import subprocess

import orjson
import pytest

from stream.kafka.clients import Kafka
from stream.settings import Settings
from tests.chaos.cluster import Cluster
from tests.chaos.feeder import Feeder
from tests.rig import ROOT, Site


@pytest.fixture
async def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        await cluster.start()
        yield cluster
    finally:
        await cluster.close()


async def test_a_cluster_keeps_its_size_and_ports_and_starts_only_what_is_down(cluster):
    broker = cluster.broker

    def local_kafka(command, **variables):
        env = os.environ | {"LOCAL_KAFKA_DIR": str(broker.directory)} | variables
        script = [ROOT / "deploy/local-kafka", command]
        return subprocess.run(script, env=env, capture_output=True, text=True)

    partitions = await cluster.ask(lambda admin: admin.partitions("__transaction_state"))
    assert {len(in_sync) for _, in_sync in partitions.values()} == {3}
    assert len({leader for leader, _ in partitions.values()}) == 3
    before = [broker.pid(node) for node in broker.nodes]
    broker.stop(2)
    refused = local_kafka("start", LOCAL_KAFKA_BROKERS="1")
    assert refused.returncode == 2
    assert "holds the data of 3 broker(s), not 1" in refused.stderr
    assert local_kafka("start").stdout.strip() == broker.address
    assert [broker.pid(node) in before for node in broker.nodes] == [True, False, True]
    assert local_kafka("clean").returncode == 0
    assert not list(broker.directory.iterdir())


async def test_the_feeder_sends_once_whether_or_not_an_unanswered_commit_counted(cluster, tmp_path):
    site, proxy = Site(cluster.broker.address, tmp_path), cluster.proxy
    await site.create()
    transactions = [[((site.topics.trades, 0), number)] for number in range(20)]
    feeder = Feeder(Kafka(Settings(kafka=cluster.proxied, timeout_seconds=2)), transactions)
    feeding = asyncio.create_task(feeder.run())
    for lost in ("answer", "request"):
        assert await proxy.catch("EndTxn", lose=lost, patience=60)
        await proxy.black_hole(cluster.broker.nodes, 3)  # until the feeder gives up on the commit
        proxy.cut(cluster.broker.nodes)
    await asyncio.wait_for(feeding, 120)
    records = await site.records([site.topics.trades])
    assert [orjson.loads(record.value) for record in records] == list(range(20))
