"""A standby follows the state, and work moves between processes with nothing read again."""

import asyncio

from tests.rig import until
from tests.simulated import simulated_week
from tests.support import facts, run, states

LEDGERS = {f"ledger-{number}" for number in range(4)}
EVERYONE = {"market", *LEDGERS}
# Logs each time that a ledger or a market is read from the start of its log.
COUNT_LOADS = """
    from stream.kafka.standby import Standby
    from stream.logs import log
    def load(self, load=Standby.load):
        if self._offset is None:
            log.info("loads", topic=self.partition.topic)
        return load(self)
    Standby.load = load
"""


def ready_for(daemon):
    return {entry["worker"] for entry in daemon.logs("ready to take over")}


async def feed(site, events, done):
    """A little at a time, and the rest once `done` is set."""
    for start in range(0, len(events), 10):
        if done.is_set():
            return await site.send(events[start:])
        await site.send(events[start : start + 10])
        await asyncio.sleep(0.05)
    raise AssertionError("the input ran out before the handovers did")


async def assert_undisturbed(site, events):
    await site.caught_up()
    expected = run(events, batch=1000)
    assert facts(await site.messages()) == facts(expected)

    async def states_agree():
        return states(await site.messages("rates", "margins")) == states(expected)

    await until(states_agree)


async def test_processes_join_and_stop_under_load_with_no_failure_and_no_second_reading(site):
    events, done = simulated_week(per_day=2_000), asyncio.Event()
    first = site.start(prelude=COUNT_LOADS)
    await until(lambda: first.workers() == EVERYONE)
    feeding = asyncio.create_task(feed(site, events, done))
    await until(lambda: site.messages("settlements"))
    second = site.start(prelude=COUNT_LOADS)
    await until(lambda: len(second.workers()) == 2 and "market" in ready_for(second))
    await until(lambda: ready_for(first) >= second.workers())
    assert await second.stop() == 0
    await until(lambda: first.workers() == EVERYONE)
    third = site.start(prelude=COUNT_LOADS)
    await until(lambda: third.logs("standing by"))
    assert await first.stop() == 0
    await until(lambda: third.workers() == EVERYONE)
    done.set()
    await feeding
    await assert_undisturbed(site, events)
    for daemon in site.daemons:
        assert not daemon.logs("starting over") + daemon.logs("cannot")
        assert len(daemon.logs("loads")) == len(EVERYONE)


async def test_a_standby_takes_over_from_a_killed_process_with_what_it_has_followed(site):
    events = simulated_week()
    first = site.start("market")
    site.start("ledger")
    await site.send(events[:500])
    await site.caught_up()
    standby = site.start("market", prelude=COUNT_LOADS)
    await until(lambda: standby.logs("standing by"))
    await site.send(events[500:1500])
    await site.caught_up()
    first.kill()
    await site.send(events[1500:])
    await assert_undisturbed(site, events)
    assert standby.workers() == {"market"}
    assert len(standby.logs("loads")) == 1


async def test_a_process_that_is_asked_to_stop_waits_for_a_standby_that_is_still_reading(site):
    slow = """
        import asyncio, pathlib
        from stream.kafka.standby import Standby
        async def load(self, load=Standby.load):
            while not pathlib.Path(%r).exists():
                await asyncio.sleep(0.05)
            await load(self)
        Standby.load = load
    """
    gate = site.directory / "gate"
    first = site.start("market")
    await until(first.workers)
    second = site.start("market", prelude=slow % str(gate))

    async def has_joined():
        async with site.kafka.admin() as admin:
            (answer,) = await admin.describe_consumer_groups([site.topics.group("market")])
        (group,) = answer.to_object()["groups"]
        return group["state"] == "Stable" and len(group["members"]) == 2

    await until(has_joined)
    stopping = asyncio.create_task(first.stop())
    await asyncio.sleep(0.5)
    await site.send([b"not an event"])
    await until(lambda: site.messages("rejects"))
    assert not second.workers()
    gate.touch()
    assert await stopping == 0
    await until(second.workers)
