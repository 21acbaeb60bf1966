"""An operator's requests to one broker. aiokafka lacks some, and may pick a frozen broker."""

import asyncio
import struct

from aiokafka.protocol.metadata import MetadataResponse_v0

_METADATA, _ELECT_LEADERS, _ALTER_CONFIGS, _REASSIGN = 3, 43, 44, 45
_TOPIC, _SET, _DELETE = 2, 0, 1
_TIMEOUT_MS = 3000


class Admin:
    """A change is only asked for. The caller looks whether it came about."""

    def __init__(self, address):
        self._host, self._port = address.split(":")

    async def _ask(self, api, body):
        async with asyncio.timeout(_TIMEOUT_MS / 1000):
            reader, writer = await asyncio.open_connection(self._host, self._port)
            try:
                request = struct.pack(">hhi", api, 0, 1) + _text("chaos") + body
                writer.write(_int(len(request)) + request)
                size = int.from_bytes(await reader.readexactly(4))
                return (await reader.readexactly(size))[4:]  # after the correlation id
            finally:
                writer.close()

    async def _metadata(self):
        return MetadataResponse_v0.decode(await self._ask(_METADATA, _int(0)))

    async def nodes(self):
        return {broker[0] for broker in (await self._metadata()).brokers}

    async def fewest_copies(self):
        topics = (await self._metadata()).topics
        return min(len(replicas) for *_, each in topics for *_, replicas, _ in each)

    async def partitions(self, topic):
        """The leader and the replicas in sync, by partition."""
        (found,) = [each for _, name, each in (await self._metadata()).topics if name == topic]
        return {number: (leader, in_sync) for _, number, leader, _, in_sync in found}

    async def prefer(self, topic, replicas):
        """Reorder each partition's replicas, and have the first of them elected."""
        # This one is in Kafka's compact form: a length is one more, and a zero ends each part.
        body = b"\0" + _int(_TIMEOUT_MS) + bytes([2, len(topic) + 1]) + topic.encode()
        body += bytes([len(replicas) + 1])
        for number, nodes in replicas.items():
            body += _int(number) + bytes([len(nodes) + 1]) + b"".join(map(_int, nodes)) + b"\0"
        await self._ask(_REASSIGN, body + b"\0\0")
        numbers = b"".join(map(_int, [len(replicas), *replicas]))
        await self._ask(_ELECT_LEADERS, _int(1) + _text(topic) + numbers + _int(_TIMEOUT_MS))

    async def configure(self, topic, name, value):
        """With None, back to the broker's default. Returns whether Kafka agreed."""
        change = _text(name) + bytes([_DELETE if value is None else _SET]) + _text(value or "")
        body = _int(1) + bytes([_TOPIC]) + _text(topic) + _int(1) + change + b"\0"
        return (await self._ask(_ALTER_CONFIGS, body))[8:10] == b"\0\0"


def _int(number):
    return struct.pack(">i", number)


def _text(text):
    return struct.pack(">h", len(text)) + text.encode()
