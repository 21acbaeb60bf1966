"""Shards the accounts over more ledger partitions, in one transaction, with the daemon stopped."""

import asyncio

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions
from aiokafka.errors import GroupIdNotFound, for_code
from msgspec.structs import replace

from processors.ledger.ledger import Ledger
from schemas.journal import decode_batch
from schemas.partitions import partition_of
from schemas.refusal import SetupError
from schemas.stored import Changes, LedgerHead, MarketHead, decode
from stream.kafka import chunks
from stream.kafka.clients import Kafka
from stream.kafka.metadata import Configs, read_cluster, topic_configs
from stream.kafka.outgoing import Outgoing
from stream.kafka.ranges import read_range, span_of
from stream.kafka.rights import missing_rights, needed_rights, refusal
from stream.kafka.state_log import Progress, restore, snapshot
from stream.kafka.survey import unwritable
from stream.kafka.topics import MESSAGE_BYTES, Topics, partition_counts
from stream.kafka.transaction_limit import allowed_transaction_seconds
from stream.kafka.transactions import commit
from stream.kafka.worker import offset_key

_TRANSACTION_SECONDS = 600  # if the broker allows as much


async def repartition(kafka: Kafka, topics: Topics, count: int) -> int:
    """Returns the number of accounts. If it is cut off, running it again completes it.

    Grown topics keep every daemon out until the commit, and cannot shrink. So all that can refuse
    the work is tried first.
    """
    async with kafka.admin() as admin:
        counts, configs = await _check_topics(kafka, admin, topics, count)
        await _check_stopped(kafka, admin, topics)
    if growth := _growth(topics, counts, count):
        await kafka.ask_controller(lambda one: one.create_partitions(growth, validate_only=True))
    market_id = topics.transactional_id("market")
    seconds = await allowed_transaction_seconds(kafka, market_id, _TRANSACTION_SECONDS)
    async with kafka.producer(
        transactional_id=market_id, transaction_timeout_ms=int(seconds * 1000)
    ) as producer:
        if growth:
            await _rehearse(kafka, topics, Outgoing(producer), counts, configs)
            counts = await _grow(kafka, topics, growth, count)
        # The state is read again, since a ledger could start and write until the topics grew.
        outgoing = Outgoing(producer)
        accounts = await _reshard(kafka, topics, outgoing, counts, count)
        if outgoing.partitions:
            await commit(producer, outgoing, seconds)
    return accounts


async def _check_topics(
    kafka: Kafka, admin: AIOKafkaAdminClient, topics: Topics, count: int
) -> tuple[dict[str, int], Configs]:
    """Returns the partition counts, and the settings of the topics that the work uses."""
    if missing := await missing_rights(kafka, topics, ["repartition"]):
        raise SetupError(refusal(kafka.settings, missing))
    counts = await partition_counts(kafka, admin)
    if any(topic not in counts for topic in topics.internal):
        raise SetupError(f"there is no state under the prefix {topics.prefix}; check --prefix")
    if count < (most := max(counts[topics.journal], counts[topics.ledger_state])):
        raise SetupError(f"there are {most} partitions, and Kafka cannot take any away")
    used = {r.name for r in needed_rights(topics, ["repartition"]) if r.resource == "topic"}
    if gone := sorted(used - counts.keys()):
        raise SetupError(f"there is no topic {gone[0]}; `tazmin run` creates it as it starts")
    configs = await topic_configs(kafka, admin, used)
    if troubles := list(unwritable(await read_cluster(kafka, admin, used), configs)):
        raise SetupError(f"{'; '.join(troubles)}. Try again when Kafka's brokers are back")
    return counts, configs


async def _check_stopped(kafka: Kafka, admin: AIOKafkaAdminClient, topics: Topics) -> None:
    """A process that only stands by is a member too, and would take over in mid-work."""
    for role in ("market", "ledger"):
        name = topics.group(role)
        (answer,) = await kafka.with_timeout(admin.describe_consumer_groups([name]))
        (group,) = answer.to_object()["groups"]
        if group["error_code"] not in (0, GroupIdNotFound.errno):  # it lists no members then
            raise for_code(group["error_code"])(name)
        if group["members"]:
            raise SetupError(
                f"a process still has the {role} role, or stands by for it; "
                "stop all `tazmin run` first"
            )


