"""Prints margin calls from Kafka: python examples/subscribe_kafka.py [HOST:PORT [PREFIX]]"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(address: str = "127.0.0.1:9092", prefix: str = "tazmin") -> None:
    async with AIOKafkaConsumer(
        f"{prefix}.calls",
        bootstrap_servers=address,
        group_id=f"{prefix}-example",  # a restart goes on from where this group was
        auto_offset_reset="earliest",
        isolation_level="read_committed",  # or a crash would show calls that were never made
    ) as consumer:
        async for record in consumer:
            call = json.loads(record.value)
            print(f"{call['id']} {call['action']}: {call['amount']:,} rials", flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
