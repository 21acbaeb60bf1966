"""Reads the head of the market's stored state, and checks that a market could go on from it."""

from dataclasses import dataclass

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import UnknownTopicOrPartitionError

from schemas.refusal import SetupError
from schemas.stored import MarketHead, decode
from schemas.terms import Rulebook
from stream.doctor.results import Result, Status
from stream.kafka.clients import Kafka
from stream.kafka.metadata import Cluster
from stream.kafka.ranges import read_range
from stream.kafka.state_log import DeltaReader, Progress, damaged
from stream.kafka.topics import Topics, check_partitions
from stream.kafka.worker import offset_key
from stream.reports.terminal import count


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
    return Result("ok", f"The market's state opens. It has {count(ledgers, 'ledger partition')}")


async def check_input(
    kafka: Kafka, topics: Topics, cluster: Cluster, stored: StoredMarket
) -> Result:
    """Whether the market could go on where it stopped."""
    progress, lost = stored.progress, []
    offsets: dict[TopicPartition, int | None] = {}
    for name in topics.inputs:
        topic, known_id = cluster.topics[name], progress.topic_ids.get(name)
        if topic.error is UnknownTopicOrPartitionError and known_id:
            lost.append(f"{name} was deleted")
        elif topic.id and known_id and topic.id != known_id:
            lost.append(f"{name} was deleted and made anew")
        else:
            led = [TopicPartition(name, p.number) for p in topic.partitions if p.leader is not None]
            offsets |= {p: progress.offsets.get(offset_key(p)) for p in led}
    waiting = 0
    if read := {partition: at for partition, at in offsets.items() if at is not None}:
        async with kafka.probe() as probe:
            starts = await kafka.with_timeout(probe.beginning_offsets(list(read)))
            ends = await kafka.with_timeout(probe.end_offsets(list(read)))
        for partition, offset in read.items():
            waiting += max(ends[partition] - offset, 0)
            if not starts[partition] <= offset <= ends[partition]:
                lost.append(f"{offset_key(partition)} no longer has offset {offset}")
    if not lost:
        return Result("ok", f"No input was lost. The market is {count(waiting, 'offset')} behind")
    fix = "Send the lost events again, and start once with `--set accept_input_loss=true`"
    status: Status = "warning" if kafka.settings.accept_input_loss else "problem"
    return Result(status, f"Input was lost: {'; '.join(lost)}", fix)
