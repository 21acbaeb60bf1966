"""Sends records from files to one partition, so that the daemon takes them in their order."""

import asyncio
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from queue import Empty, Queue

from schemas import limits
from schemas.records import Record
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
            for batch in Batches(producer.create_batch).extend((None, v) for v in values).batches:
                async with asyncio.timeout(kafka.timeout):
                    await (await producer.send_batch(batch, topics.backoffice, partition=0))
            sent += len(values)
            if len(items) > len(values):
                if isinstance(items[-1], Exception):
                    raise items[-1]
                return sent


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
