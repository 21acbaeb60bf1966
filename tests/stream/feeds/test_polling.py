import asyncio

import pytest

from schemas.refusal import SetupError
from schemas.rulebook import load_rulebook
from schemas.times import parse_time
from stream import retry
from stream.feeds import polling
from stream.feeds.changes import Changes, Snapshot
from stream.feeds.failures import FeedFailure
from stream.feeds.hours import Hours
from stream.files.objects import encode
from stream.kafka.clients import BATCH_BYTES
from tests.processors.build import pick
from tests.rig import until
from tests.stream.feeds.exchange import WATCH, Exchange, overview, reply, watch_row
from tests.stream.feeds.running import feed_of, first_events
from tests.support import of

HOUR = 3600


@pytest.mark.parametrize(
    ("exchange", "now", "is_open", "pause"),
    [
        ("TSE", "1405/08/12 08:00", False, 50 * 60),
        ("TSE", "1405/08/12 08:55", False, 5),
        ("TSE", "1405/08/12 12:30", True, 5),
        ("TSE", "1405/08/12 12:45", False, 60),
        ("TSE", "1405/08/12 13:50", False, 19 * HOUR),
        ("TSE", "1405/08/13 13:50", False, 67 * HOUR),  # from Wednesday to Saturday
        ("TSE", "1405/11/21 10:00", True, 5),
        ("TSE", "1406/01/02 10:00", False, 15 * 60),  # Nowruz, in case the calendar is wrong
        ("IME", "1405/08/14 15:45", True, 5),  # a Thursday
        ("IME", "1405/08/15 09:50", False, 24 * HOUR),
    ],
)
def test_a_feed_keeps_to_the_exchanges_hours(exchange, now, is_open, pause):
    hours = Hours(load_rulebook(), exchange)
    assert (hours.is_open(parse_time(now)), hours.pause(parse_time(now), 5)) == (is_open, pause)


@pytest.mark.parametrize(("state", "goes_on"), [("F", False), ("S", True)])
async def test_at_night_it_asks_again_only_if_the_exchange_is_open(
    exchange, monkeypatch, state, goes_on
):
    monkeypatch.setattr(polling, "wall", lambda: parse_time("1405/08/12 22:00"))
    exchange.overview = overview(state=state)
    async with feed_of("tse", exchange.url, feed_terms_seconds=0.05) as feed, feed.forever():
        await until(lambda: len(of(feed.events, "instrument", margin_c=10_000)) == 2)
    assert (len(exchange.asked(WATCH)) > 1) == goes_on


async def test_the_pause_doubles_to_five_minutes_obeys_the_server_and_ends_with_a_success(
    exchange, monkeypatch
):
    pauses = []

    async def wait(self):
        pauses.append(self.pause)

    monkeypatch.setattr(retry.Retry, "wait", wait)
    exchange.fail(WATCH, *[reply(403)] * 16, reply(429, **{"Retry-After": "900"}))
    async with feed_of("tse", exchange.url) as feed, feed.forever():
        await feed.after_snapshots(1)
        exchange.fail(WATCH, reply(403))
        await until(lambda: len(pauses) == 18)
    assert pauses == [*(min(0.02 * 2**n, 300) for n in range(16)), 900, 0.02]


async def test_a_reply_from_before_the_last_one_is_not_used(exchange):
    async with feed_of("tse", exchange.url) as feed, feed.forever():
        await feed.after_snapshots(1)
        exchange.overview = overview(time=95900)
        await until(lambda: feed.count("failures", cause="old_snapshot"))
        exchange.watch = [watch_row(spot=9_000)]
        await until(lambda: feed.count("failures", cause="old_snapshot") >= 3)
    assert pick(of(feed.events, "price"), "price") == [10_000]


