"""Reads the rejects, and sends their original bytes to where they came from."""

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from schemas.messages import Reject
from schemas.refusal import SetupError
from stream.kafka.clients import Kafka
from stream.kafka.merge import REDRIVE_HEADER
from stream.kafka.ranges import read_range, span_of
from stream.kafka.store import restore
from stream.kafka.topics import Topics, partition_counts

_decode = msgspec.json.Decoder(Reject).decode


async def open_rejects(kafka: Kafka, topics: Topics) -> list[Reject]:
    """The rejects that the topic still holds, less those that were redriven and accepted."""
    topic, rejects = topics.outputs["rejects"], []
    async with kafka.admin() as admin:
        counts = await partition_counts(kafka, admin)
    if topic not in counts or topics.market_state not in counts:
        raise SetupError(f"there is no topic {topic}; check --prefix")

    def take(record: ConsumerRecord) -> None:
        try:
            rejects.append(_decode(record.value or b""))
        except msgspec.MsgspecError as error:
            raise SetupError(f"offset {record.offset} of {topic} is no reject: {error}") from None

    partition = TopicPartition(topic, 0)
    await read_range(kafka, partition, *await span_of(kafka, partition), take)
    state = await restore(kafka, TopicPartition(topics.market_state, 0))
    accepted = state.tables.get("redriven", {})
    return [reject for reject in rejects if reject.id not in accepted]


async def send_again(kafka: Kafka, rejects: list[Reject]) -> None:
    """The header lets an event past the age limit, and makes a second redrive harmless."""
    async with kafka.producer() as producer:
        sends = [
            await kafka.timely(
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
            await kafka.timely(sent)
