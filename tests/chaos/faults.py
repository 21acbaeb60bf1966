"""What can happen, and how often. Each fault returns what it hit, or nothing if it missed.

A fault returns once it has landed, and does not wait for the recovery. Those that are soon over
weigh the most, so that a long run takes a few seconds for each.
"""

import asyncio
import math
import random
import signal
import time
from contextlib import suppress

from tests.chaos.cluster import NODES, SESSION_SECONDS
from tests.chaos.proxy import STEPS
from tests.rig import until

FAULTS, WEIGHTS = {}, {}
MAY_OVERLAP = set()  # these need no daemon at work, so they can strike during a recovery
_MOST_DAEMONS = 4
_STEPS = ["Produce", "Produce", "EndTxn", "EndTxn", *STEPS]


def fault(weight, may_overlap=False):
    def register(function):
        FAULTS[function.__name__], WEIGHTS[function.__name__] = function, weight
        if may_overlap:
            MAY_OVERLAP.add(function.__name__)
        return function

    return register


def plan(count, seed, names=FAULTS):
    """Every kind once if there is room, and the rest by their weights."""
    chance, names = random.Random(seed), list(names)
    chosen = chance.sample(names, min(count, len(names)))
    chosen += chance.choices(names, [WEIGHTS[name] for name in names], k=count - len(chosen))
    chance.shuffle(chosen)
    return chosen


async def _in_a_transaction(stage, workers=None):
    """Wait for some step of one, so that the fault finds work half done."""
    step = stage.chance.choice(["AddPartitionsToTxn", "Produce", "Produce", "EndTxn"])
    return await stage.proxy.catch(step, workers) and f"at {step}"


# The network.


@fault(16, may_overlap=True)
async def lose_an_answer(stage):
    step = stage.chance.choice(_STEPS)
    return await stage.proxy.catch(step, lose="answer") and step


@fault(8, may_overlap=True)
async def lose_a_request(stage):
    step = stage.chance.choice(_STEPS)
    return await stage.proxy.catch(step, lose="request") and step


@fault(10, may_overlap=True)
async def cut_connections(stage):
    nodes = stage.chance.sample(NODES, stage.chance.choice([1, 1, 3]))
    count = stage.proxy.cut(nodes)
    return count and f"{count} to brokers {nodes}"


@fault(4)
async def black_hole(stage):
    """Now and then for longer than a daemon's session, or than its time-out."""
    nodes = stage.chance.sample(NODES, stage.chance.choice([1, 1, 3]))
    seconds = stage.chance.choice([0.5, 0.5, 1, 1, 3, 6])
    await _in_a_transaction(stage)
    return await stage.proxy.black_hole(nodes, seconds) and f"brokers {nodes} for {seconds} s"


# The partitions.


@fault(14, may_overlap=True)
async def move_leaders(stage):
    topics = stage.site.topics
    outputs = [topics.outputs[name] for name in ("margins", "calls", "alerts")]
    topic = stage.chance.choice([*topics.inputs, *topics.internal, *topics.internal, *outputs])
    return await stage.cluster.move_leaders(topic, stage.chance) and topic


@fault(9, may_overlap=True)
async def move_coordinators(stage):
    topic = stage.chance.choice(["__transaction_state", "__consumer_offsets"])
    return await stage.cluster.move_leaders(topic, stage.chance) and topic


@fault(2)
async def refuse_a_send(stage):
    """One topic takes no records for a while, though the rest of each transaction goes in."""
    topics, working = stage.site.topics, stage.fleet.working()
    topic = stage.chance.choice([*topics.internal, topics.outputs["margins"]])

    def refusals():
        logs = "".join(daemon.output() for daemon in working)
        return logs.count("MessageSizeTooLarge") + logs.count("max.message.bytes")

    async def limit(size):
        await stage.cluster.ask(lambda admin: admin.configure(topic, "max.message.bytes", size))

    before, stage.fleet.refusals_until = refusals(), math.inf
    await limit("150")  # no less: a broker that cannot write its abort marker hangs the transaction
    with suppress(TimeoutError):
        await until(lambda: refusals() > before, 5)
    await limit(None)
    stage.fleet.refusals_until = time.monotonic() + 30  # a daemon takes a while to end
    return refusals() > before and topic


# The brokers.


async def _a_broker(stage):
    await stage.cluster.whole()
    return stage.chance.choice(NODES), await _in_a_transaction(stage) or "between transactions"


@fault(2)
async def kill_broker(stage):
    node, moment = await _a_broker(stage)
    await asyncio.to_thread(stage.cluster.broker.kill, node)
    stage.cluster.recover(node, after=stage.chance.choice([0, 0, SESSION_SECONDS]))
    return f"{node} {moment}"


