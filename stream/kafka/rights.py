"""The least rights that each job needs on a cluster with ACLs, and which of them are missing.

`make generate` copies the table into docs/security.md. Kafka lets only an administrator list ACLs,
so we find them out with requests that a broker authorizes first and then does nothing for.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from shlex import quote
from typing import Final, Literal

from aiokafka.conn import AIOKafkaConnection
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
)
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeGroupsRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.transaction import AddOffsetsToTxnRequest

from stream.kafka.clients import Kafka
from stream.kafka.direct import any_connection
from stream.kafka.metadata import TopicInfo, cluster_in, topic_configs_request
from stream.kafka.protocol import MetadataRequest
from stream.kafka.topics import DEFAULT_PARTITIONS, Topics
from stream.settings import Settings

Job = Literal[
    "market", "ledger", "gateway", "operators", "mqtt", "publish", "redrive", "repartition"
]
Operation = Literal["Read", "Write", "Create", "Delete", "Alter", "Describe", "DescribeConfigs"]
Resource = Literal["topic", "group", "transactional id"]

_IMPLY_DESCRIBE: Final = ("Read", "Write", "Delete", "Alter")

# Names follow the prefix. One that ends in `*` is the start of several.
_INPUTS: Final = "trades prices backoffice"
_OF_MARKET: Final = "settlements rates alerts rejects"
_OF_LEDGER: Final = "margins calls obligations alerts"
_STATES: Final = "market-state ledger-state"
EVERY: Final = "every topic"
_Row = tuple[Operation, Resource, str]
_CREATING: Final[list[_Row]] = [("Describe", "topic", EVERY), ("Create", "topic", EVERY)]
_RUNNING: Final[list[_Row]] = [*_CREATING, ("DescribeConfigs", "topic", EVERY)]
TABLE: Final[dict[Job, list[_Row]]] = {
    "market": [
        *_RUNNING,
        ("Read", "topic", f"{_INPUTS} market-state"),
        ("Write", "topic", f"{_OF_MARKET} journal market-state"),
        ("Delete", "topic", "market-state"),
        ("Read", "group", "market"),
        ("Write", "transactional id", "market"),
    ],
    "ledger": [
        *_RUNNING,
        ("Read", "topic", "journal ledger-state"),
        ("Write", "topic", f"{_OF_LEDGER} ledger-state"),
        ("Delete", "topic", "journal ledger-state"),
        ("Read", "group", "ledger"),
        ("Write", "transactional id", "ledger-*"),
    ],
    "gateway": [
        *_RUNNING,
        ("Read", "topic", f"{_OF_MARKET} margins calls obligations journal {_STATES}"),
    ],
    "operators": [("Write", "topic", "backoffice")],
    "mqtt": [("Read", "group", "mqtt mqtt-retained")],
    "publish": [*_CREATING, ("Write", "topic", "backoffice")],
    "redrive": [("Read", "topic", "rejects market-state"), ("Write", "topic", _INPUTS)],
    "repartition": [
        ("Read", "topic", f"journal {_STATES}"),
        ("Write", "topic", f"{_OF_LEDGER} {_STATES}"),
        ("Alter", "topic", "journal ledger-state"),
        ("Describe", "group", "market ledger"),
        ("Write", "transactional id", "market ledger-*"),
    ],
}


@dataclass(frozen=True)
class Right:
    operation: Operation
    resource: Resource
    name: str
    is_prefix: bool = False

    def names(self, ledgers: int) -> list[str]:
        """Only the ledgers' ids are granted by their start."""
        return [f"{self.name}{n}" for n in range(ledgers)] if self.is_prefix else [self.name]


def jobs_of(settings: Settings) -> list[Job]:
    """What `tazmin run` does with these settings."""
    role = settings.role
    jobs: list[Job] = ["market", "ledger", "gateway"] if role == "all" else [role]
    if "gateway" in jobs and settings.operators:
        jobs.append("operators")
    if "gateway" in jobs and settings.mqtt:
        jobs.append("mqtt")
    return jobs


def needed_rights(topics: Topics, jobs: Iterable[Job]) -> list[Right]:
    """Without a Describe that another of them brings with it."""
    inputs = {"trades": topics.trades, "prices": topics.prices, "backoffice": topics.backoffice}

    def full_names(resource: Resource, names: str) -> list[str]:
        if names == EVERY:
            return list(topics.all)
        renamed = inputs if resource == "topic" else {}
        return [renamed.get(name, f"{topics.prefix}.{name}") for name in names.split()]

    rights = dict.fromkeys(
        Right(operation, resource, name.removesuffix("*"), name.endswith("*"))
        for job in jobs
        for operation, resource, names in TABLE[job]
        for name in full_names(resource, names)
    )
    described = {(r.resource, r.name) for r in rights if r.operation in _IMPLY_DESCRIBE}
    return [r for r in rights if r.operation != "Describe" or (r.resource, r.name) not in described]


