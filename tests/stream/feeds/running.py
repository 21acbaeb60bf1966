"""A feed in this process, with its events in a list."""

import asyncio
from contextlib import asynccontextmanager

from prometheus_client import CollectorRegistry

from schemas.rulebook import load_rulebook
from stream.feeds.hours import Hours
from stream.feeds.ime import ime_source
from stream.feeds.polling import Poller
from stream.feeds.remarks import Remarks
from stream.feeds.tse import tse_source
from stream.feeds.watching import FeedMetrics
from stream.settings import Settings
from stream.tasks import running

QUICK = {"feed_poll_seconds": 0.02, "feed_terms_seconds": 0, "feed_timeout_seconds": 2}


class Feed:
    def __init__(self, name):
        self.events = []
        self.registry = CollectorRegistry()
        self.metrics = FeedMetrics(name.upper(), self.registry)

    async def sink(self, events):
        self.events += events

    async def once(self):
        """What one more snapshot publishes."""
        before = len(self.events)
        await self.poller.once()
        return self.events[before:]

    def forever(self):
        return running("feed", self.poller.forever(), self.source.beside())

    def count(self, metric, **labels):
        labels["exchange"] = self.metrics.exchange
        return self.registry.get_sample_value(f"tazmin_feed_{metric}_total", labels)

    async def after_snapshots(self, count):
        wanted = self.count("snapshots") + count
        async with asyncio.timeout(60):
            while self.count("snapshots") < wanted:
                await asyncio.sleep(0.01)


@asynccontextmanager
async def feed_of(name, url, **settings):
    feed, rulebook, chosen = Feed(name), load_rulebook(), Settings(**QUICK | settings)
    connect = tse_source if name == "tse" else ime_source
    async with connect(chosen, url, Remarks(rulebook, feed.metrics)) as feed.source:
        hours = Hours(rulebook, name.upper())
        feed.poller = Poller(feed.source, feed.sink, hours, feed.metrics, chosen.feed_poll_seconds)
        yield feed


async def first_events(name, exchange):
    """Those of a feed that has just started."""
    async with feed_of(name, exchange.url) as feed:
        return await feed.once()