@fault(2)
async def stop_broker(stage):
    node, moment = await _a_broker(stage)
    await asyncio.to_thread(stage.cluster.broker.stop, node)
    stage.cluster.recover(node)
    return f"{node} {moment}"


@fault(3)
async def freeze_broker_briefly(stage):
    """For less than its session, so that it goes on as the leader of its partitions."""
    node, moment = await _a_broker(stage)
    seconds = stage.chance.uniform(0.1, 0.5) * SESSION_SECONDS
    stage.cluster.broker.freeze(node)
    await asyncio.sleep(seconds)
    stage.cluster.recover(node, is_frozen=True)
    return f"{node} {moment} for {seconds:.1f} s"


@fault(1.5)
async def freeze_broker(stage):
    """Until others lead its partitions, so that it wakes as a zombie."""
    node, moment = await _a_broker(stage)
    stage.cluster.broker.freeze(node)
    await stage.cluster.dropped(node)
    stage.cluster.recover(node, after=stage.chance.choice([0, 2, 10]), is_frozen=True)
    return f"{node} {moment}"


# The daemons.


async def _a_working_daemon(stage):
    """With its workers, and a description if it was caught in a transaction."""
    daemon = stage.chance.choice(await until(stage.fleet.working, what="a daemon at work"))
    workers = daemon.workers()
    moment = await _in_a_transaction(stage, workers)
    is_caught = moment and daemon in stage.fleet.roles and (workers := daemon.workers())
    return daemon, workers, is_caught and f"{daemon.log_path.stem} {moment}"


@fault(7)
async def kill_daemon(stage):
    daemon, _, caught = await _a_working_daemon(stage)
    if caught:
        stage.fleet.kill(daemon)
    return caught


@fault(6)
async def stop_daemon(stage):
    daemon, _, caught = await _a_working_daemon(stage)
    if caught:
        stage.fleet.stop(daemon)
    return caught


@fault(4)
async def freeze_daemon(stage):
    """Until successors run its workers, so that it wakes as a zombie."""
    daemon, workers, caught = await _a_working_daemon(stage)
    if caught:
        daemon.signal(signal.SIGSTOP)
        await until(lambda: workers <= stage.fleet.run_by_others(daemon), 120, "a takeover")
        await asyncio.sleep(stage.chance.uniform(0, 0.3))
        daemon.signal(signal.SIGCONT)
    return caught


@fault(3, may_overlap=True)
async def lose_a_standby(stage):
    daemon = stage.chance.choice(await until(stage.fleet.standbys, what="a standby"))
    end = stage.chance.choice([stage.fleet.kill, stage.fleet.stop])
    end(daemon)
    return f"{end.__name__} {daemon.log_path.stem}"


async def _a_new_daemon(stage, role):
    """Once it has reached Kafka, or None if it has ended."""
    fleet = stage.fleet
    while len(fleet.roles) >= _MOST_DAEMONS:
        fleet.stop((await until(fleet.working, what="a daemon at work"))[0])
    daemon = fleet.start(role)
    await until(lambda: daemon.logs("connected") or daemon not in fleet.roles, 120, "a new daemon")
    return daemon if daemon in fleet.roles else None


@fault(3, may_overlap=True)
async def join(stage):
    daemon = await _a_new_daemon(stage, stage.chance.choice(["all", "market", "ledger"]))
    return daemon and daemon.log_path.stem


@fault(2)
async def kill_as_one_joins(stage):
    """The newcomer or an older daemon, before the newcomer has its share of the ledgers."""
    new = await _a_new_daemon(stage, stage.chance.choice(["all", "ledger"]))
    await asyncio.sleep(stage.chance.uniform(0, 0.8))
    if not new or new.workers():
        return None
    victim = stage.chance.choice(stage.fleet.able("ledger"))
    stage.fleet.kill(victim)
    return f"{victim.log_path.stem} as {new.log_path.stem} joins"


@fault(3)
async def kill_as_one_leaves(stage):
    """The daemon that hands over, or one that could take over, before the handover is done."""
    fleet = stage.fleet
    leaving, workers, caught = await _a_working_daemon(stage)
    if not caught:
        return None
    heirs = [d for d in fleet.able(max(workers).partition("-")[0]) if d is not leaving]
    fleet.stop(leaving)
    await asyncio.sleep(stage.chance.uniform(0, 0.3))
    victim = stage.chance.choice([leaving, stage.chance.choice(heirs)])
    if victim.process.poll() is not None or workers <= fleet.run_by_others(leaving):
        return None
    fleet.kill(victim)
    return f"{victim.log_path.stem} as {leaving.log_path.stem} leaves"
