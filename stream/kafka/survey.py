"""A quick look at the cluster after a failure, on connections that a silent broker cannot stall."""

import asyncio
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from aiokafka.client import CoordinationType
from aiokafka.errors import GroupCoordinatorNotAvailableError, KafkaConnectionError
from aiokafka.protocol.coordination import FindCoordinatorRequest

from stream.kafka.clients import Kafka
from stream.kafka.direct import addresses, connection, objection, silence
from stream.kafka.metadata import Cluster, Configs, cluster_in, configs_in, topic_configs_request
from stream.kafka.protocol import MetadataRequest
from stream.kafka.replication import KAFKAS_TOPICS
from stream.kafka.rights import Right
from stream.retry import is_passing

_ROUND_SECONDS = 1  # one for the addresses in `kafka`, and one for the brokers that they tell of
_MOST_NAMED = 3
_COORDINATORS = {"group": CoordinationType.GROUP, "transactional id": CoordinationType.TRANSACTION}


@dataclass(frozen=True)
class View:
    """What one broker says."""

    cluster: Cluster
    configs: Configs
    uncoordinated: list[str]


@dataclass(frozen=True)
class Survey:
    view: View | None  # None if no broker answered
    failures: dict[str, Exception]  # by address


async def survey(kafka: Kafka, used: list[Right]) -> Survey:
    """`used` names the topics, groups and transactional ids to look at."""

    async def look_at(many: list[str]) -> dict[str, View | Exception]:
        found = await asyncio.gather(*(_look(kafka, address, used) for address in many))
        return dict(zip(many, found, strict=True))

    answers = await look_at(addresses(kafka.settings))
    view = next((answer for answer in answers.values() if isinstance(answer, View)), None)
    if view is not None:
        answers |= await look_at(
            [b.address for b in view.cluster.brokers if b.address not in answers]
        )
    return Survey(view, {at: one for at, one in answers.items() if isinstance(one, Exception)})


async def _look(kafka: Kafka, address: str, used: list[Right]) -> View | Exception:
    names = [*dict.fromkeys(r.name for r in used if r.resource == "topic"), *KAFKAS_TOPICS]
    try:
        async with asyncio.timeout(_ROUND_SECONDS), connection(kafka, address) as broker:
            cluster = cluster_in(await broker.send(MetadataRequest(names)))
            configs = configs_in(await broker.send(topic_configs_request(names)))
            uncoordinated = []
            for right in used:
                if right.resource in _COORDINATORS:
                    name = f"{right.name}0" if right.is_prefix else right.name
                    request = FindCoordinatorRequest(name, _COORDINATORS[right.resource])
                    answer = await broker.send(request)
                    if answer.error_code == GroupCoordinatorNotAvailableError.errno:
                        uncoordinated.append(f"the {right.resource} {name}")
            return View(cluster, configs, uncoordinated)
    except Exception as error:
        if not is_passing(error):
            raise
        return error


def symptoms(kafka: Kafka, found: Survey) -> Iterator[str]:
    """A clause for each thing that is amiss."""
    view = found.view
    names = {broker.address: str(broker) for broker in view.cluster.brokers} if view else {}
    for address, error in found.failures.items():
        if isinstance(error, TimeoutError):
            why = f"did not answer in {_ROUND_SECONDS} s"
        elif view and isinstance(error, ConnectionResetError | KafkaConnectionError):
            why = "hung up"  # others took the same settings, so those are not the cause
        else:
            why = objection(error, kafka.settings) or silence(error, kafka)
        yield f"{names.get(address, f'the broker at {address}')} {why}"
    if view is None:
        return
    partitions = [one for topic in view.cluster.topics.values() for one in topic.partitions]
    holders = {replica for partition in partitions for replica in partition.replicas}
    for number in sorted(holders - {broker.id for broker in view.cluster.brokers}):
        yield f"broker {number} is out of the cluster"
    yield from unwritable(view.cluster, view.configs)
    if view.uncoordinated:
        yield f"there is no coordinator for {_some(view.uncoordinated)}"


def unwritable(cluster: Cluster, configs: Configs) -> Iterator[str]:
    """Clauses about the partitions that take no writes now."""
    leaderless, short = [], []
    for name, topic in sorted(cluster.topics.items(), key=lambda i: (i[0] in KAFKAS_TOPICS, i[0])):
        # Kafka asks for no more than there are copies.
        needed = min(int(configs.get(name, {}).get("min.insync.replicas", 1)), topic.copies)
        for partition in topic.partitions:
            if partition.leader is None:
                leaderless.append(f"{name}:{partition.number}")
            elif len(partition.in_sync) < needed:
                short.append(f"{name}:{partition.number} ({len(partition.in_sync)} of {needed})")
    if leaderless:
        yield f"there is no leader for {_some(leaderless)}"
    if short:
        yield f"fewer replicas are in sync than min.insync.replicas for {_some(short)}"


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    more = len(listed) - _MOST_NAMED
    return ", ".join(listed[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
