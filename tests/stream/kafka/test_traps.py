"""What aiokafka and the broker would let slip, each with its guard."""

import asyncio
import signal

import orjson
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from processors.ledger.ledger import Ledger
from processors.market.accounts.backoffice import BackOffice
from schemas.rulebook import load_rulebook
from schemas.times import NEVER, local
from stream.kafka import chunks
from stream.kafka.context import DaemonContext
from stream.kafka.fetching import InputFetcher
from stream.kafka.market_worker import MarketWorker
from stream.kafka.merge import InputQueue, earliest
from stream.kafka.outgoing import Outgoing
from stream.kafka.ranges import read_range, span_of
from stream.kafka.standby import Standby
from stream.kafka.state_log import Progress, snapshot
from stream.kafka.transactions import commit
from stream.retry import is_passing
from stream.telemetry import Telemetry
from tests.rig import QUICK, Broker, Site, until
from tests.simulated import simulated_week
from tests.support import facts, run


async def send(producer, *records, timeout=10, offsets=None):
    outgoing = Outgoing(producer)
    for topic, value in records:
        outgoing.to(topic, 0).add(None, value)
    await commit(producer, outgoing, timeout, offsets)


async def values(site, topic):
    return [record.value for record in await site.records([topic])]


async def test_a_refused_send_commits_nothing(site):
    await site.create()
    small, trades = f"{site.prefix}.small", site.topics.trades
    async with site.kafka.admin() as admin:
        await admin.create_topics(
            [NewTopic(small, 1, 1, topic_configs={"max.message.bytes": "100"})]
        )
    async with site.kafka.producer(transactional_id=site.prefix) as producer:
        with pytest.raises(MessageSizeTooLargeError):
            await send(producer, (trades, b"half"), (small, b"x" * 200))
    async with site.kafka.producer(transactional_id=site.prefix) as producer:
        await send(producer, (trades, b"whole"), offsets={})
    assert await values(site, trades) == [b"whole"]


async def test_a_successor_fences_a_zombie(site):
    await site.create()
    trades = site.topics.trades
    async with site.kafka.producer(transactional_id=site.prefix) as zombie:
        await send(zombie, (trades, b"before"))
        async with site.kafka.producer(transactional_id=site.prefix) as successor:
            for _ in range(2):  # the second time it is dead, and fails in another way
                with pytest.raises(check=is_passing):
                    await send(zombie, (trades, b"zombie"))
            await send(successor, (trades, b"after"))
    assert await values(site, trades) == [b"before", b"after"]


async def test_a_producer_fenced_between_two_sends_raises_a_broker_error(site):
    await site.create()
    trades = site.topics.trades
    async with site.kafka.producer(transactional_id=site.prefix) as zombie:
        await zombie.begin_transaction()
        await zombie.send_and_wait(trades, b"aborted")
        async with site.kafka.producer(transactional_id=site.prefix):
            for _ in range(2):  # the first finds out that it is fenced
                with pytest.raises(check=is_passing):
                    await site.kafka.with_timeout(
                        zombie.send_and_wait(site.topics.prices, b"zombie")
                    )


async def test_a_restore_reads_past_another_producers_open_transaction(site):
    await site.create()
    partition, found = TopicPartition(site.topics.trades, 0), []
    async with site.kafka.producer(transactional_id=site.prefix) as other:
        await other.begin_transaction()
        await other.send_and_wait(partition.topic, b"aborted")
        await site.send([b"ours"], partition.topic)
        span = await span_of(site.kafka, partition)
        reading = asyncio.create_task(read_range(site.kafka, partition, *span, found.append))
        await asyncio.sleep(0.5)
        await other.abort_transaction()
    await reading
    assert [record.value for record in found] == [b"ours"]


async def test_input_is_fetched_only_a_bounded_way_ahead_of_a_slow_market(site):
    await site.send([b"x" * 10_000] * 3_000)
    queue = InputQueue(site.topics.backoffice, 0, None, 0)
    async with site.kafka.consumer() as consumer, site.kafka.probe() as probe:
        fetcher = InputFetcher(site.kafka, consumer, probe, [queue])
        while not queue.fetched_to:
            await fetcher.poll(50)
        for _ in range(30):
            await fetcher.poll(20)
    assert queue.fetched_to < 400
    assert not fetcher.is_drained()


async def test_a_partition_that_was_drained_earlier_holds_up_what_was_fetched_since(site):
    """While a fetched record waits, aiokafka leaves its partition out of the next fetches."""

    def clock(hour):
        return {"type": "clock", "time": f"2019-10-16T{hour}:00:00"}

    await site.send([clock(10)], site.topics.trades)
    queues = [InputQueue(topic, 0, None, 0) for topic in (site.topics.prices, site.topics.trades)]
    hours = []
    kafka = site.kafka
    async with kafka.consumer() as consumer, kafka.probe() as probe, kafka.producer() as producer:
        fetcher = InputFetcher(kafka, consumer, probe, queues)
        await asyncio.sleep(0.3)  # as when the market is busy with a commit
        await producer.send_and_wait(site.topics.trades, orjson.dumps(clock(11)))
        await producer.send_and_wait(site.topics.prices, orjson.dumps(clock(18)))
        await asyncio.sleep(0.3)
        while len(hours) < 3:
            await fetcher.poll(50)
            while queue := earliest(queues):
                hours.append(local(queue.head.time).hour)
                queue.advance(NEVER)
    assert hours == [10, 11, 18]


