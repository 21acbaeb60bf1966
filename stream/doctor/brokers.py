"""Calls on every address in `kafka`, and on every one that the brokers advertise."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final

from aiokafka.conn import AIOKafkaConnection
from aiokafka.errors import IncompatibleBrokerVersion
from aiokafka.protocol.admin import ApiVersionRequest

from stream.doctor.results import Result
from stream.kafka.clients import Kafka
from stream.kafka.direct import addresses, connection, objection, silence
from stream.kafka.metadata import BrokerInfo, Cluster, cluster_in
from stream.kafka.protocol import DescribeClusterRequest, MetadataRequest
from stream.reports.terminal import count
from stream.retry import is_passing

# A broker does not tell its release. These brought the versions of the Metadata request.
_RELEASES: Final = {13: "4.0", 12: "3.1", 10: "2.8"}


@dataclass(frozen=True)
class _Answer:
    cluster: Cluster
    release: str | None
    down: list[BrokerInfo]


@dataclass
class Brokers:
    results: list[Result] = field(default_factory=list)
    cluster: Cluster | None = None  # with our topics, and what we may do to them
    answering: dict[int, str] = field(default_factory=dict)  # advertised addresses, by id
    is_whole: bool = True  # none is down or out of reach


async def visit_brokers(kafka: Kafka, topics: list[str]) -> Brokers:
    """Side by side, so that silent ones cost one deadline between them."""
    visits: dict[str, asyncio.Task[_Answer | Exception]] = {}

    async def visit(address: str) -> _Answer | Exception:
        try:
            async with connection(kafka, address) as broker:
                answer = await _ask(broker, topics)
        except Exception as error:
            if not is_passing(error):
                raise
            return error
        if address in listed:
            for advertised in {one.address for one in answer.cluster.brokers} - visits.keys():
                visits[advertised] = group.create_task(visit(advertised))
        return answer

    listed = addresses(kafka.settings)
    async with asyncio.TaskGroup() as group:
        for address in listed:
            visits[address] = group.create_task(visit(address))
    return _judge(kafka, {address: task.result() for address, task in visits.items()})


async def _ask(broker: AIOKafkaConnection, topics: list[str]) -> _Answer:
    versions = (await broker.send(ApiVersionRequest())).api_versions
    newest = next(last for key, _, last in versions if key == MetadataRequest.API_KEY)
    cluster = cluster_in(await broker.send(MetadataRequest(topics, with_operations=True)))
    try:
        members = (await broker.send(DescribeClusterRequest())).to_object()["brokers"]
    except (IncompatibleBrokerVersion, NotImplementedError):  # before Kafka 4.0
        members = []
    down = [BrokerInfo(m["node_id"], m["host"], m["port"]) for m in members if m["is_fenced"]]
    release = next((name for version, name in _RELEASES.items() if newest >= version), None)
    return _Answer(cluster, release, down)


def _judge(kafka: Kafka, outcomes: dict[str, _Answer | Exception]) -> Brokers:
    answers = {at: one for at, one in outcomes.items() if isinstance(one, _Answer)}
    if not answers:
        failures = [(at, one) for at, one in outcomes.items() if isinstance(one, Exception)]
        return Brokers([_failure(kafka, at, None, error) for at, error in failures], is_whole=False)
    first_address, first = next(iter(answers.items()))
    ids = {broker.address: broker.id for broker in (*first.cluster.brokers, *first.down)}
    found = Brokers(cluster=first.cluster)
    for address, outcome in outcomes.items():
        if isinstance(outcome, Exception):
            found.results.append(_failure(kafka, address, ids.get(address), outcome))
        elif outcome.cluster.id != first.cluster.id:
            message = f"{address} is in another cluster than {first_address}"
            fix = "List one cluster's brokers in `kafka`, or a process may join either"
            found.results.append(Result("problem", message, fix))
        else:
            found.results.append(_success(kafka, address, ids.get(address), outcome))
            if address in ids:
                found.answering[ids[address]] = address
    for broker in first.down:
        if not isinstance(outcomes.get(broker.address), Exception):
            message = f"The cluster takes {broker} to be down"
            found.results.append(Result("problem", message, "Start it, or unregister it if gone"))
    found.is_whole = not first.down and len(found.answering) == len(ids)
    found.results += _advice(kafka, len(ids))
    return found


def _name(address: str, broker_id: int | None) -> str:
    return address if broker_id is None else f"Broker {broker_id} at {address}"


def _success(kafka: Kafka, address: str, broker_id: int | None, answer: _Answer) -> Result:
    settings = kafka.settings
    message = f"{_name(address, broker_id)} answers"
    if settings.security_protocol.endswith("SSL"):
        message += " over TLS"
    if settings.sasl_username:
        message += f" and accepts the login of {settings.sasl_username}"
    if answer.release is None:
        older = "It is older than Kafka 2.8, so it tells neither topics' ids nor our rights on them"
        return Result("warning", f"{message}. {older}", "Upgrade it")
    return Result("ok", f"{message} (Kafka {answer.release} or later)")


def _failure(kafka: Kafka, address: str, broker_id: int | None, error: Exception) -> Result:
    name = _name(address, broker_id)
    if objected := objection(error, kafka.settings):
        what, _, fix = objected.partition(". ")
        return Result("problem", f"{name} {what}", fix)
    if address not in addresses(kafka.settings):
        fix = "Check that it runs, and that this machine can reach its advertised.listeners"
    elif broker_id is None:
        fix = "Start a Kafka broker there, or correct the setting `kafka`"
    else:
        fix = "Start or restart it, and check the network to it"
    return Result("problem", f"{name} {silence(error, kafka)}", fix)


def _advice(kafka: Kafka, size: int) -> Iterator[Result]:
    settings = kafka.settings
    if size < 3:
        message = f"The cluster has {count(size, 'broker')}, so losing one can stop the calls"
        yield Result("warning", message, "Use three before you go live")
    elif len(addresses(settings)) == 1:
        message = "`kafka` has one address, so no process can connect while that one is down"
        yield Result("warning", message, "List every broker, unless the address leads to all")
    if (settings.security_protocol, settings.sasl_mechanism) == ("SASL_PLAINTEXT", "PLAIN"):
        yield Result("warning", "The password crosses the network as it is", "Use SASL_SSL")
