import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import IllegalOperation, ProducerFenced
from aiokafka.producer.transaction_manager import TransactionManager
from aiomqtt import MqttError
from structlog.testing import capture_logs

from schemas.refusal import SetupError
from stream import retry
from stream.bugs import bug_counts
from stream.retry import CONNECTING, GATEWAY, MQTT, WORKER, Retry, StartOver, kind_of


@pytest.fixture
def clock(monkeypatch):
    """Seconds, which pass only by `sleep`."""

    class Clock:
        now = 0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(retry, "time", made := Clock())
    return made


def pauses(policy, errors):
    loop, found = Retry("daemon", policy, "out"), []
    for error in errors:
        loop.failed(error)
        found.append(loop.pause)
    return found


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (ProducerFenced(), "passing"),
        (IllegalOperation(), "passing"),
        (MqttError("lost"), "passing"),
        (TimeoutError(), "passing"),
        (ConnectionResetError(), "passing"),
        (StartOver(), "passing"),
        (SetupError(), "setup"),
        (AssertionError(), "bug"),
        (RuntimeError(), "bug"),
    ],
)
def test_each_error_has_its_kind(error, kind):
    assert kind_of(error) == kind


async def test_an_assertion_is_the_brokers_only_if_it_is_about_aiokafkas_own_state():
    dead = TransactionManager("id", 1000)
    dead.set_pid_and_epoch(1, 1)
    dead.begin_transaction()
    dead.fatal_error(ProducerFenced())
    with pytest.raises(ProducerFenced):
        await dead.wait_for_transaction_end()
    with pytest.raises(AssertionError) as fenced:
        dead.begin_transaction()
    consumer = AIOKafkaConsumer()  # never started, so it connects to nothing
    with pytest.raises(AssertionError) as misused:
        consumer.highwater(TopicPartition("not-assigned", 0))
    await consumer.stop()
    with pytest.raises(AssertionError) as ours:
        assert dead is None
    assert [kind_of(one.value) for one in (fenced, misused, ours)] == ["passing", "bug", "bug"]


def test_a_worker_always_waits_as_long_and_for_several_heartbeats():
    (pause,) = set(pauses(WORKER, [TimeoutError(), KeyError()] * 5))
    assert pause >= 3 * retry.HEARTBEAT_SECONDS


def test_the_gateway_backs_off_from_a_bug_but_not_from_an_outage():
    assert pauses(GATEWAY, [KeyError()] * 7 + [TimeoutError()] * 2) == [
        1,
        2,
        4,
        8,
        16,
        30,
        30,
        1,
        1,
    ]


def test_an_attempt_that_lasts_ends_the_outage(clock):
    loop = Retry("mqtt", MQTT, "out")
    assert [loop.failed(MqttError("lost")) for _ in range(6)] == [True] + [False] * 5
    assert loop.pause == 8
    clock.sleep(30)
    assert loop.failed(MqttError("lost"))
    assert loop.pause == 0.5


@pytest.mark.parametrize(
    ("policy", "error"),
    [(WORKER, SetupError()), (CONNECTING, SetupError()), (CONNECTING, KeyError())],
)
def test_what_a_policy_gives_up_on_is_raised(policy, error):
    with pytest.raises(type(error)):
        pauses(policy, [error])


async def test_each_cause_is_logged_once_a_minute(clock):
    loop = Retry("daemon", retry.Policy(first=0, longest=0), "out")
    with capture_logs() as logs:
        for _ in range(7):
            loop.failed(TimeoutError())
            loop.failed(SetupError("mend me"))
            clock.sleep(10)
            await loop.wait()
    expected = [("warning", "TimeoutError"), ("error", "mend me")]
    assert [(entry["log_level"], entry["error"]) for entry in logs] == expected * 2


def test_a_bug_is_never_kept_quiet():
    loop, before = Retry("queries", GATEWAY, "out"), bug_counts["queries"]
    with capture_logs() as logs:
        for error in (TimeoutError(), KeyError(), KeyError()):
            loop.failed(error, quiet=True)
    assert [entry["log_level"] for entry in logs] == ["debug", "error", "error"]
    assert bug_counts["queries"] == before + 2


def test_a_command_asks_again_for_ten_seconds(clock):
    times = [clock.now for _ in retry.attempts()]
    assert (times[:2], times[-1]) == ([0, 0.25], 10.25)
