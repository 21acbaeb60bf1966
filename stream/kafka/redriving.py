"""Reads the rejects, and sends their original bytes to where they came from."""

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from schemas.messages import Reject
from schemas.parse import load_object
from schemas.records import REDRIVE_HEADER
from schemas.refusal import Refusal, SetupError
from schemas.stored import MarketHead, decode
from schemas.times import at, parse_time
from stream.kafka.clients import Kafka
from stream.kafka.ranges import read_range, span_of
from stream.kafka.rights import missing_rights, refusal
from stream.kafka.state_log import restore
from stream.kafka.topics import Topics, partition_counts

_decode = msgspec.json.Decoder(Reject).decode


async def open_rejects(kafka: Kafka, topics: Topics) -> tuple[list[Reject], int]:
    """The rejects not yet redriven, and the time from which the market still knows repeats."""
    topic, rejects = topics.outputs["rejects"], []
    async with kafka.admin() as admin:
        counts = await partition_counts(kafka, admin)
    if topic not in counts or topics.market_state not in counts:
        if missing := await missing_rights(kafka, topics, ["redrive"]):  # Kafka hides it then
            raise SetupError(refusal(kafka.settings, missing))
        raise SetupError(f"there is no topic {topic}; check --prefix")

    def take(record: ConsumerRecord) -> None:
        try:
            rejects.append(_decode(record.value or b""))
        except msgspec.MsgspecError as error:
            raise SetupError(f"offset {record.offset} of {topic} is no reject: {error}") from None

    partition = TopicPartition(topic, 0)
    await read_range(kafka, partition, *await span_of(kafka, partition), take)
    state = await restore(kafka, TopicPartition(topics.market_state, 0))
    redriven, head = state.tables.get("redriven", {}), state.tables.get("head", {}).get("market")
    horizon_day = decode(head, MarketHead).horizon_day if head else 0
    return [r for r in rejects if r.id not in redriven], at(horizon_day) if horizon_day else 0


def is_older(reject: Reject, horizon: int) -> bool:
    """Had it been sent again in the ordinary way since, nothing would now tell."""
    try:
        return parse_time(load_object(reject.original_base64).get("time")) < horizon
    except Refusal:
        return False


async def send_again(kafka: Kafka, rejects: list[Reject]) -> None:
    """The header lets an event past the age limit, and makes a second redrive harmless."""
    async with kafka.producer() as producer:
        sends = [
            await kafka.with_timeout(
                producer.send(
                    reject.topic,
                    reject.original_base64,
                    partition=reject.partition,
                    headers=[(REDRIVE_HEADER, reject.id.encode())],
                )
            )
            for reject in rejects
        ]
        for sent in sends:
            await kafka.with_timeout(sent)
