"""All that we use of aiokafka's private parts. Its version is pinned, and a test holds each."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Any

import aiokafka.client
from aiokafka import AIOKafkaClient, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaConnectionError, NodeNotReadyError
from aiokafka.producer import sender
from aiokafka.protocol.produce import ProduceRequest_v3
from aiokafka.protocol.types import Array, Bytes, Int32, Schema
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords, _MemoryRecordsPy

from schemas.records import UNREADABLE_HEADER
from stream.kafka.silence import patience, watch_of

IDLE_FETCH_MS = 1_000
_PARTIAL_FETCH_MS = 20
_FULL_FETCH_BYTES = 500_000

_unpack_strictly = fetcher.PartitionRecords._unpack_records
_fetch = fetcher.Fetcher._proc_fetch_request
_find_positions = fetcher.Fetcher._update_fetch_positions
_bootstrap_once = AIOKafkaClient.bootstrap
_send_unchecked = AIOKafkaConnection.send


def patch() -> None:
    """For the whole process."""
    # Copying each record into a ConsumerRecord is half the cost of reading it. Without the copy it
    # has the same offset, timestamp, key, value and headers, but no topic or partition.
    fetcher.PartitionRecords._consumer_record = lambda _self, _partition, record: record
    fetcher.PartitionRecords._unpack_records = _unpack
    fetcher.PartitionRecords.__iter__ = lambda self: self._records_iterator  # a call less for each
    fetcher.MemoryRecords = _Fetched
    fetcher.Fetcher._proc_fetch_request = _waking(_fetch)
    fetcher.Fetcher._update_fetch_positions = _waking(_find_positions)
    aiokafka.client.create_conn = _connect
    AIOKafkaClient.bootstrap = _bootstrap
    AIOKafkaConnection.send = _send
    ProduceRequest_v3.SCHEMA.encode = _encode_produce  # which later versions share
    sender.BACKOFF_OVERRIDE = 0.004  # seconds, while Kafka finishes a producer's last transaction


def connections_of(client: Any) -> AIOKafkaClient:
    """Of a producer, a consumer or an admin client, to close them when it will not stop."""
    return client.client if isinstance(client, AIOKafkaProducer) else client._client


def ask_for_rebalance(consumer: Any) -> None:
    """During one it does nothing."""
    consumer._coordinator.request_rejoin()


def set_heartbeat(consumer: Any, seconds: float) -> None:
    """Call it during a rebalance. It holds until the next one."""
    consumer._coordinator._heartbeat_interval_ms = int(seconds * 1000)


def has_coordinator(consumer: Any) -> bool:
    """A consumer whose heartbeats fail keeps its partitions, and says nothing."""
    return consumer._coordinator.coordinator_id is not None


def appender_of(batch: Any) -> Any:
    """Takes a record's place in the batch, time, key, value and headers. Gives None if it is full.

    It is quicker than the batch's own `append`, but does not count. So call `set_record_count`.
    """
    return batch._builder.append


def set_record_count(batch: Any, count: int) -> None:
    batch._relative_offset = count


def _encode_produce(fields: Any) -> bytes:
    """aiokafka's own copies the records six times, once for each level of the request."""
    return b"".join(_parts(ProduceRequest_v3.SCHEMA, fields))


def _parts(kind: Any, value: Any) -> Iterator[bytes]:
    if isinstance(kind, Schema):
        for field, item in zip(kind.fields, value, strict=True):
            yield from _parts(field, item)
    elif isinstance(kind, Array):
        yield Int32.encode(len(value))
        for item in value:
            yield from _parts(kind.array_of, item)
    elif kind is Bytes:
        yield from (Int32.encode(len(value)), value)
    else:
        yield kind.encode(value)


