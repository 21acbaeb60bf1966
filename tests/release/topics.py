"""Reads and writes a site's topics as any other client of Kafka would."""

from collections import namedtuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

# Once Tazmin is imported, aiokafka's own records no longer say where they are from.
Committed = namedtuple("Committed", "topic partition offset key value headers")


async def committed(site, topics):
    options = {"bootstrap_servers": site.values["kafka"], "isolation_level": "read_committed"}
    partitions, records = await site.partitions(topics), []
    async with AIOKafkaConsumer(fetch_max_wait_ms=50, **options) as consumer:
        consumer.assign(partitions)
        await consumer.seek_to_beginning()
        for partition, end in (await consumer.end_offsets(partitions)).items():
            while await consumer.position(partition) < end:
                fetched = await consumer.getmany(partition, timeout_ms=50)
                records += [
                    Committed(*partition, one.offset, one.key, one.value, one.headers)
                    for one in fetched.get(partition, [])
                ]
    return records


async def produce(site, name, partition, records):
    """Each record is a key, a value and a list of headers."""
    async with AIOKafkaProducer(bootstrap_servers=site.values["kafka"], linger_ms=20) as producer:
        sends = [
            await producer.send(f"{site.prefix}.{name}", value, key, partition, headers=headers)
            for key, value, headers in records
        ]
        for send in sends:
            await send
