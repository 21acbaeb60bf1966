"""Finds the broker that coordinates each group and each worker's transactions.

Asking Kafka for a coordinator makes it create its own topics. So we knock at every broker, and the
coordinator is the one that does not send us elsewhere.
"""

import asyncio
from typing import Final

from aiokafka.errors import (
    GroupAuthorizationFailedError,
    GroupCoordinatorNotAvailableError,
    NotCoordinatorForGroupError,
    TransactionalIdAuthorizationFailed,
)

from stream.doctor.brokers import Brokers
from stream.doctor.limits import broker_configs
from stream.doctor.results import Result
from stream.kafka.clients import Kafka
from stream.kafka.direct import connection
from stream.kafka.metadata import Cluster, Configs
from stream.kafka.replication import KAFKAS_TOPICS
from stream.kafka.rights import (
    Resource,
    jobs_of,
    knock_at_group,
    knock_at_transaction,
    ledger_count,
    needed_rights,
)
from stream.kafka.topics import Topics
from stream.reports.terminal import count

_ELSEWHERE: Final = {NotCoordinatorForGroupError.errno, GroupCoordinatorNotAvailableError.errno}
_FORBIDDEN: Final = {GroupAuthorizationFailedError.errno, TransactionalIdAuthorizationFailed.errno}
_KEPT_IN: Final[dict[Resource, str]] = {
    "group": "__consumer_offsets",
    "transactional id": "__transaction_state",
}


async def check_coordinators(
    kafka: Kafka, topics: Topics, brokers: Brokers, cluster: Cluster
) -> list[Result]:
    rights = needed_rights(topics, jobs_of(kafka.settings))
    ledgers, results = ledger_count(kafka.settings, cluster.topics[topics.journal]), []
    for resource, topic in _KEPT_IN.items():
        names = [name for r in rights if r.resource == resource for name in r.names(ledgers)]
        if not names:
            continue
        knocks = [_knock(kafka, at, resource, names) for at in brokers.answering.values()]
        by_name = zip(names, zip(*await asyncio.gather(*knocks), strict=True), strict=True)
        codes = {name: set(found) for name, found in by_name}
        lacking = [name for name in names if codes[name] <= _ELSEWHERE]
        if not lacking and any(found & _FORBIDDEN for found in codes.values()):
            results.append(Result("unchecked", f"Those of the {resource}s need the rights below"))
        elif not lacking:
            results.append(Result("ok", f"Each {resource} has one ({len(names)} in all)"))
        elif lacking == names and brokers.is_whole and not cluster.topics[topic].partitions:
            configs = await broker_configs(kafka, brokers.answering)
            results.append(_before_first_use(topic, len(brokers.answering), configs))
        else:
            message = f"No broker that answers coordinates the {resource} {', '.join(lacking)}"
            fix = f"Bring back the brokers that hold {topic}, or wait for a new leader"
            results.append(Result("problem", message, fix))
    return results or [Result("ok", "This role needs none")]


async def _knock(kafka: Kafka, address: str, resource: Resource, names: list[str]) -> list[int]:
    knock = knock_at_group if resource == "group" else knock_at_transaction
    async with connection(kafka, address) as broker:
        return [await knock(broker, name) for name in names]


def _before_first_use(topic: str, size: int, configs: Configs) -> Result:
    setting, absent = KAFKAS_TOPICS[topic], f"Kafka has yet to create {topic}"
    copies = max((int(config.get(setting, 0)) for config in configs.values()), default=0)
    if copies > size:
        message = f"{absent}, and cannot: {setting} is {copies}, with {count(size, 'broker')}"
        return Result("problem", message, "Start more brokers, or lower that setting on them")
    if not copies:
        return Result("unchecked", f"{absent}. It can if {setting} is at most {size}")
    return Result("ok", f"{absent}, and will at the first start")
