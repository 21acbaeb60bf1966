"""What an operator does or meets: failover, new terms, redrives, repartitions and lost data."""

import json
import signal

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from schemas.refusal import SetupError
from stream.kafka.metadata import topic_configs
from stream.kafka.ranges import span_of
from stream.kafka.repartitioning import repartition
from stream.kafka.topics import KEPT, create_missing
from tests.rig import SWEEPS_AS_IT_GROWS, until
from tests.simulated import simulated_week
from tests.support import facts, of, run, states, tazmin

WEEK = simulated_week()
HALF = len(WEEK) // 2


async def run_until_idle(site, events, **settings):
    daemon = site.start(**settings)
    await site.send(events)
    await site.caught_up()
    assert await daemon.stop() == 0


async def refusal(daemon):
    assert await daemon.exit_status() == 2
    return daemon.output().splitlines()[-1]


async def grow(site, topic, count):
    async with site.kafka.admin() as admin:
        await admin.create_partitions({topic: NewPartitions(count)})


async def delete_before(site, topic, offset):
    async with site.kafka.admin() as admin:
        await admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(offset)})


async def test_a_standby_takes_the_market_over(site):
    active = site.start()
    await until(lambda: "market" in active.workers())
    standby = site.start()
    await until(lambda: standby.logs("standing by"))
    await site.send(WEEK[:HALF])
    await site.caught_up()
    assert "market" not in standby.workers()
    active.kill()
    await site.send(WEEK[HALF:])
    await site.caught_up()
    assert facts(await site.messages()) == facts(run(WEEK))


async def test_offsets_come_from_the_state_when_the_groups_are_forgotten(site):
    await run_until_idle(site, WEEK[:HALF])
    async with site.kafka.consumer(group_id=site.topics.group("market")) as consumer:
        partition = TopicPartition(site.topics.backoffice, 0)
        consumer.assign([partition])
        await consumer.commit({partition: 0})
    await run_until_idle(site, WEEK[HALF:])
    assert facts(await site.messages()) == facts(run(WEEK))


async def test_new_terms_reach_a_ledger_that_never_saw_the_file(site, tmp_path):
    config = tmp_path / "terms.toml"
    config.write_text('[products.pistachio-future]\nmargin_a = "20%"\nminimum_margin = "50%"\n')
    time = "2019-10-16T11:00:00+03:30"
    trade = {"type": "trade", "time": time, "id": 1, "symbol": "PSAZ98", "price": 1_200_000}
    site.start("ledger")
    first = site.start("market")
    await site.send([trade | {"quantity": 1, "buyer": "A"}])
    await site.caught_up()
    (tmp_path / "old.toml").touch()
    old_standby = site.start("market", config=tmp_path / "old.toml")
    await until(lambda: old_standby.logs("standing by"))
    old_standby.signal(signal.SIGSTOP)  # it keeps its old terms, and its early start
    assert await first.stop() == 0
    second = site.start("market", config=config)

    async def figures():
        last = (await site.messages("margins"))[-1]
        return last["required"], last["minimum"]

    async def has_new_terms():
        return await figures() == (26_000_000, 13_000_000)

    await until(has_new_terms)
    second.kill()
    old_standby.signal(signal.SIGCONT)
    await site.send([trade | {"id": 2, "quantity": 1, "buyer": "A"}])
    await site.caught_up()
    assert await figures() == (52_000_000, 26_000_000)
    old_standby.kill()
    site.start("market")  # started last, but with no file
    await site.send([trade | {"id": 3, "quantity": 1, "buyer": "A"}])
    await site.caught_up()
    assert await figures() == (78_000_000, 39_000_000)
    assert len(of(await site.messages("alerts"), "alert", kind="terms_changed")) == 1


