"""`tazmin feed`: one exchange's poller, its metrics, and where its events go."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from schemas.events import Exchange
from schemas.refusal import SetupError
from stream.clock import wall
from stream.exchanges.writing import Event
from stream.feeds.failures import FeedFailure
from stream.feeds.hours import Hours
from stream.feeds.ime import ime_source
from stream.feeds.polling import Poller, Sink, Source
from stream.feeds.remarks import Remarks
from stream.feeds.tse import tse_source
from stream.feeds.watching import FeedMetrics
from stream.files.objects import encode
from stream.gateway.http.server import bind, serving
from stream.kafka.causes import explained
from stream.kafka.clients import Kafka
from stream.kafka.publishing import Publisher
from stream.kafka.topics import Topics
from stream.logs import log
from stream.retry import StartOver, is_passing
from stream.settings import Config, Settings
from stream.stopping import Stop
from stream.tasks import first_of, report_unhandled
from stream.telemetry import process_registry

_ADDRESSES = {"TSE": "127.0.0.1:9465", "IME": "127.0.0.1:9466"}


async def run_feed(
    config: Config, exchange: Exchange, url: str | None, *, once: bool, as_json: bool
) -> int:
    """Returns how many rows were refused."""
    settings, registry = config.settings, process_registry()
    metrics, hours = FeedMetrics(exchange, registry), Hours(config.rulebook, exchange)
    metrics.market_open.set_function(lambda: hours.is_open(wall()))
    remarks = Remarks(config.rulebook, metrics)
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, details: report_unhandled("feed", details))
    async with AsyncExitStack() as stack:
        connect = tse_source if exchange == "TSE" else ime_source
        source: Source = await stack.enter_async_context(connect(settings, url, remarks))
        sink = _print if as_json else await stack.enter_async_context(_kafka_sink(settings))
        poller = Poller(source, sink, hours, metrics, settings.feed_poll_seconds)
        if once:
            try:
                await poller.once()
            except FeedFailure as failure:
                message = f"the {exchange} feed failed ({failure.cause}): {failure}"
                raise SetupError(message) from None
            return remarks.refused
        stop = Stop("feed")  # not for `once`, which a signal should simply end
        if settings.feed_http or not as_json:
            listener = bind(settings.feed_http, _ADDRESSES[exchange])
            await stack.enter_async_context(serving(_app(registry), listener))
        await first_of("feed", stop.wait(), poller.forever(), source.beside())
    log.info("stopped")
    return 0


async def _print(events: list[Event]) -> None:
    sys.stdout.buffer.write(b"".join(encode(event) + b"\n" for event in events))
    sys.stdout.buffer.flush()


@asynccontextmanager
async def _kafka_sink(settings: Settings) -> AsyncIterator[Sink]:
    kafka, topics = Kafka(settings), Topics(settings)
    publisher = Publisher(kafka, topics)

    async def send(events: list[Event]) -> None:
        try:
            await publisher.send([encode(event) for event in events])
        except Exception as error:
            failure = await explained(kafka, topics, error, ["publish"])
            if not is_passing(failure):
                raise failure from failure.__cause__
            why = str(failure) if isinstance(failure, StartOver) else repr(failure)
            message = f"Kafka at {settings.kafka} did not take the events: {why}"
            raise FeedFailure("kafka", message) from None

    try:
        yield send
    finally:
        await publisher.close()


def _app(registry: CollectorRegistry) -> web.Application:
    async def metrics(_request: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    async def healthz(_request: web.Request) -> web.Response:
        """A restart cures none of the exchange's failures, so they do not count here."""
        return web.json_response({"status": "ok"})

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", healthz)])
    return app
