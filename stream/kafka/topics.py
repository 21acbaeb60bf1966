"""The topics' names, their creation, and their partition counts."""

import asyncio

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    InvalidReplicationFactorError,
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    for_code,
)

from schemas.messages import TOPICS
from schemas.refusal import SetupError
from stream.kafka.clients import Kafka
from stream.kafka.metadata import read_cluster
from stream.kafka.replication import Replication, fitting_in_sync, read_replication
from stream.retry import StartOver
from stream.settings import Settings

DEFAULT_PARTITIONS = 4
DAY_MS = 86_400_000
MONTH_MS = 30 * DAY_MS  # outlasts Nowruz
MESSAGE_BYTES = 1_048_588  # Kafka's own default, which takes our batches
_SEGMENTS = {"segment.bytes": str(64 * 2**20), "segment.ms": str(DAY_MS)}
# We delete what is no longer needed ourselves, and the broker must delete nothing else.
KEPT = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_OWN = KEPT | _SEGMENTS
_MONTH = KEPT | {"retention.ms": str(MONTH_MS)}
# The market judges an event's time by its record's, so that must not come from the producer.
_INPUT = _MONTH | {"message.timestamp.type": "LogAppendTime"}
_COMPACTED = _SEGMENTS | {
    "cleanup.policy": "compact",
    "segment.ms": "600000",  # the open segment is never compacted
    "delete.retention.ms": str(MONTH_MS),  # a reader that was away must still see tombstones
}


class Topics:
    def __init__(self, settings: Settings) -> None:
        self.prefix = prefix = settings.prefix
        self.trades = settings.trades_topic or f"{prefix}.trades"
        self.prices = settings.prices_topic or f"{prefix}.prices"
        self.backoffice = settings.backoffice_topic or f"{prefix}.backoffice"
        self.journal = f"{prefix}.journal"
        self.market_state = f"{prefix}.market-state"
        self.ledger_state = f"{prefix}.ledger-state"
        self.outputs = {name: f"{prefix}.{name}" for name in TOPICS}
        # In the order that decides between events of equal time. Two may share a topic.
        self.inputs = list(dict.fromkeys([self.backoffice, self.prices, self.trades]))
        self.internal = [self.journal, self.market_state, self.ledger_state]
        self.compacted = [self.outputs["rates"], self.outputs["margins"]]
        self.all = [*self.inputs, *self.internal, *self.outputs.values()]
        for topic in self.inputs:
            if topic in self.internal or topic in self.outputs.values():
                raise SetupError(f"{topic} is written by Tazmin, so it cannot be an input topic")

    def default_type(self, topic: str) -> str | None:
        """What a record with no `type` is taken for."""
        if self.trades == self.prices:
            return None
        return {self.trades: "trade", self.prices: "price"}.get(topic)

    def group(self, role: str) -> str:
        return f"{self.prefix}.{role}"

    def transactional_id(self, worker: str) -> str:
        return f"{self.prefix}.{worker}"


async def partition_counts(kafka: Kafka, admin: AIOKafkaAdminClient) -> dict[str, int]:
    """Of every topic that exists. Asking for a topic by name could make the broker create it."""
    described = await kafka.with_timeout(admin.describe_topics())
    return {t["topic"]: len(t["partitions"]) for t in described if not t["error_code"]}


async def create_missing(kafka: Kafka, topics: Topics) -> dict[str, int]:
    """Returns the partition counts."""
    async with kafka.admin() as admin:
        counts = await partition_counts(kafka, admin)
        if counts.keys() >= set(topics.all):
            return counts
        replication = await read_replication(kafka, admin)
        if new := new_topics(kafka.settings, topics, replication):
            if len(replication.cluster.brokers) < fitting_in_sync(replication.copies):
                raise _too_few_brokers(replication)  # nothing could be written to them
            answer = await kafka.ask_controller(lambda admin: admin.create_topics(new))
            _check_created(answer.topic_errors, replication)
        async with asyncio.timeout(kafka.timeout):
            while missing := [topic for topic in topics.all if topic not in counts]:
                await _check_visible(kafka, admin, missing)
                await asyncio.sleep(0.05)
                counts = await partition_counts(kafka, admin)
    return counts


async def _check_visible(kafka: Kafka, admin: AIOKafkaAdminClient, names: list[str]) -> None:
    """Without the right Describe a topic looks missing, although it has been created."""
    found = (await read_cluster(kafka, admin, names)).topics
    if hidden := [name for name in found if found[name].error is TopicAuthorizationFailedError]:
        raise TopicAuthorizationFailedError(", ".join(hidden))


def new_topics(settings: Settings, topics: Topics, replication: Replication) -> list[NewTopic]:
    """Those that are missing. Nothing that keeps data safe is left to the brokers' defaults."""
    existing = {n: len(t.partitions) for n, t in replication.cluster.topics.items() if not t.error}
    ledgers = existing.get(topics.journal) or settings.partitions or DEFAULT_PARTITIONS
    wanted = dict.fromkeys(topics.inputs, (1, _INPUT))
    wanted |= {topics.journal: (ledgers, _OWN), topics.ledger_state: (ledgers, _OWN)}
    wanted[topics.market_state] = (1, _OWN)
    for name, topic in topics.outputs.items():
        # With a partition for each ledger, one's transaction holds up no other's readers.
        partitions = ledgers if TOPICS[name][1] == "account" else 1
        wanted[topic] = (partitions, _COMPACTED if topic in topics.compacted else _MONTH)
    most_bytes = max(MESSAGE_BYTES, int(replication.defaults.get("message.max.bytes", 0)))
    common = {
        "min.insync.replicas": str(fitting_in_sync(replication.copies)),
        "unclean.leader.election.enable": "false",
        "max.message.bytes": str(most_bytes),
    }
    return [
        NewTopic(topic, partitions, replication.copies, topic_configs=common | configs)
        for topic, (partitions, configs) in wanted.items()
        if topic not in existing
    ]


def _check_created(results: list[tuple[str, int, str | None]], replication: Replication) -> None:
    """`create_topics` returns its errors and does not raise them."""
    for topic, code, message in results:
        if code in (0, TopicAlreadyExistsError.errno):
            continue
        error: KafkaError = for_code(code)(message)
        if isinstance(error, InvalidReplicationFactorError):
            raise _too_few_brokers(replication)
        if error.retriable:
            raise error
        raise SetupError(f"Kafka would not create the topic {topic}: {message or error}") from error


def _too_few_brokers(replication: Replication) -> Exception:
    copies, size, up = replication.copies, replication.size, len(replication.cluster.brokers)
    if copies > size:
        return SetupError(
            f"`replication_factor` is {copies}, but the number of Kafka brokers is {size}. "
            "Lower it, or start more brokers"
        )
    return StartOver(
        f"the topics need {copies} copies, and too few Kafka brokers are up to create them: "
        f"{up} of {size}. Start the others, or set `replication_factor` if there are no more"
    )


def check_partitions(topics: Topics, counts: dict[str, int], stored: int) -> None:
    """Accounts are sharded by the partition count, so it must not change under them."""
    for topic in (topics.journal, topics.ledger_state):
        if topic not in counts:
            raise KafkaError(f"{topic} does not exist")
        if counts[topic] != stored:
            most = max(counts[topics.journal], counts.get(topics.ledger_state, 0), stored)
            raise SetupError(
                f"{topic} has {counts[topic]} partitions, but accounts are sharded over {stored}. "
                f"Stop all processes and run `tazmin repartition {most}`"
            )
