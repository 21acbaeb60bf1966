"""What the cluster says of itself. Nothing here changes it, or makes it create a topic."""

from base64 import urlsafe_b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    IncompatibleBrokerVersion,
    KafkaError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import DescribeConfigsRequest

from stream.kafka.clients import Kafka
from stream.kafka.protocol import NO_ID, DescribeClusterRequest, MetadataRequest

Configs = dict[str, dict[str, str]]  # by topic or broker

_TOPIC, _BROKER = 2, 4  # kinds of resource
_NOT_TOLD = -(2**31)
_OPERATIONS = {
    3: "Read",
    4: "Write",
    5: "Create",
    6: "Delete",
    7: "Alter",
    8: "Describe",
    9: "ClusterAction",
    10: "DescribeConfigs",
    11: "AlterConfigs",
    12: "IdempotentWrite",
}


@dataclass(frozen=True)
class BrokerInfo:
    id: int
    host: str
    port: int

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"broker {self.id} at {self.address}"


@dataclass(frozen=True, kw_only=True)
class PartitionInfo:
    number: int
    leader: int | None
    replicas: tuple[int, ...]
    in_sync: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class TopicInfo:
    id: str | None  # as Kafka's tools print it; None before Kafka 2.8
    error: type[KafkaError] | None
    partitions: tuple[PartitionInfo, ...]
    operations: frozenset[str] | None  # what we may do; None if not asked for, or not told

    @property
    def copies(self) -> int:
        return min((len(partition.replicas) for partition in self.partitions), default=0)


@dataclass(frozen=True, kw_only=True)
class Cluster:
    id: str | None
    brokers: tuple[BrokerInfo, ...]  # those that it takes to be up
    topics: dict[str, TopicInfo]
    operations: frozenset[str] | None


async def ask(
    kafka: Kafka, admin: AIOKafkaAdminClient, request: Any, node: int | None = None
) -> Any:
    return await kafka.with_timeout(admin.ask(request, node))


async def read_cluster(
    kafka: Kafka,
    admin: AIOKafkaAdminClient,
    names: Iterable[str] | None = None,
    *,
    with_operations: bool = False,
) -> Cluster:
    """A named topic that is missing or forbidden has an error. With no names, all that we see."""
    listed = None if names is None else list(names)
    request = MetadataRequest(listed, with_operations=with_operations)
    return cluster_in(await ask(kafka, admin, request))


async def read_topics(
    kafka: Kafka, admin: AIOKafkaAdminClient, names: Iterable[str]
) -> tuple[dict[str, int], dict[str, str]]:
    """The partition counts and the ids of those that exist."""
    cluster = await read_cluster(kafka, admin, names)
    found = {name: topic for name, topic in cluster.topics.items() if not topic.error}
    counts = {name: len(topic.partitions) for name, topic in found.items()}
    return counts, {name: topic.id for name, topic in found.items() if topic.id}


async def brokers_down(kafka: Kafka, admin: AIOKafkaAdminClient) -> list[BrokerInfo]:
    """Those that belong to the cluster and are fenced. Before 4.0, Kafka tells of none."""
    try:
        answer = await ask(kafka, admin, DescribeClusterRequest())
    except (IncompatibleBrokerVersion, NotImplementedError):  # no such request, or no such version
        return []
    brokers = answer.to_object()["brokers"]
    return [_broker(broker) for broker in brokers if broker["is_fenced"]]


async def topic_configs(kafka: Kafka, admin: AIOKafkaAdminClient, names: Iterable[str]) -> Configs:
    """The settings in force, of those that exist. Empty without the right DescribeConfigs."""
    return configs_in(await ask(kafka, admin, topic_configs_request(names)))


async def broker_config(kafka: Kafka, admin: AIOKafkaAdminClient) -> dict[str, str]:
    """One broker's settings. Empty without the right DescribeConfigs on the cluster."""
    node = await kafka.with_timeout(admin.live_node())
    request = DescribeConfigsRequest([(_BROKER, str(node), None)])
    return configs_in(await ask(kafka, admin, request, node)).get(str(node), {})


def topic_configs_request(names: Iterable[str]) -> DescribeConfigsRequest:
    return DescribeConfigsRequest([(_TOPIC, name, None) for name in names])


def configs_in(answer: Any) -> Configs:
    configs = {}
    for code, message, _, name, entries in answer.resources:
        error = for_code(code)
        if not code or error in (ClusterAuthorizationFailedError, TopicAuthorizationFailedError):
            configs[name] = {key: value for key, value, *_ in entries if value is not None}
        elif error is not UnknownTopicOrPartitionError:
            raise error(message)
    return configs


def cluster_in(answer: Any) -> Cluster:
    """From the answer to a MetadataRequest."""
    fields = answer.to_object()
    return Cluster(
        id=fields["cluster_id"],
        brokers=tuple(sorted(map(_broker, fields["brokers"]), key=lambda broker: broker.id)),
        topics={topic["topic"]: _topic(topic) for topic in fields["topics"]},
        operations=operations_in(fields.get("operations", _NOT_TOLD)),
    )


def operations_in(bits: int) -> frozenset[str] | None:
    """By the names that ACLs give them."""
    if bits == _NOT_TOLD:
        return None
    return frozenset(name for bit, name in _OPERATIONS.items() if bits >> bit & 1)


def _broker(fields: dict[str, Any]) -> BrokerInfo:
    return BrokerInfo(fields["node_id"], fields["host"], fields["port"])


def _topic(fields: dict[str, Any]) -> TopicInfo:
    raw_id = fields.get("topic_id", NO_ID)
    partitions = (
        PartitionInfo(
            number=one["partition"],
            leader=one["leader"] if one["leader"] >= 0 else None,
            replicas=tuple(one["replicas"]),
            in_sync=tuple(one["isr"]),
        )
        for one in fields["partitions"]
    )
    return TopicInfo(
        id=None if raw_id == NO_ID else urlsafe_b64encode(raw_id).decode().rstrip("="),
        error=for_code(fields["error_code"]) if fields["error_code"] else None,
        partitions=tuple(sorted(partitions, key=lambda partition: partition.number)),
        operations=operations_in(fields.get("operations", _NOT_TOLD)),
    )