async def test_what_could_not_be_sent_is_sent_with_the_next_snapshot(exchange):
    async with feed_of("tse", exchange.url) as feed:
        await feed.once()
        exchange.watch = [watch_row(spot=10_100)]

        async def refuse(_events):
            raise FeedFailure("kafka", "down")

        feed.poller._sink = refuse
        with pytest.raises(FeedFailure):
            await feed.once()
        feed.poller._sink = feed.sink
        assert pick(await feed.once(), "price") == [10_100]


async def test_a_still_market_gives_only_a_heartbeat_and_now_and_then_its_prices(
    exchange, monkeypatch
):
    monkeypatch.setattr(polling, "_HEARTBEAT_SECONDS", 0)
    monkeypatch.setattr(polling, "_REPEAT_PRICES_SECONDS", 0)
    async with feed_of("tse", exchange.url) as feed, feed.forever():
        await feed.after_snapshots(3)
        assert pick(of(feed.events, "clock"), "feed") == ["TSE"]  # the exchange's clock stands
        feed.events.clear()
        exchange.overview = overview(time=100500)
        await feed.after_snapshots(3)
    assert pick(feed.events, "type") == ["price", "clock"]


async def test_a_whole_market_goes_out_in_parts_that_keep_each_underlying_whole(exchange):
    exchange.watch = [watch_row(n, 10_000 + n, share=f"سهم{n % 50}") for n in range(1000)]
    async with feed_of("tse", exchange.url) as feed:
        shown = await feed.source.snapshot()
    parts = Changes().of(shown)
    shares = [{event["underlying"] for event in part if "underlying" in event} for part in parts]
    assert len(parts) > 1 and sum(map(len, shares)) == 50
    for part in parts:
        assert pick(part, "with_next") == [True] * (len(part) - 1) + [None]
        assert sum(len(encode(event)) for event in part) < BATCH_BYTES * 0.7


def test_each_day_starts_with_everything():
    changes, figures = Changes(), {"u": [{"type": "price", "underlying": "u", "price": 1}]}
    counts = []
    for time in ("1405/08/12 10:00", "1405/08/12 11:00", "1405/08/13 09:00"):
        counts.append(len(changes.of(Snapshot(parse_time(time), figures))))
        changes.sent()
    assert counts == [1, 0, 1]


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "http_proxy", "ALL_PROXY"])
async def test_requests_go_through_the_proxy_unless_it_is_excepted(exchange, monkeypatch, variable):
    async with Exchange().serving() as proxy:  # it answers for any host, as a proxy does
        monkeypatch.setenv(variable, proxy.url.replace("//", "//desk:secret@"))
        assert await first_events("tse", exchange)
        assert proxy.requests[0].headers["Proxy-Authorization"].startswith("Basic ")
        assert not exchange.requests
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert await first_events("tse", exchange)
        assert len(proxy.requests) == len(exchange.requests) == 2


async def test_a_proxy_that_refuses_is_named_without_its_password(exchange, monkeypatch):
    asked = []

    async def refuse(reader, writer):
        asked.append(await reader.readline())
        writer.write(b"HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(refuse, "127.0.0.1", 0) as proxy:
        port = proxy.sockets[0].getsockname()[1]
        monkeypatch.setenv("HTTPS_PROXY", f"http://desk:secret@127.0.0.1:{port}")
        exchange.url = exchange.url.replace("http:", "https:")
        with pytest.raises(FeedFailure, match="the proxy answered 407") as raised:
            await first_events("ime", exchange)
    assert asked[0].startswith(b"CONNECT 127.0.0.1:") and "secret" not in str(raised.value)


async def test_a_redirect_is_not_followed(exchange):
    exchange.fail(WATCH, reply(302, Location=f"{exchange.url}/elsewhere"))
    with pytest.raises(FeedFailure, match="302"):
        await first_events("tse", exchange)
    assert not exchange.asked("elsewhere")


async def test_a_socks_proxy_is_refused_at_the_start(exchange, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks5://127.0.0.1:1080")
    with pytest.raises(SetupError, match="an HTTP proxy"):
        await first_events("tse", exchange)
