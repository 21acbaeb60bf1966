"""Sends the input at a steady pace, in order and exactly once, whatever the brokers suffer."""

import asyncio
from collections import deque

import orjson

from stream.kafka.ranges import read_range
from stream.retry import is_passing

PACE_SECONDS = 0.15  # between two transactions


class Feeder:
    def __init__(self, kafka, transactions):
        self._kafka = kafka
        self._waiting = deque(transactions)
        self._in_doubt = None  # where a record lies whose commit was asked for and not answered
        self._pace = PACE_SECONDS

    def has_more(self):
        return bool(self._waiting)

    def hurry(self):
        """Send the rest in one transaction, after the one that may be under way."""
        self._pace = 0
        if len(self._waiting) > 2:
            first = self._waiting.popleft()
            self._waiting = deque([first, [pair for each in self._waiting for pair in each]])

    async def run(self):
        while self._waiting:
            try:
                # A new producer ends its predecessor's transaction, one way or the other.
                async with self._kafka.producer(transactional_id="feeder") as producer:
                    await self._resolve_doubt()
                    while self._waiting:
                        await self._kafka.with_timeout(self._send(producer, self._waiting[0]))
                        await asyncio.sleep(self._pace)
            except Exception as error:
                if not is_passing(error):
                    raise
                await asyncio.sleep(0.1)

    async def _send(self, producer, transaction):
        await producer.begin_transaction()
        sends = [
            await producer.send(topic, orjson.dumps(event), partition=partition)
            for (topic, partition), event in transaction
        ]
        first, *_ = await asyncio.gather(*sends)
        self._in_doubt = first.topic_partition, first.offset
        await producer.commit_transaction()
        self._in_doubt = None
        self._waiting.popleft()

    async def _resolve_doubt(self):
        if self._in_doubt:
            (partition, offset), committed = self._in_doubt, []
            await read_range(self._kafka, partition, offset, offset + 1, committed.append)
            self._in_doubt = None
            if any(record.offset == offset for record in committed):
                self._waiting.popleft()
