"""Shards the accounts over more ledger partitions, in one transaction, with the daemon stopped."""

import asyncio

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import NewPartitions
from msgspec.structs import replace

from processors.ledger.ledger import Ledger
from schemas.journal import decode_batch, partition_of
from schemas.refusal import SetupError
from schemas.stored import Changes, LedgerHead, MarketHead, decode
from stream.kafka import chunks
from stream.kafka.clients import Kafka
from stream.kafka.outgoing import Outgoing
from stream.kafka.ranges import read_range, span_of
from stream.kafka.state_log import Progress, restore, snapshot
from stream.kafka.topics import Topics, partition_counts
from stream.kafka.transactions import commit
from stream.kafka.worker import offset_key

_TRANSACTION_SECONDS = 600


async def repartition(kafka: Kafka, topics: Topics, count: int) -> int:
    """Returns the number of accounts. If it is cut off, running it again completes it."""
    counts = await _grow_topics(kafka, topics, count)
    async with kafka.producer(
        transactional_id=topics.transactional_id("market"),
        transaction_timeout_ms=_TRANSACTION_SECONDS * 1000,
    ) as producer:
        market = await restore(kafka, TopicPartition(topics.market_state, 0))
        if not market.number:
            return 0
        head = decode(market.tables["head"]["market"], MarketHead)
        outgoing, accounts = Outgoing(producer), 0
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
        await commit(producer, outgoing, _TRANSACTION_SECONDS)
    return accounts


async def _grow_topics(kafka: Kafka, topics: Topics, count: int) -> dict[str, int]:
    """From here until the commit, a daemon that starts sees the mismatch and refuses to run."""
    sharded = (topics.journal, topics.ledger_state)
    async with kafka.admin() as admin:
        counts = await partition_counts(kafka, admin)
        if any(topic not in counts for topic in topics.internal):
            raise SetupError(f"there is no state under the prefix {topics.prefix}; check --prefix")
        if count < (most := max(counts[topic] for topic in sharded)):
            raise SetupError(f"there are {most} partitions, and Kafka cannot take any away")
        for role in ("market", "ledger"):
            answers = await kafka.with_timeout(admin.describe_consumer_groups([topics.group(role)]))
            if any(
                group["members"] for answer in answers for group in answer.to_object()["groups"]
            ):
                raise SetupError(
                    f"a process still has the {role} role; stop all `tazmin run` first"
                )
        grown = {topic: NewPartitions(count) for topic in sharded if counts[topic] < count}
        if grown:
            await kafka.with_timeout(admin.create_partitions(grown))
        async with asyncio.timeout(kafka.timeout):
            while any(counts.get(topic) != count for topic in sharded):
                await asyncio.sleep(0.1)
                counts = await partition_counts(kafka, admin)
    return counts


async def _catch_up(kafka: Kafka, topics: Topics, number: int) -> tuple[Ledger, int, Progress]:
    """A ledger that has applied all of its journal, its count of deltas, and its progress."""
    async with kafka.producer(transactional_id=topics.transactional_id(f"ledger-{number}")):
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