def _growth(topics: Topics, counts: dict[str, int], count: int) -> dict[str, NewPartitions]:
    sharded = (topics.journal, topics.ledger_state)
    return {topic: NewPartitions(count) for topic in sharded if counts[topic] < count}


async def _rehearse(
    kafka: Kafka, topics: Topics, outgoing: Outgoing, counts: dict[str, int], configs: Configs
) -> None:
    """Does the work on the partitions that there are, and writes nothing."""
    present = min(counts[topics.journal], counts[topics.ledger_state])
    await _reshard(kafka, topics, outgoing, counts, present)
    for (topic, _), queue in outgoing.partitions.items():
        most = configs.get(topic, {}).get("max.message.bytes")
        if most and (size := max((b.size() for b in queue.batches), default=0)) > int(most):
            raise SetupError(
                f"{topic} would refuse a batch of {size} bytes. "
                f"Set max.message.bytes={max(size, MESSAGE_BYTES)} on it"
            )


async def _grow(
    kafka: Kafka, topics: Topics, growth: dict[str, NewPartitions], count: int
) -> dict[str, int]:
    """Returns the partition counts."""
    await kafka.ask_controller(lambda admin: admin.create_partitions(growth))
    async with kafka.admin() as admin, asyncio.timeout(kafka.timeout):
        while True:
            counts = await partition_counts(kafka, admin)
            if all(counts.get(topic) == count for topic in growth):
                return counts
            await asyncio.sleep(0.1)


async def _reshard(
    kafka: Kafka, topics: Topics, outgoing: Outgoing, counts: dict[str, int], count: int
) -> int:
    """Adds the state, divided over `count` partitions, to `outgoing`. Returns the accounts."""
    market = await restore(kafka, TopicPartition(topics.market_state, 0))
    if not market.number:
        return 0
    head = decode(market.tables["head"]["market"], MarketHead)
    accounts = 0
    shards: list[dict[str, object]] = [{} for _ in range(count)]
    common: Changes = {}  # products and series are the same in every ledger
    logs = []
    for number in range(count):
        ledger, deltas, progress = await _catch_up(kafka, topics, number)
        logs.append((deltas, progress))
        if number < head.partitions and ledger.batches != head.batches:
            raise SetupError(f"ledger {number} and the market disagree on the journal's end")
        outgoing.add(ledger.flush(), topics.outputs, counts)
        for table, key, row in ledger.sweep():
            if table == "accounts":
                shards[partition_of(key, count)][key] = row
                accounts += 1
            else:
                common.setdefault(table, {})[key] = row
    common["head"] = {
        "ledger": LedgerHead(clock=head.clock, partitions=count, batches=head.batches)
    }
    for number, (deltas, progress) in enumerate(logs):
        blob = snapshot(deltas + 1, progress, common | {"accounts": shards[number]})
        outgoing.to(topics.ledger_state, number).extend(chunks.split(blob))
    tables = {**market.tables, "head": {"market": replace(head, partitions=count)}}
    blob = snapshot(market.number + 1, market.progress, tables)
    outgoing.to(topics.market_state, 0).extend(chunks.split(blob))
    return accounts


async def _catch_up(kafka: Kafka, topics: Topics, number: int) -> tuple[Ledger, int, Progress]:
    """A ledger that has applied all of its journal, its count of deltas, and its progress."""
    async with kafka.producer(
        transactional_id=topics.transactional_id(f"ledger-{number}"),
        transaction_timeout_ms=1000,  # it begins none, and any broker allows this
    ):
        pass  # fences the last owner, and ends any transaction that it left open
    state = await restore(kafka, TopicPartition(topics.ledger_state, number))
    ledger, reassembler = Ledger(), chunks.Reassembler(topics.journal)
    for _ in ledger.load(state.tables):
        pass

    def take(record: ConsumerRecord) -> None:
        if (blob := reassembler.add(record.offset, record.key, record.value)) is not None:
            for _ in ledger.apply(decode_batch(blob)):
                pass

    journal = TopicPartition(topics.journal, number)
    offsets, (_, end) = state.progress.offsets, await span_of(kafka, journal)
    await read_range(kafka, journal, offsets.get(offset_key(journal), 0), end, take)
    offsets[offset_key(journal)] = end
    return ledger, state.number, state.progress
