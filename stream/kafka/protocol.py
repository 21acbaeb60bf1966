"""The versions of Kafka's requests that aiokafka lacks, made of its public classes.

The fields are those of `common/message/*.json` in Kafka's client jar.
"""

from io import BytesIO
from typing import Any

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int8,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

NO_ID = bytes(16)
_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)
_BROKER = (("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))
_BROKERS_ENDPOINT = 1  # and not the controllers'


class _Uuid:
    @staticmethod
    def encode(value: bytes) -> bytes:
        return value

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(16)

    @staticmethod
    def repr(value: bytes) -> str:
        return value.hex()


class _MetadataResponse10(Response):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    _PARTITIONS = CompactArray(
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", CompactArray(Int32)),
        ("isr", CompactArray(Int32)),
        ("offline_replicas", CompactArray(Int32)),
        _TAGS,
    )
    _TOPICS = CompactArray(
        ("error_code", Int16),
        ("topic", _TEXT),
        ("topic_id", _Uuid),
        ("is_internal", Boolean),
        ("partitions", _PARTITIONS),
        ("operations", Int32),
        _TAGS,
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER, _TAGS)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("operations", Int32),
        _TAGS,
    )


class _MetadataRequest10(RequestStruct):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("topic", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class MetadataRequest(Request[MetadataRequest_v4 | _MetadataRequest10]):  # type: ignore[misc]
    """It never creates a topic. Version 10 came with Kafka 2.8, and 4 with transactions."""

    API_KEY = 3

    def __init__(self, names: list[str] | None, *, with_operations: bool = False) -> None:
        self._names = names
        self._with_operations = with_operations

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version(self._names, False)
        topics: Any = self._names and [(NO_ID, name, {}) for name in self._names]
        return version(topics, False, self._with_operations, self._with_operations, {})


class _DescribeClusterResponse2(Response):  # type: ignore[misc]
    API_KEY = 60
    API_VERSION = 2
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("error_code", Int16),
        ("error_message", _TEXT),
        ("endpoint_type", Int8),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("brokers", CompactArray(*_BROKER, ("is_fenced", Boolean), _TAGS)),
        ("operations", Int32),
        _TAGS,
    )


class _DescribeClusterRequest2(RequestStruct):  # type: ignore[misc]
    API_KEY = 60
    API_VERSION = 2
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _DescribeClusterResponse2
    SCHEMA = Schema(
        ("include_operations", Boolean),
        ("endpoint_type", Int8),
        ("include_fenced_brokers", Boolean),
        _TAGS,
    )


class DescribeClusterRequest(Request[_DescribeClusterRequest2]):  # type: ignore[misc]
    """All brokers, those that are down included. It came with Kafka 4.0."""

    API_KEY = 60

    def build(self, version: Any) -> Any:
        return version(False, _BROKERS_ENDPOINT, True, {})
