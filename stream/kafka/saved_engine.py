"""Reads a running daemon's whole state as of one market batch. It writes and fences nothing.

A ledger is never ahead of the market, so the ledgers are read first, then the market, and then the
journal between them. Workers trim all three meanwhile. Each attempt therefore reads only what is
new since the last, which soon leaves them no time to.
"""

from contextlib import suppress
from typing import Final

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from processors.engine import SavedEngine, SavedLedger
from schemas.journal import decode_batch
from schemas.stored import LedgerHead, MarketHead, decode
from stream.kafka.chunks import Reassembler
from stream.kafka.clients import Kafka
from stream.kafka.ranges import read_range, span_of
from stream.kafka.state_log import LogReader, StoredState
from stream.kafka.topics import Topics, check_partitions, partition_counts
from stream.kafka.worker import offset_key
from stream.retry import StartOver

_ATTEMPTS: Final = 5


async def read_engine(kafka: Kafka, topics: Topics) -> SavedEngine | None:
    """None if no market has ever run. Raises SetupError, or an error that `is_passing`."""
    async with kafka.admin() as admin:
        counts = await partition_counts(kafka, admin)
    if not any(topic in counts for topic in topics.internal):
        return None
    if not all(topic in counts for topic in topics.internal):
        raise StartOver("some of the state's topics do not exist")
    market = LogReader(kafka, topics.market_state, 0)
    ledgers = [LogReader(kafka, topics.ledger_state, n) for n in range(counts[topics.ledger_state])]
    for _ in range(_ATTEMPTS):
        with suppress(OffsetOutOfRangeError):
            for ledger in ledgers:
                await ledger.catch_up()
            await market.catch_up()
            if not market.state.number:
                return None
            head = decode(market.state.tables["head"]["market"], MarketHead)
            check_partitions(topics, counts, head.partitions)
            saved = [
                await _up_to(head, kafka, TopicPartition(topics.journal, number), ledger.state)
                for number, ledger in enumerate(ledgers)
            ]
            return SavedEngine(market.state.tables, saved)
    raise StartOver("workers kept trimming the state as it was read")


async def _up_to(
    market: MarketHead, kafka: Kafka, journal: TopicPartition, ledger: StoredState
) -> SavedLedger:
    reassembler, batches = Reassembler(journal.topic), []

    def take(record: ConsumerRecord) -> None:
        blob = reassembler.add(record.offset, record.key, record.value)
        if blob is not None and decode_batch(blob).number <= market.batches:
            batches.append(blob)

    head = ledger.tables.get("head")
    applied = decode(head["ledger"], LedgerHead).batches if head else 0
    if applied < market.batches:
        _, end = await span_of(kafka, journal)
        start = ledger.progress.offsets.get(offset_key(journal), 0)
        await read_range(kafka, journal, start, end, take)
    if applied + len(batches) != market.batches:
        raise StartOver(f"ledger {journal.partition} and the market disagree on the journal's end")
    return SavedLedger(ledger.tables, batches)
