"""The little that the checks need of the market's stored state."""

from dataclasses import dataclass

from aiokafka import ConsumerRecord, TopicPartition

from schemas.refusal import SetupError
from schemas.stored import MarketHead, decode
from schemas.terms import Rulebook
from stream.doctor.results import Result
from stream.kafka.clients import Kafka
from stream.kafka.metadata import Cluster
from stream.kafka.ranges import read_range
from stream.kafka.state_log import DeltaReader, Progress, damaged
from stream.kafka.topics import Topics, check_partitions


@dataclass(frozen=True)
class StoredMarket:
    head: MarketHead
    progress: Progress
    rulebook: Rulebook


async def read_market(kafka: Kafka, topics: Topics) -> StoredMarket | None:
    """None if no market has run. Only to the committed end, so no transaction is waited for."""
    partition = TopicPartition(topics.market_state, 0)
    reader, progress, rows = DeltaReader(partition.topic, ["head", "rules"]), Progress(), {}

    def take(record: ConsumerRecord) -> None:
        nonlocal progress
        if delta := reader.read(record.offset, record.key, record.value):
            progress = delta.progress
            rows.update(delta.tables["head"] | delta.tables["rules"])

    async with kafka.consumer() as consumer:
        start = (await kafka.with_timeout(consumer.beginning_offsets([partition])))[partition]
        end = (await kafka.with_timeout(consumer.end_offsets([partition])))[partition]
    await read_range(kafka, partition, start, end, take)
    if not start and not reader.number:
        return None
    if not reader.is_whole:
        raise damaged(partition.topic, f"records before offset {start} were deleted")
    return StoredMarket(
        decode(rows["market"], MarketHead), progress, decode(rows["rulebook"], Rulebook)
    )


def check_sharding(kafka: Kafka, topics: Topics, cluster: Cluster, stored: StoredMarket) -> Result:
    counts = {name: len(topic.partitions) for name, topic in cluster.topics.items()}
    ledgers, asked = stored.head.partitions, kafka.settings.partitions
    try:
        if counts[topics.journal] and counts[topics.ledger_state]:
            check_partitions(topics, counts, ledgers)
    except SetupError as error:
        return Result("problem", str(error))
    if asked not in (None, ledgers) and kafka.settings.role in ("all", "market"):
        message = f"`partitions` is {asked}, but accounts are sharded over {ledgers}"
        return Result("problem", message, "Remove the setting, or run `tazmin repartition`")
    return Result("ok", f"The market's state opens. Accounts are sharded over {ledgers}")