async def test_a_reject_is_redriven_once_after_its_series_is_listed(site):
    trade = {"time": "2019-10-16T11:00:00", "id": 1, "symbol": "PSBA98", "price": 1_200_000}
    listing = {"symbol": "PSBA98", "product": "pistachio-future", "expiry": "2020-02-16"}
    daemon = site.start()
    await site.send([trade | {"quantity": 2, "buyer": "A"}, b"\x1b[2Jjunk"], site.topics.trades)
    await site.caught_up()
    # A month on, so that only a redrive can still get the trade in.
    await site.send([{"type": "instrument", "time": "2019-11-16T09:00:00", **listing}])
    await site.caught_up()

    listed = tazmin("redrive", env=site.env()).stdout
    assert f"{site.topics.trades}:0:0" in listed
    assert "\x1b" not in listed
    assert tazmin("redrive", "--send", env=site.env()).returncode == 2
    in_bulk = tazmin("redrive", "--send", "--reason", "unknown_symbol", env=site.env())
    assert (in_bulk.returncode, "send it by id" in in_bulk.stderr) == (1, True)
    assert await daemon.stop() == 0
    for _ in range(2):
        sent = tazmin("redrive", "--send", f"{site.topics.trades}:0:0", env=site.env())
        assert sent.returncode == 0, sent.stderr
    assert tazmin("redrive", "--send", "--match", "junk", env=site.env()).returncode == 0
    site.start()
    await site.caught_up()
    assert (await site.messages("margins"))[-1]["positions"] == [
        {"symbol": "PSBA98", "quantity": 2}
    ]
    left = tazmin("redrive", "--json", env=site.env()).stdout.splitlines()
    assert [json.loads(line)["reason"] for line in left] == ["invalid_json"]


