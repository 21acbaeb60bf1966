"""What one transaction will write, already in Kafka's record batches.

Messages are encoded soon after they are made, and then dropped. On a large book most of the time
goes in cache misses, and objects that wait for the commit would each cost one more.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any, Final
from zlib import crc32

import msgspec

from processors.outbox import Outbox
from schemas.messages import TOPICS
from stream.kafka.aiokafka_private import appender_of, set_record_count

Value = bytes | bytearray | memoryview | None
_NO_HEADERS: Final[list[object]] = []
_encode_into: Final = msgspec.json.Encoder().encode_into


class Batches:
    """One partition's records. Sending whole batches costs a fifth of sending each record."""

    def __init__(self, create_batch: Callable[[], Any]) -> None:
        self._batches: list[Any] = []
        self._create_batch = create_batch
        self._append: Any = None
        self._count = 0  # of the last batch's records
        self._now_ms: object = time.time_ns() // 1_000_000

    @property
    def batches(self) -> list[Any]:
        if self._batches:
            set_record_count(self._batches[-1], self._count)
        return self._batches

    def add(self, key: bytes | None, value: Value) -> None:
        append, now_ms = self._append, self._now_ms
        if append is None or append(self._count, now_ms, key, value, _NO_HEADERS) is None:
            self.batches.append(self._create_batch())
            append = self._append = appender_of(self._batches[-1])
            self._count = 0
            append(0, now_ms, key, value, _NO_HEADERS)  # an empty batch takes any record
        self._count += 1

    def extend(self, pairs: Iterable[tuple[bytes | None, Value]]) -> "Batches":
        for key, value in pairs:
            self.add(key, value)
        return self


class Outgoing:
    def __init__(self, producer: Any) -> None:
        self.partitions: dict[tuple[str, int], Batches] = {}
        self.counts: dict[str, int] = {}  # messages, by topic without its prefix
        self._producer = producer

    def to(self, topic: str, partition: int) -> Batches:
        batches = self.partitions.get((topic, partition))
        if batches is None:
            batches = self.partitions[topic, partition] = Batches(self._producer.create_batch)
        return batches

    def add(self, outbox: Outbox, names: dict[str, str], partitions: dict[str, int]) -> None:
        rates, value = names["rates"], bytearray()
        for symbol in outbox.delisted:  # first, since the symbol may have been listed again
            self.to(rates, crc32(symbol.encode()) % partitions[rates]).add(symbol.encode(), None)
        for name, messages in outbox.by_topic().items():
            if not messages:
                continue
            self.counts[name] = self.counts.get(name, 0) + len(messages)
            topic, field = names[name], TOPICS[name][1]
            count = partitions[topic] if field else 1
            targets = [self.to(topic, partition) for partition in range(count)]
            for message in messages:
                _encode_into(message, value)
                if field is None:
                    targets[0].add(None, value)
                    continue
                text: str = getattr(message, field)
                key = text.encode()
                checksum: int = crc32(key) if count > 1 else 0
                targets[checksum % count].add(key, value)
