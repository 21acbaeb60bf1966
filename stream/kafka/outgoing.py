"""What one transaction will write, encoded and sorted by partition."""

from typing import Final
from zlib import crc32

import msgspec

from processors.outbox import Outbox
from schemas.messages import TOPICS

Pair = tuple[bytes | None, bytes | None]  # a record's key and value
_encode: Final = msgspec.json.Encoder().encode


class Outgoing:
    def __init__(self) -> None:
        self.records: dict[tuple[str, int], list[Pair]] = {}
        self.counts: dict[str, int] = {}  # messages, by topic without its prefix

    def to(self, topic: str, partition: int) -> list[Pair]:
        return self.records.setdefault((topic, partition), [])

    def add(self, outbox: Outbox, names: dict[str, str], partitions: dict[str, int]) -> None:
        rates = names["rates"]
        for symbol in outbox.delisted:  # first, since the symbol may have been listed again
            key = symbol.encode()
            self.to(rates, crc32(key) % partitions[rates]).append((key, None))
        for name, messages in outbox.by_topic().items():
            if not messages:
                continue
            self.counts[name] = self.counts.get(name, 0) + len(messages)
            topic, field = names[name], TOPICS[name][1]
            if field is None:
                self.to(topic, 0).extend([(None, _encode(message)) for message in messages])
                continue
            count = partitions[topic]
            lists = [self.to(topic, partition) for partition in range(count)]
            for message in messages:
                text: str = getattr(message, field)
                key = text.encode()
                partition: int = crc32(key) if count > 1 else 0
                lists[partition % count].append((key, _encode(message)))