async def test_a_changed_partition_count_is_refused_until_repartition(site):
    daemon = site.start()
    await site.send(WEEK[: HALF // 2])
    await site.caught_up()
    assert "stop all" in tazmin("repartition", 6, env=site.env()).stderr
    assert await daemon.stop() == 0
    market = site.start("market")  # leaves journal that no ledger has applied
    await site.send(WEEK[HALF // 2 : HALF])
    await site.caught_up(ledgers=False)
    await grow(site, site.topics.journal, 6)
    assert "run `tazmin repartition 6`" in await refusal(market)
    assert "run `tazmin repartition 6`" in await refusal(site.start("ledger"))

    assert "cannot take any away" in tazmin("repartition", 2, env=site.env()).stderr
    done = tazmin("repartition", 6, env=site.env())
    assert done.stdout == "60 accounts are now sharded over 6 partitions.\n", done.stderr
    await run_until_idle(site, WEEK[HALF:])
    assert len(site.daemons[-1].logs("running")) == 7
    messages, expected = await site.messages(), run(WEEK)
    assert facts(messages) == facts(expected)
    assert states(messages) == states(expected)


async def test_a_member_with_no_partition_stops_repartition(site):
    await create_missing(site.kafka, site.topics)
    group = site.topics.group("ledger")
    async with site.kafka.consumer(group_id=group) as standby, site.kafka.admin() as admin:

        async def has_joined():
            (answer,) = await admin.describe_consumer_groups([group])
            return answer.to_object()["groups"][0]["state"] == "Stable"

        standby.subscribe([f"{site.prefix}.nothing"])
        await until(has_joined)
        assert not standby.assignment()
        with pytest.raises(SetupError, match="ledger role, or stands by for it"):
            await repartition(site.kafka, site.topics, 6)


async def test_a_repartition_that_cannot_be_done_grows_no_topic(site):
    async def is_refused(words):
        with pytest.raises(SetupError, match=words):
            await repartition(site.kafka, site.topics, 6)
        assert len(await site.partitions([site.topics.journal, site.topics.ledger_state])) == 8

    async def has_limit():
        configs = await topic_configs(site.kafka, admin, [state])
        return configs[state]["max.message.bytes"] == "500"

    await run_until_idle(site, WEEK[:100])
    state = site.topics.market_state
    async with site.kafka.admin() as admin:
        small = KEPT | {"max.message.bytes": "500"}
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, state, small)])
        await until(has_limit)
    await is_refused(f"{state} would refuse a batch")
    await delete_before(site, site.topics.ledger_state, 1)
    await is_refused("is damaged")


async def test_a_partitions_setting_that_differs_from_the_state_is_refused(site):
    await run_until_idle(site, WEEK[:100])
    assert "`partitions` is 8, but accounts are sharded over 4" in await refusal(
        site.start(partitions=8)
    )


async def test_a_partition_added_to_an_input_topic_is_read(site):
    site.start()
    await site.send(WEEK[:HALF])
    await site.caught_up()
    await grow(site, site.topics.trades, 2)

    async def is_there():
        return len(await site.partitions([site.topics.trades])) == 2

    await until(is_there)
    await site.send(WEEK[HALF:], site.topics.trades, 1)
    await site.caught_up()
    assert facts(await site.messages()) == facts(run(WEEK))


async def test_input_lost_to_retention_stops_the_market_until_it_is_accepted(site):
    await run_until_idle(site, WEEK[:200])
    await site.send(WEEK[200:300])
    await delete_before(site, site.topics.backoffice, 250)
    message = await refusal(site.start())
    assert f"offsets 200 to 249 of {site.topics.backoffice} partition 0 were deleted" in message
    await run_until_idle(site, [], accept_input_loss=True)
    messages = await site.messages()
    assert of(messages, "alert", kind="input_lost", severity="critical")
    assert of(messages, "settlement") == of(run(WEEK[:200] + WEEK[250:300]), "settlement")


async def test_an_input_topic_made_anew_is_noticed_though_it_has_grown_past_the_offset(site):
    await run_until_idle(site, WEEK[:100])
    async with site.kafka.admin() as admin:
        await admin.delete_topics([site.topics.backoffice])

    async def is_gone():
        return not await site.partitions([site.topics.backoffice])

    await until(is_gone)
    await site.send(WEEK[100:300])
    assert f"{site.topics.backoffice} was deleted and made anew" in await refusal(site.start())
    site.start(accept_input_loss=True)
    await until(lambda: site.daemons[-1].logs("input was lost"))
    await site.caught_up()
    messages = await site.messages()
    assert len(of(messages, "alert", kind="input_lost")) == 1
    assert of(messages, "settlement") == of(run(WEEK[:300]), "settlement")


async def test_state_of_an_unknown_format_is_refused(site):
    await run_until_idle(site, WEEK[:100])
    async with site.kafka.producer() as producer:
        await producer.send_and_wait(site.topics.market_state, b"{}", b"v2")
    message = await refusal(site.start())
    assert 'format "v2"' in message
    assert "reads format v1 only" in message


async def test_deleted_state_is_refused_and_never_rebuilt_with_doubled_calls(site):
    await run_until_idle(site, WEEK[:HALF])
    await delete_before(site, site.topics.ledger_state, 1)
    assert "is damaged" in await refusal(site.start("ledger"))
    async with site.kafka.admin() as admin:
        await admin.delete_topics([site.topics.market_state])
    assert "it is empty, but the journal is not" in await refusal(site.start("market"))


async def test_the_journal_and_old_state_are_deleted_as_the_daemon_runs(site):
    events = simulated_week(days=4)
    listing = next(event for event in events if event.get("product") == "tse-option")
    position = {"type": "position", "time": events[-501]["time"], "symbol": listing["symbol"]}
    events[-500:-500] = [
        position | {"account": f"{n % 500:060d}", "quantity": 1 + n // 500} for n in range(60_000)
    ]
    daemon = site.start(prelude=SWEEPS_AS_IT_GROWS)
    await site.send(events[:-500])
    await site.caught_up()
    daemon.kill()
    site.start(prelude=SWEEPS_AS_IT_GROWS)

    async def are_trimmed():
        journal = await span_of(site.kafka, TopicPartition(site.topics.journal, 0))
        state = await span_of(site.kafka, TopicPartition(site.topics.market_state, 0))
        return journal[0] == journal[1] > 0 and state[0] > 0

    await until(are_trimmed, 90)
    site.daemons[-1].kill()
    await run_until_idle(site, events[-500:])
    assert facts(await site.messages()) == facts(run(events, batch=1000))


async def test_a_state_topic_with_the_brokers_retention_is_refused(site):
    async with site.kafka.admin() as admin:
        await admin.create_topics([NewTopic(site.topics.market_state, 1, 1)])
    assert "Set cleanup.policy=delete, retention.ms=-1" in await refusal(site.start())


async def test_a_failover_time_that_the_broker_forbids_is_explained(site):
    assert "`failover_seconds` is out of its range" in await refusal(site.start(failover_seconds=1))