async def test_a_record_that_sets_off_a_bug_is_refused_and_causes_no_crash_loop(site, monkeypatch):
    def buggy(rule, event, on_cash=BackOffice.on_cash):
        on_cash(rule, event)
        assert event.id != "poison"  # after the state has changed

    monkeypatch.setattr(BackOffice, "on_cash", buggy)
    cash = {"type": "cash", "time": "2019-10-16T09:00:00", "account": "A", "amount": 5}
    await site.send([cash | {"id": id} for id in ("1", "poison", "3")])
    context = DaemonContext(site.kafka, site.topics, load_rulebook(), Telemetry())
    with pytest.raises(RuntimeError, match=r"the market failed on offset 1 of .*backoffice"):
        await MarketWorker(context).run()
    site.start("ledger")
    successor = MarketWorker(context)
    running = asyncio.create_task(successor.run())
    await site.caught_up()
    successor.stopping = True
    await running
    assert [(r["offset"], r["reason"]) for r in await site.messages("rejects")] == [
        (1, "internal_error")
    ]
    assert (await site.messages("margins"))[-1]["cash"] == 10


async def test_a_ledger_frozen_past_its_session_doubles_nothing(site):
    events = simulated_week()
    site.start("market")
    frozen = site.start("ledger")
    await site.send(events[:800])
    await site.caught_up()
    frozen.signal(signal.SIGSTOP)
    successor = site.start("ledger")
    await site.send(events[800:1600])
    await until(lambda: len(successor.workers()) == 4)
    frozen.signal(signal.SIGCONT)
    await site.send(events[1600:])
    await site.caught_up()
    assert facts(await site.messages()) == facts(run(events))


async def test_a_broker_outage_is_ridden_out_and_hangs_no_stop(tmp_path):
    events, broker = simulated_week(), Broker(tmp_path / "kafka")
    site = None
    try:
        site = Site(broker.start().address, tmp_path, **QUICK | {"timeout_seconds": 3})
        staying, leaving = site.start(), site.start()
        await site.send(events[:1000])
        await site.caught_up()
        tasks = len(asyncio.all_tasks())
        async with site.kafka.producer(transactional_id="test") as producer:
            broker.kill()
            with pytest.raises((TimeoutError, KafkaError)):
                await send(producer, (site.topics.trades, b"never"), timeout=1)
        await until(lambda: len(asyncio.all_tasks()) <= tasks, 10, "the client's tasks to end")
        assert await leaving.stop() == 0
        await until(lambda: not staying.workers())
        broker.start()
        await site.send(events[1000:])
        await site.caught_up()
        assert facts(await site.messages()) == facts(run(events))
    finally:
        if site:
            site.close()
        broker.remove()


async def test_a_worker_that_was_told_an_old_end_of_its_state_commits_nothing(site):
    """As by a broker that has just woken, and still takes itself for the leader."""
    never_trims = """
        from stream.kafka.ledger_worker import LedgerWorker
        LedgerWorker.trimmable = lambda _: {}
    """
    told_that_it_is_empty = """
        from aiokafka import AIOKafkaConsumer
        async def stale(self, partitions, real=AIOKafkaConsumer.end_offsets):
            ends = await real(self, partitions)
            return {p: 0 if p.topic.endswith("ledger-state") else end for p, end in ends.items()}
        AIOKafkaConsumer.end_offsets = stale
    """
    events = simulated_week()
    site.start("market")
    first = site.start("ledger", prelude=never_trims)
    await site.send(events[:800])
    await site.caught_up()
    assert await first.stop() == 0
    misled = site.start("ledger", prelude=told_that_it_is_empty)
    await until(lambda: misled.logs("starting over"))
    assert "records that this worker has not read" in misled.output()
    assert facts(await site.messages()) == facts(run(events[:800]))


async def test_a_standby_waits_for_a_sweep_whose_commit_is_still_under_way(site):
    """Its owner trims as soon as the commit is decided, which can be long before it is seen."""
    await site.create()
    state, rows = TopicPartition(site.topics.ledger_state, 0), {"head": {"ledger": [0, 4, 0]}}
    standby = Standby(site.kafka, state, Ledger())
    async with site.kafka.producer(transactional_id=site.prefix) as owner, standby.reading():
        await send(owner, (state.topic, b"old"))
        async with owner.transaction():
            key, value = next(chunks.split(snapshot(2, Progress(), rows)))
            floor = (await owner.send_and_wait(state.topic, value, key, partition=0)).offset
            async with site.kafka.admin() as admin:
                await admin.delete_records({state: RecordsToDelete(floor)})
            await standby.load()
            assert not standby.is_whole()
        while not standby.is_whole():
            await standby.poll()
    assert standby.processor.partitions == 4
