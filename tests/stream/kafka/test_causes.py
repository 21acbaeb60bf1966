"""Which of a client's errors stop Tazmin, and what each then says."""

import json
import socket

import pytest
from aiokafka import errors
from aiokafka.admin import NewTopic
from aiokafka.protocol.metadata import MetadataRequest

from schemas.refusal import SetupError
from stream.bugs import bug_counts
from stream.kafka import causes
from stream.kafka.causes import explained
from stream.kafka.outgoing import Outgoing
from stream.kafka.topics import create_missing
from stream.kafka.transaction_limit import allowed_transaction_seconds
from stream.kafka.transactions import commit
from stream.retry import StartOver, kind_of
from tests.rig import Site
from tests.support import tazmin


async def explanation(site, failing):
    with pytest.raises(errors.KafkaError) as raised:
        await failing
    better = await explained(site.kafka, site.topics, raised.value)
    assert isinstance(better, SetupError)
    return str(better)


async def limit(site, topic, configs):
    async with site.kafka.admin() as admin:
        await admin.create_topics([NewTopic(topic, 1, 1, topic_configs=configs)])
    await create_missing(site.kafka, site.topics)


async def write(site, topic, sizes, **options):
    async with site.kafka.producer(transactional_id=site.prefix, **options) as producer:
        outgoing = Outgoing(producer)
        outgoing.to(topic, 0).extend((b"key", bytes(size)) for size in sizes)
        await commit(producer, outgoing, 30)


def wrapped(cause):
    error = errors.KafkaError("Unexpected error during batch delivery")
    error.__cause__ = cause
    return error


async def test_a_batch_too_large_names_the_topic_and_its_setting(site):
    calls = site.topics.outputs["calls"]
    await limit(site, calls, {"max.message.bytes": "10000"})
    said = await explanation(site, write(site, calls, [500_000, 500_000, 500_000, 10]))
    assert said.endswith(f"Set max.message.bytes=1048588 on {calls} (10000)")


async def test_one_message_above_a_usual_limit_stops_us_too(site):
    await create_missing(site.kafka, site.topics)
    margins = site.topics.outputs["margins"]
    said = await explanation(site, write(site, margins, [2_000_000]))
    assert "max.message.bytes" in said
    assert margins in said


async def test_a_command_says_which_topic_refuses_its_batch(site):
    await limit(site, site.topics.backoffice, {"max.message.bytes": "1000"})
    cash = {"type": "cash", "time": "2019-10-16T11:00:00", "account": "A", "amount": 5}
    lines = "\n".join(json.dumps(cash | {"id": number}) for number in range(100))
    result = tazmin("publish", "-", stdin=lines, env=site.env())
    assert result.returncode == 2
    assert f"max.message.bytes=1048588 on {site.topics.backoffice}" in result.stderr


async def test_a_transaction_longer_than_the_broker_allows_is_explained(site):
    failing = write(site, site.topics.journal, [1], transaction_timeout_ms=900_001)
    assert "transaction.max.timeout.ms" in await explanation(site, failing)


async def test_the_longest_transaction_is_the_brokers_own(site):
    assert await allowed_transaction_seconds(site.kafka, site.prefix, 5000) == 900
    assert await allowed_transaction_seconds(site.kafka, site.prefix, 12.5) == 12.5


async def test_a_session_shorter_than_the_broker_allows_is_explained(site):
    async def join():
        options = {"session_timeout_ms": 1000, "heartbeat_interval_ms": 300}
        async with site.kafka.consumer(group_id=site.prefix, **options) as consumer:
            consumer.subscribe([site.topics.journal])
            await site.kafka.with_timeout(consumer.getone())

    await create_missing(site.kafka, site.topics)
    assert "`failover_seconds` is out of its range" in await explanation(site, join())


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (wrapped(errors.InvalidTransactionTimeout()), "timeout_seconds"),
        (errors.KafkaError(repr(errors.UnsupportedVersionError())), "version"),
        (wrapped(wrapped(errors.ClusterAuthorizationFailedError())), "ACLs"),
        (errors.KafkaError(f"coordination {errors.GroupAuthorizationFailedError('g')!r}"), "ACLs"),
    ],
)
async def test_a_lasting_error_is_found_however_the_client_wraps_it(site, error, words):
    better = await explained(site.kafka, site.topics, error)
    assert isinstance(better, SetupError)
    assert words in str(better)


async def test_a_broker_too_new_for_the_client_is_no_bug_of_ours(site):
    with pytest.raises(NotImplementedError) as raised:
        MetadataRequest().prepare({MetadataRequest.API_KEY: (99, 100)})
    assert isinstance(await explained(site.kafka, site.topics, raised.value), SetupError)


async def test_what_a_rolling_restart_brings_is_still_tried_again(site):
    retriable = [kind for kind in errors.kafka_errors.values() if kind.retriable]
    others = [
        errors.ProducerFenced,
        errors.InvalidProducerEpoch,
        errors.InvalidProducerIdMapping,
        errors.InvalidTxnState,
        errors.ConcurrentTransactions,
        errors.OutOfOrderSequenceNumber,
        errors.RebalanceInProgressError,
        errors.UnknownMemberIdError,
        errors.InconsistentGroupProtocolError,
        errors.BrokerNotAvailableError,
        errors.UnknownError,
        errors.SaslAuthenticationFailed,  # from one broker, while the others take the login
    ]
    for kind in retriable + others:
        for error in (kind(), wrapped(kind()), errors.KafkaError(repr(kind()))):
            assert kind_of(await explained(site.kafka, site.topics, error)) == "passing", error


@pytest.mark.parametrize("error", [KeyError("ours"), SetupError("said"), StartOver("said")])
async def test_our_own_errors_are_left_as_they_are(site, error):
    error.__cause__ = errors.InvalidTransactionTimeout()
    assert await explained(site.kafka, site.topics, error) is error


async def test_a_timeout_names_the_address_that_is_silent(broker, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        silent = f"127.0.0.1:{deaf.getsockname()[1]}"
        site = Site(f"{silent},{broker}", tmp_path)
        better = await explained(site.kafka, site.topics, TimeoutError())
    assert isinstance(better, StartOver)
    assert f"the broker at {silent} did not answer" in str(better)


async def test_on_a_sound_cluster_only_a_bare_timeout_is_reworded(site):
    reset = ConnectionResetError("by peer")
    assert await explained(site.kafka, site.topics, reset) is reset
    better = await explained(site.kafka, site.topics, TimeoutError())
    assert isinstance(better, StartOver)


async def test_with_no_broker_up_a_timeout_still_passes(brokerless):
    better = await explained(brokerless.kafka, brokerless.topics, TimeoutError())
    assert isinstance(better, StartOver)
    assert "refused the connection" in str(better)


async def test_a_bug_in_explaining_is_counted_and_the_error_kept(site, monkeypatch):
    monkeypatch.setattr(causes, "survey", None)
    monkeypatch.setitem(bug_counts, "daemon", 0)
    error = TimeoutError()
    assert await explained(site.kafka, site.topics, error) is error
    assert bug_counts["daemon"] == 1