async def missing_rights(kafka: Kafka, topics: Topics, jobs: Iterable[Job]) -> list[Right]:
    """Changes nothing. Create counts only for a topic that does not exist."""
    needed = needed_rights(topics, jobs)
    async with any_connection(kafka) as broker:
        request = MetadataRequest(list(topics.all), with_operations=True)
        seen = cluster_in(await broker.send(request)).topics
        ledgers = ledger_count(kafka.settings, seen[topics.journal])
        return [right for right in needed if not await _is_granted(broker, right, seen, ledgers)]


def may_read(topic: TopicInfo) -> bool:
    is_hidden = topic.error is TopicAuthorizationFailedError
    return not is_hidden and (topic.operations is None or "Read" in topic.operations)


def ledger_count(settings: Settings, journal: TopicInfo) -> int:
    return len(journal.partitions) or settings.partitions or DEFAULT_PARTITIONS


async def _is_granted(
    broker: AIOKafkaConnection, right: Right, seen: dict[str, TopicInfo], ledgers: int
) -> bool:
    if right.resource == "topic":
        return await _is_granted_on_topic(broker, right, seen[right.name])
    if right.resource == "transactional id":
        codes = [await knock_at_transaction(broker, name) for name in right.names(ledgers)]
        return TransactionalIdAuthorizationFailed.errno not in codes
    if right.operation == "Describe":
        code = (await broker.send(DescribeGroupsRequest([right.name]))).groups[0][0]
    else:
        code = await knock_at_group(broker, right.name)
    return bool(code != GroupAuthorizationFailedError.errno)


async def _is_granted_on_topic(broker: AIOKafkaConnection, right: Right, topic: TopicInfo) -> bool:
    if right.operation == "DescribeConfigs":  # it can be held on a topic that is hidden
        answer = await broker.send(topic_configs_request([right.name]))
        return bool(answer.resources[0][0] != TopicAuthorizationFailedError.errno)
    if topic.error is TopicAuthorizationFailedError:
        return right.operation == "Create"  # Kafka does not say whether there is one to create
    if topic.operations is None or right.operation in topic.operations:  # None before Kafka 2.8
        return True
    if right.operation != "Create":
        return False
    if topic.partitions:
        return True
    # Create on the whole cluster will do too, and a topic's operations do not show that.
    trial = CreateTopicsRequest([(right.name, 1, 1, [], [])], 1000, validate_only=True)
    answer = await broker.send(trial)
    return bool(answer.topic_errors[0][1] != TopicAuthorizationFailedError.errno)


async def knock_at_group(broker: AIOKafkaConnection, group: str) -> int:
    """The error code for a heartbeat of no member. It takes Read, and any broker checks that."""
    return int((await broker.send(HeartbeatRequest(group, -1, "nobody"))).error_code)


async def knock_at_transaction(broker: AIOKafkaConnection, transactional_id: str) -> int:
    """The error code for a request of no producer. It takes Write, and fences nobody.

    The request also needs a group. That of the role has the worker's name, less a ledger's number.
    """
    group = transactional_id.rstrip("0123456789").removesuffix("-")
    return int(
        (await broker.send(AddOffsetsToTxnRequest(transactional_id, -1, -1, group))).error_code
    )


def in_words(rights: Iterable[Right]) -> list[str]:
    """A phrase for each operation on each kind of resource."""
    names: dict[tuple[Operation, Resource], list[str]] = {}
    for right in rights:
        shown = f"{right.name}*" if right.is_prefix else right.name
        names.setdefault((right.operation, right.resource), []).append(shown)
    return [
        f"{operation} on the {resource}{'s' * (len(shown) > 1)} {', '.join(shown)}"
        for (operation, resource), shown in names.items()
    ]


def grants(settings: Settings, rights: Iterable[Right]) -> list[str]:
    """The commands that grant exactly these, less the flags that reach the cluster."""
    user = quote(f"User:{settings.sasl_username or 'NAME'}")
    flags: dict[tuple[Operation, bool], list[str]] = {}
    for right in rights:
        flag = f"--{right.resource.replace(' ', '-')} {right.name}"
        flags.setdefault((right.operation, right.is_prefix), []).append(flag)
    return [
        f"kafka-acls.sh --add --allow-principal {user} --operation {operation} {' '.join(named)}"
        + " --resource-pattern-type prefixed" * is_prefix
        for (operation, is_prefix), named in flags.items()
    ]


def refusal(settings: Settings, rights: list[Right]) -> str:
    """For an error: what is missing, and how to grant it."""
    missing, commands = "; ".join(in_words(rights)), " ; ".join(grants(settings, rights))
    return f"Kafka's ACLs do not allow {missing}. Grant it with: {commands}"
