"""A bug planted in a real daemon is loud: an error with its traceback, and a count."""

import json
import signal
import subprocess
import sys

import pytest

from tests.deploy.books import cash, debts
from tests.deploy.servers import Mosquitto, get, scraped, until_equal
from tests.rig import QUICK, ROOT, Site, entry_point, until

SECRET = "a-token-for-the-test"
# Makes an attribute of a module fail the first time that it is called.
ONCE = """
    import importlib

    *path, name = {target!r}.split(".")
    owner = importlib.import_module({module!r})
    for part in path:
        owner = getattr(owner, part)
    real = getattr(owner, name)

    def planted(*args, **options):
        setattr(owner, name, real)
        assert False, {text!r}

    setattr(owner, name, planted)
"""


def once(module, target, text="planted"):
    return ONCE.format(module=module, target=target, text=text)


@pytest.fixture
def site(broker, tmp_path):
    """Unlike the usual one, it allows bugs in the log."""
    site = Site(broker, tmp_path, **QUICK)
    yield site
    site.close()
    for daemon in site.daemons:
        print(daemon.output()[-6000:])


async def counted(daemon):
    counts = await scraped(daemon, "tazmin_bugs_total", "component")
    return {component: count for (component,), count in counts.items() if count}


def assert_logged_once(daemon):
    (entry,) = daemon.logs("bug")
    assert entry["level"] == "error"
    assert "Traceback" in entry["exception"] and "planted" in entry["exception"]


async def assert_loud(daemon, component):
    await until(lambda: daemon.logs("bug"), 20, "the bug's line in the log")
    await until_equal(lambda: counted(daemon), {component: 1})
    assert_logged_once(daemon)


async def test_every_count_is_exported_at_zero_before_any_broker_answers(brokerless):
    counts = await scraped(brokerless.start("market"), "tazmin_bugs_total", "component")
    assert {("market",), ("ledger",), ("http",), ("daemon",)} < counts.keys()
    assert not any(counts.values())


@pytest.mark.parametrize(
    ("component", "module", "target"),
    [
        ("ledger", "stream.kafka.ledger_loop", "LedgerLoop._turn"),
        ("ledger", "stream.kafka.ledger_worker", "LedgerWorker.apply_next"),
        ("market", "stream.kafka.market_worker", "MarketWorker.open"),
        ("health", "stream.gateway.health", "HealthMonitor._note_failures"),
        ("queries", "stream.gateway.queries.view", "BookView._report"),
        ("book-metrics", "stream.gateway.tailing", "create_missing"),
    ],
)
async def test_an_assertion_of_ours_is_a_bug_and_its_part_starts_again(
    site, component, module, target
):
    daemon = site.start(prelude=once(module, target))
    await site.send(debts(["A"]))
    await assert_loud(daemon, component)
    await until(lambda: site.messages("calls"))

    async def status():
        return (await get(daemon, "/readyz"))[0]

    await until_equal(status, 200)
    assert await daemon.stop() == 0


async def test_a_bug_in_the_mqtt_bridge_is_loud_and_loses_no_call(site, tmp_path):
    mosquitto = Mosquitto(tmp_path / "mosquitto")
    try:
        await mosquitto.start()
        async with mosquitto.subscriber(f"{site.prefix}/calls/+") as heard:
            prelude = once("stream.gateway.mqtt.facts", "_messages")
            daemon = site.start(prelude=prelude, mqtt=mosquitto.address)
            await site.send(debts(["A"]))
            await assert_loud(daemon, "mqtt")
            await until(lambda: heard)
    finally:
        mosquitto.kill()


async def test_a_record_that_breaks_the_parser_is_refused_and_counted(site):
    daemon = site.start("market", prelude=once("schemas.records", "Record.parse"))
    await site.send([cash("A", 5)])
    await assert_loud(daemon, "market")
    (reject,) = await until(lambda: site.messages("rejects"))
    assert reject["reason"] == "internal_error"


async def test_a_bug_in_a_rebalance_is_loud_though_aiokafka_swallows_it(site):
    daemon = site.start("market", prelude=once("stream.kafka.membership", "Membership.revoked"))
    await assert_loud(daemon, "market")


async def test_a_bug_in_a_route_is_a_500_and_is_counted(brokerless):
    daemon = brokerless.start(prelude=once("stream.gateway.health", "HealthMonitor.liveness"))
    assert (await get(daemon, "/healthz"))[0] == 500
    await assert_loud(daemon, "http")


FORGOTTEN_TASK = """
    import asyncio
    from stream.kafka import topics

    async def forgotten():
        raise KeyError("planted")

    async def create_missing(*args):
        topics.create_missing = real
        if not started:
            started.append(True)
            asyncio.create_task(forgotten())
        return await real(*args)

    real, started = topics.create_missing, []
    topics.create_missing = create_missing
"""


async def test_the_error_of_a_task_that_nothing_awaits_is_loud(brokerless):
    await assert_loud(brokerless.start(prelude=FORGOTTEN_TASK), "daemon")


async def test_a_bug_that_ends_the_daemon_is_in_the_log_with_secrets_scrubbed(brokerless):
    prelude = once("stream.kafka.topics", "create_missing", f"planted {SECRET}")
    daemon = brokerless.start(prelude=prelude, http_token=SECRET)
    assert await daemon.exit_status(20) == 70
    assert_logged_once(daemon)
    assert SECRET not in daemon.output()
    assert len(daemon.logs()) == len(daemon.output().splitlines())


@pytest.mark.parametrize(
    ("module", "target"),
    [
        ("stream.telemetry", "Telemetry.forget_worker"),
        ("stream.kafka.clients", "_stop"),
    ],
)
async def test_a_bug_while_the_daemon_stops_exits_with_70(site, module, target):
    plant = once(module, target).replace("    setattr(owner, name, planted)\n", "")
    on_signal = "    import signal\n    signal.signal(signal.SIGUSR1, lambda *_: {})\n"
    planting = "(setattr(owner, name, planted), print('armed', flush=True))"
    daemon = site.start("market", prelude=plant + on_signal.format(planting))
    await until(daemon.workers)
    daemon.signal(signal.SIGUSR1)
    await until(lambda: "armed" in daemon.output())
    assert await daemon.stop() == 70
    assert_logged_once(daemon)


@pytest.mark.parametrize(
    "prelude",
    [once("stream.kafka.topics", "create_missing"), FORGOTTEN_TASK],
    ids=["raised", "task"],
)
def test_a_bug_in_a_one_shot_command_is_not_blamed_on_the_broker(site, prelude):
    command = [sys.executable, *entry_point(prelude), "publish", "-"]
    env = site.env() | {"PYTHONPATH": str(ROOT)}
    event = json.dumps(cash("A", 5))
    result = subprocess.run(command, input=event, env=env, capture_output=True, text=True)
    assert result.returncode == 70
    assert "planted" in result.stderr and "Kafka failed" not in result.stderr
