"""The ledgers of one process share their transactions, and each partition is still safe."""

from aiokafka import TopicPartition

from schemas.partitions import partition_of
from stream.kafka import chunks
from stream.kafka.outgoing import Outgoing
from stream.kafka.state_log import restore, snapshot
from stream.kafka.transactions import commit
from tests.deploy.books import debts
from tests.rig import until
from tests.simulated import simulated_week
from tests.support import facts, run, states

LOG_COMMITS = """
    from stream.kafka import transactions
    from stream.logs import log
    async def logged(producer, outgoing, *rest, commit=transactions.commit):
        log.info("commits", calls=outgoing.counts.get("calls", 0))
        return await commit(producer, outgoing, *rest)
    transactions.commit = logged
"""


async def _has_sent_all_margins(site, events):
    return states(await site.messages("rates", "margins")) == states(run(events))


async def test_the_calls_of_all_partitions_go_out_in_one_transaction(site):
    site.start("market")
    ledgers = site.start("ledger", prelude=LOG_COMMITS)
    await until(lambda: len(ledgers.workers()) == 4)
    for turn in range(5):  # Kafka may show one partition's part of the journal a moment earlier
        accounts = {partition_of(f"{turn}-{n}", 4): f"{turn}-{n}" for n in range(50)}
        await site.send(debts(accounts.values()))
        await site.caught_up()
        if any(entry["calls"] == 4 for entry in ledgers.logs("commits")):
            return
    raise AssertionError(ledgers.logs("commits"))


async def test_a_commit_under_another_partitions_id_is_noticed_and_nothing_is_doubled(site):
    """As from a process that was replaced here, and is not yet fenced in its other partitions."""
    events = simulated_week()
    daemon = site.start()
    await site.send(events[:800])
    await site.caught_up()
    await until(lambda: _has_sent_all_margins(site, events[:800]))  # so that it is at rest
    partition = TopicPartition(site.topics.ledger_state, 2)
    async with site.kafka.producer(transactional_id=site.prefix) as replaced:
        state, outgoing = await restore(site.kafka, partition), Outgoing(replaced)
        delta = snapshot(state.number + 1, state.progress, state.tables)
        outgoing.to(*partition).extend(chunks.split(delta))
        await commit(replaced, outgoing, 10)
    await site.send(events[800:])
    await site.caught_up()
    assert "records that this worker has not read" in daemon.output()
    assert facts(await site.messages()) == facts(run(events))
    assert (await restore(site.kafka, partition)).number > state.number + 1


async def test_a_process_that_is_fenced_in_one_partition_starts_over(site):
    events = simulated_week()
    daemon = site.start()
    await site.send(events[:800])
    await site.caught_up()
    async with site.kafka.producer(transactional_id=site.topics.transactional_id("ledger-2")):
        pass
    for start in range(800, len(events), 100):
        await site.send(events[start : start + 100])
        if not daemon.logs("starting over"):
            await site.caught_up()
    await site.caught_up()
    assert "ledger-2" in {entry["worker"] for entry in daemon.logs("starting over")}
    assert facts(await site.messages()) == facts(run(events))
