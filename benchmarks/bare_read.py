"""The ceiling: aiokafka and `orjson.loads`, and nothing else. Arguments: broker, count, topics."""

import sys

import orjson
import uvloop
from aiokafka import AIOKafkaConsumer

from stream.kafka.memory import tune_for_batches


async def main(address: str, count: int, topics: list[str]) -> None:
    tune_for_batches()
    async with AIOKafkaConsumer(
        *topics,
        bootstrap_servers=address,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=50,
    ) as consumer:
        print("ready", flush=True)
        while count > 0:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                count -= len(records)
                for record in records:
                    orjson.loads(record.value)
        print("done", flush=True)


uvloop.run(main(sys.argv[1], int(sys.argv[2]), sys.argv[3:]))