def _waking(request: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
    """Has the fetcher look again once this request of its own has ended.

    If something else wakes it at that very moment, it takes the request to be still under way, and
    sends no other for `consumer_timeout_ms`.
    """

    async def send(self: Any, *arguments: Any) -> Any:
        task = asyncio.current_task()
        assert task is not None
        task.add_done_callback(lambda _: self._notify(self._wait_consume_future))
        return await request(self, *arguments)

    return send


def pace_fetches(consumer: Any, gather_ms: int = 0) -> None:
    """A fetch from a quiet broker waits long, and returns with the first record.

    One from a broker that has just had records gathers more for `gather_ms`, or until it is full.
    One that leaves a partition out is short.
    """
    inner = consumer._fetcher
    busy: set[int] = set()
    fetch_unpaced = inner._proc_fetch_request

    async def fetch(assignment: Any, node: int, request: Any) -> bool:
        if gather_ms and node in busy:
            request._max_wait_ms, request._min_bytes = gather_ms, _FULL_FETCH_BYTES
        else:
            # A partition that was paused, or had records waiting, is left out until the fetch ends.
            asked = sum(len(partitions) for _, partitions in request.topics)
            led = [p for p in assignment.tps if inner._select_read_replica(p) == node]
            request._max_wait_ms = _PARTIAL_FETCH_MS if asked < len(led) else IDLE_FETCH_MS
        has_records: bool = await fetch_unpaced(assignment, node, request)
        (busy.add if has_records else busy.discard)(node)
        return has_records

    inner._proc_fetch_request = fetch


# Going round a broker that does not answer.


class _Connection:
    def __init__(self, connection: Any) -> None:
        self.inner = connection

    def is_open(self) -> bool:
        return bool(self.inner.connected())

    def oldest_request(self) -> object:
        inner = self.inner
        is_due = time.monotonic() >= getattr(inner, "fetch_ends_at", 0)
        return inner._requests[0] if inner._requests and is_due else None

    def abandon(self) -> None:
        self.inner.close(reason=CloseReason.CONNECTION_TIMEOUT)


async def _connect(host: str, port: int, on_close: Any = None, **options: Any) -> Any:
    async def connect() -> _Connection:
        return _Connection(await create_conn(host, port, **options))

    seconds = patience(options["request_timeout_ms"] / 1000)
    connection = (await watch_of(f"{host}:{port}").connect(connect, seconds)).inner
    connection._on_close_cb = on_close  # not for a probe, which belongs to no client
    return connection


async def _bootstrap(self: Any) -> None:
    """If no address answers in time, one that is only slow will do."""
    try:
        await _bootstrap_once(self)
    except KafkaConnectionError:
        watches = [watch_of(f"{host}:{port}") for host, port, _ in self.hosts]
        for is_slow in asyncio.as_completed([watch.answers_late() for watch in watches]):
            if await is_slow:
                await _bootstrap_once(self)
                return
        raise


def _send(self: Any, request: Any, expect_response: bool = True) -> Any:
    """On a socket just lost, uvloop raises RuntimeError, which would end the client's own tasks."""
    if self._writer is not None and self._writer.is_closing():
        self.close(reason=CloseReason.CONNECTION_BROKEN)
    if wait_ms := getattr(request, "_max_wait_ms", 0):
        self.fetch_ends_at = time.monotonic() + wait_ms / 1000  # no silence until then
    return _send_unchecked(self, request, expect_response)


class AdminClient(AIOKafkaAdminClient):  # type: ignore[misc]
    """aiokafka's own asks one broker at random, and fails or waits if that one is down."""

    async def ask(self, request: Any, node_id: int | None = None) -> Any:
        """Sends any request, to any broker that is up unless told."""
        return await self._send_request(request, node_id)

    async def live_node(self) -> int:
        nodes: list[int] = [broker.nodeId for broker in self._client.cluster.brokers()]
        for node in random.sample(nodes, len(nodes)):
            if await self._client.ready(node):
                return node
        raise NodeNotReadyError("no Kafka broker answers")

    async def _send_request(self, request: Any, node_id: int | None = None) -> Any:
        if node_id is None:
            with suppress(KafkaConnectionError):  # that broker failed as it was asked
                return await self._client.send(await self.live_node(), request)
            node_id = await self.live_node()
        return await self._client.send(node_id, request)

    async def _send_to_controller(self, request: Any) -> Any:
        """Under KRaft, each answer names a random broker to pass requests on to the controller."""
        client = self._client
        async with asyncio.timeout(self._request_timeout_ms / 1000):
            while not (node := client.cluster.controller) or not await client.ready(node.nodeId):
                await asyncio.sleep(0.05)
                await client.force_metadata_update()
        return await client.send(node.nodeId, request)


# Reading past a header whose name is not UTF-8, which a broker accepts and aiokafka does not.


class _Fetched:
    """One partition's part of an answer, with its bytes kept for a second reading."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        records = MemoryRecords(data)
        self.has_next, self.next_batch = records.has_next, records.next_batch
        self.size_in_bytes = records.size_in_bytes


def _unpack(self: Any) -> Iterator[Any]:
    aborted = list(self._aborted_transactions)
    try:
        yield from _unpack_strictly(self)
    except UnicodeDecodeError:
        failed_at = self.next_fetch_offset
        self._records = _LenientBatches(self._records.data)
        self._aborted_transactions, self._aborted_producers = aborted, set()
        yield from (record for record in _unpack_strictly(self) if record.offset >= failed_at)


class _LenientBatches(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> Any:
        data, batch = self._next_slice, super().next_batch()
        return _LenientBatch(data) if data[self.MAGIC_OFFSET] >= 2 else batch


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: bytearray

    def __iter__(self) -> Any:
        super().__iter__()  # which unpacks a compressed one
        self._buffer = _LenientBytes(self._buffer)
        return self


class _LenientBytes(bytearray):
    def __getitem__(self, where: Any) -> Any:
        found = super().__getitem__(where)
        return _LenientBytes(found) if isinstance(where, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        try:
            return super().decode(encoding, errors)
        except UnicodeDecodeError:
            return UNREADABLE_HEADER
