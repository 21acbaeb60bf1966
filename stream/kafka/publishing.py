"""Sends records to one partition, so that the daemon takes them in their order."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from queue import Empty, Queue
from typing import Any

from schemas import limits
from schemas.records import REDRIVE_HEADER, Record
from stream.kafka.clients import Kafka
from stream.kafka.outgoing import Batches
from stream.kafka.topics import Topics, create_missing

_AHEAD = 5_000


async def publish(kafka: Kafka, topics: Topics, records: Iterable[Record]) -> int:
    """Refused records are sent too, so that they are on the rejects topic. Returns the count."""
    await create_missing(kafka, topics)
    # Files are read in a thread: a pipe may be silent for long, and what came must not wait.
    queue: Queue[bytes | Exception | None] = Queue(_AHEAD)
    threading.Thread(target=_read, args=(records, queue), daemon=True).start()
    sent = 0
    async with kafka.producer() as producer:
        while True:
            items = await asyncio.to_thread(lambda: list(_waiting(queue)))
            values = [item for item in items if isinstance(item, bytes)]
            await _send(kafka, topics, producer, values)
            sent += len(values)
            if len(items) > len(values):
                if isinstance(items[-1], Exception):
                    raise items[-1]
                return sent


class Publisher:
    """For a process that sends now and then. After a failure it connects afresh."""

    def __init__(self, kafka: Kafka, topics: Topics) -> None:
        self._kafka = kafka
        self._topics = topics
        self._clients = AsyncExitStack()
        self._producer: Any = None

    async def send(self, values: list[bytes]) -> None:
        """What fits in one of Kafka's batches is written whole, with no other record between."""
        async with self._connected() as producer:
            await _send(self._kafka, self._topics, producer, values)

    async def redrive(self, value: bytes, reject_id: str) -> None:
        """Sends what takes a reject's place. The market takes only the first such record."""
        headers = [(REDRIVE_HEADER, reject_id.encode())]
        async with self._connected() as producer, asyncio.timeout(self._kafka.timeout):
            await producer.send_and_wait(
                self._topics.backoffice, value, partition=0, headers=headers
            )

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[Any]:
        try:
            if self._producer is None:
                await create_missing(self._kafka, self._topics)
                self._producer = await self._clients.enter_async_context(self._kafka.producer())
            yield self._producer
        except Exception:
            await self.close()
            raise

    async def close(self) -> None:
        self._producer = None
        await self._clients.aclose()


async def _send(kafka: Kafka, topics: Topics, producer: Any, values: list[bytes]) -> None:
    for batch in Batches(producer.create_batch).extend((None, v) for v in values).batches:
        async with asyncio.timeout(kafka.timeout):
            await (await producer.send_batch(batch, topics.backoffice, partition=0))


def _read(records: Iterable[Record], queue: "Queue[bytes | Exception | None]") -> None:
    try:
        for record in records:
            # One byte past the limit is refused just as the whole would be, and fits in Kafka.
            queue.put((record.raw or b"")[: limits.RECORD_BYTES + 1])
    except Exception as error:
        queue.put(error)
    else:
        queue.put(None)


def _waiting(queue: "Queue[bytes | Exception | None]") -> Iterator[bytes | Exception | None]:
    with suppress(Empty):
        yield queue.get(timeout=0.2)
        for _ in range(_AHEAD):
            yield queue.get_nowait()
