"""All that we use of aiokafka's private parts. Its version is pinned, and a test holds each."""

from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaProducer
from aiokafka.consumer.fetcher import PartitionRecords


def skip_record_copies() -> None:
    """Copying each record into a ConsumerRecord is half the cost of reading it.

    Without the copy it has the same offset, timestamp, key, value and headers, but no topic or
    partition. Should aiokafka rename the method, reading is only slower.
    """
    PartitionRecords._consumer_record = lambda _self, _partition, record: record


def connections_of(client: Any) -> AIOKafkaClient:
    """Of a producer, a consumer or an admin client, to close them when it will not stop."""
    return client.client if isinstance(client, AIOKafkaProducer) else client._client
