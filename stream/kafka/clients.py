"""aiokafka clients with our settings, which always close, even while the broker is down."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from contextvars import Context, ContextVar, copy_context
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from msgspec.structs import replace

from schemas.refusal import SetupError
from stream.kafka.aiokafka_private import AdminClient, connections_of, patch
from stream.kafka.silence import patience
from stream.retry import is_passing
from stream.settings import Settings

T = TypeVar("T")

BATCH_BYTES = 900_000
_CLOSE_SECONDS = 2
_CONTROLLER_SECONDS = 30  # Kafka's default for controller.socket.timeout.ms
_owned: ContextVar[set[asyncio.Task[Any]] | None] = ContextVar("owned", default=None)

patch()


class Kafka:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.timeout = settings.timeout_seconds
        addresses = [address.strip() for address in settings.kafka.split(",")]
        # A client tries the addresses in turn, and all but the last may be silent.
        self._start_seconds = self.timeout + (len(addresses) - 1) * patience(self.timeout)
        self._common: dict[str, Any] = {
            "bootstrap_servers": addresses,
            "client_id": "tazmin",
            "request_timeout_ms": int(self.timeout * 1000),
            "retry_backoff_ms": 20,
            "security_protocol": settings.security_protocol,
            **security_options(settings),
        }

    def at(self, address: str) -> "Kafka":
        """Its clients start from this one broker."""
        return Kafka(replace(self.settings, kafka=address))

    async def with_timeout(self, call: Awaitable[T]) -> T:
        """aiokafka waits for ever on a broker that is down, so every call gets a deadline."""
        async with asyncio.timeout(self.timeout):
            return await call

    async def ask_controller(self, call: Callable[[AIOKafkaAdminClient], Awaitable[T]]) -> T:
        """For a change to topics, or a dry run of one, which a broker passes on to the controller.

        If that has gone silent, each broker waits for it once before it turns to the new one.
        """
        patient = Kafka(replace(self.settings, timeout_seconds=self.timeout + _CONTROLLER_SECONDS))
        async with patient.admin() as admin:
            return await patient.with_timeout(call(admin))

    def admin(self) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
        return _started(AdminClient(**self._common), self._start_seconds)

    def producer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
        """Starting one with a `transactional_id` fences all earlier ones with that id."""
        defaults = {"enable_idempotence": True, "max_batch_size": BATCH_BYTES}
        return _started(AIOKafkaProducer(**self._common | defaults | options), self._start_seconds)

    def consumer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        """It reads committed data only, commits nothing, and never skips what was deleted."""
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "fetch_max_wait_ms": 100,
            "consumer_timeout_ms": 2000,  # between its looks for new leaders, when nothing happens
        }
        return _started(AIOKafkaConsumer(**self._common | defaults | options), self._start_seconds)

    def probe(self) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        """For true end offsets: any open transaction holds a committed reader's end back."""
        return self.consumer(isolation_level="read_uncommitted")

    def unreachable(self) -> str:
        address, protocol = self.settings.kafka, self.settings.security_protocol
        if protocol == "PLAINTEXT":
            return (
                f"No Kafka broker answers at {address}. Start one (deploy/local-kafka start), "
                "or name yours with --kafka HOST:PORT"
            )
        return (
            f"No Kafka broker at {address} accepts this {protocol} connection. "
            "Check the address and the sasl_* and tls_* settings"
        )


def security_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {}
    protocol = settings.security_protocol
    if protocol.startswith("SASL"):
        if not settings.sasl_username or not settings.sasl_password:
            raise SetupError(f"{protocol} needs the settings sasl_username and sasl_password")
        options |= {
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.sasl_username,
            "sasl_plain_password": settings.sasl_password,
        }
    elif settings.sasl_username or settings.sasl_password:
        raise SetupError("sasl_* is set, so security_protocol must be SASL_SSL or SASL_PLAINTEXT")
    if protocol.endswith("SSL"):
        options["ssl_context"] = _tls(settings)
    elif settings.tls_ca_file or settings.tls_cert_file:
        raise SetupError("tls_* is set, so security_protocol must be SSL or SASL_SSL")
    return options


def _tls(settings: Settings) -> ssl.SSLContext:
    name = "tls_ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca_file)
        if settings.tls_cert_file:
            name = "tls_cert_file with its key"
            password = settings.tls_key_password or ""  # None would prompt on the terminal
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password)
    except OSError as error:
        raise SetupError(f"{name} cannot be loaded: {error.strerror or error}") from None
    return context


def _make_task(
    loop: asyncio.AbstractEventLoop, coroutine: Coroutine[Any, Any, T], **options: Any
) -> asyncio.Task[T]:
    task = asyncio.Task(coroutine, loop=loop, **options)
    owned = _owned.get()
    if owned is not None:
        owned.add(task)
        task.add_done_callback(owned.discard)
    return task


@asynccontextmanager
async def _started(client: Any, timeout: float) -> AsyncIterator[Any]:
    """A client's `stop` hangs while the broker is down, and its tasks would then retry for ever.

    So all tasks that descend from it are tracked, and cancelled if it does not stop.
    """
    loop = asyncio.get_running_loop()
    if loop.get_task_factory() is None:
        loop.set_task_factory(_make_task)  # type: ignore[arg-type]
    tasks: set[asyncio.Task[Any]] = set()
    context = copy_context()
    context.run(_owned.set, tasks)
    try:
        async with asyncio.timeout(timeout):
            await context.run(asyncio.create_task, client.start())
        yield client
    finally:
        await asyncio.shield(_stop(client, tasks, context))


async def _stop(client: Any, tasks: set[asyncio.Task[Any]], context: Context) -> None:
    stop = client.stop if hasattr(client, "stop") else client.close
    stopping = context.run(asyncio.create_task, stop())
    await asyncio.wait([stopping], timeout=_CLOSE_SECONDS)
    for _ in range(10):  # some of them catch the first cancellation to wait for the others
        left = [task for task in (stopping, *tasks) if task.cancel()]
        if not left:
            break
        await asyncio.wait(left, timeout=0.05)
    if stopping.done() and not stopping.cancelled() and stopping.exception() is None:
        return
    try:
        await asyncio.wait_for(connections_of(client).close(), _CLOSE_SECONDS)
    except asyncio.CancelledError:
        pass  # that of a task cancelled above, which `close` awaits
    except Exception as error:
        if not is_passing(error):
            raise
