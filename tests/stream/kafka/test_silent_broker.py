"""One of three real brokers is frozen for good. `make bench ONLY=silent` times the same."""

import asyncio
import json

import pytest
from aiokafka.protocol.admin import CreateTopicsRequest

from stream.kafka.metadata import read_cluster
from tests.rig import Broker, Site, until
from tests.simulated import simulated_week
from tests.support import facts, run, tazmin

WEEK = simulated_week()


@pytest.fixture
def cluster(tmp_path):
    cluster = Broker(tmp_path / "kafka", size=3)
    try:
        yield cluster.start()
    finally:
        cluster.remove()


@pytest.fixture
def broker(cluster):
    return cluster.address


async def command(site, *arguments, **options):
    return await asyncio.to_thread(tazmin, *arguments, env=site.env(), **options)


async def test_daemons_and_every_command_work_with_one_broker_silent(cluster, site):
    first = site.start(timeout_seconds=15)
    await site.send(WEEK[:700])
    await site.caught_up()
    # The worst one to lose is the controller, once every broker has a connection to it.
    silent = cluster.controller()
    async with site.kafka.admin() as admin:
        journal = (await read_cluster(site.kafka, admin)).topics[site.topics.journal]
        assert silent in {partition.leader for partition in journal.partitions}
        for node in cluster.nodes:
            await admin.ask(CreateTopicsRequest([("t", 1, 1, [], [])], 1000, True), node)
    cluster.freeze(silent)

    lines = "\n".join(map(json.dumps, WEEK[700:1400]))
    published = await command(site, "publish", "-", stdin=lines)  # before Kafka has dropped it
    assert "Sent 700 records" in published.stderr
    await site.caught_up()
    assert first.logs(f"{cluster.addresses[silent - 1]} is silent")
    assert await first.stop() == 0

    grown = await command(site, "repartition", "5")
    assert grown.returncode == 0, grown.stderr
    listed = (await command(site, "redrive", "--json")).stdout.splitlines()
    assert len(listed) == len(await site.messages("rejects")) > 0
    doctor = await command(site, "doctor")
    assert doctor.returncode == 1
    assert cluster.addresses[silent - 1] in doctor.stdout

    second = site.start()
    await site.send(WEEK[1400:])
    await site.caught_up()
    (listening,) = second.logs("listening")
    account = (await site.messages("margins"))[-1]["account"]
    explained = await command(site, "explain", account, "--http", listening["http"])
    assert explained.returncode == 0, explained.stderr
    assert facts(await site.messages()) == facts(run(WEEK))

    fresh = Site(cluster.address, site.directory)  # its topics are created meanwhile
    try:
        daemon = fresh.start()
        await until(lambda: len(daemon.workers()) == 5)
    finally:
        fresh.close()
