"""How many copies a topic should have. That goes by the cluster's size, not by who is up now."""

from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient

from stream.kafka.clients import Kafka
from stream.kafka.metadata import Cluster, broker_config, brokers_down, read_cluster

USUAL_COPIES = 3
# Kafka's own topics, each with the brokers' setting for its copies.
KAFKAS_TOPICS = {
    "__consumer_offsets": "offsets.topic.replication.factor",
    "__transaction_state": "transaction.state.log.replication.factor",
}


@dataclass(frozen=True, kw_only=True)
class Replication:
    cluster: Cluster  # with every topic that we may see
    defaults: dict[str, str]  # a broker's settings, if we may read them
    size: int  # the brokers that the cluster has, or is meant to have
    copies: int


def fitting_in_sync(copies: int) -> int:
    """A `min.insync.replicas` of two, where that still lets one broker be away."""
    return 2 if copies > 2 else 1


async def read_replication(kafka: Kafka, admin: AIOKafkaAdminClient) -> Replication:
    cluster, defaults = await read_cluster(kafka, admin), await broker_config(kafka, admin)
    known = {broker.id for broker in (*cluster.brokers, *await brokers_down(kafka, admin))}
    for topic in cluster.topics.values():
        known.update(*(partition.replicas for partition in topic.partitions))
    size = max(len(known), _intended_size(cluster, defaults, kafka.settings.kafka))
    copies = kafka.settings.replication_factor or min(USUAL_COPIES, size)
    return Replication(cluster=cluster, defaults=defaults, size=size, copies=copies)


def _intended_size(cluster: Cluster, defaults: dict[str, str], addresses: str) -> int:
    """A new cluster knows nothing of a broker that has yet to start for the first time."""
    factors = [
        cluster.topics[topic].copies if topic in cluster.topics else int(defaults.get(setting, 0))
        for topic, setting in KAFKAS_TOPICS.items()
    ]
    # The addresses come last, since two may lead to one broker.
    return max(factors) or len({address.strip() for address in addresses.split(",")})
