"""The console on a book of 100,000 accounts with 10,000 open calls, and what it costs the calls."""

import asyncio
import socket
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import chain, islice
from statistics import median, quantiles
from typing import NamedTuple

import aiohttp
from playwright.async_api import Browser

from benchmarks import harness, latency
from benchmarks.harness import Bench, share_out
from benchmarks.workload import Event, Workload
from tests.console.browser import Tab, chromium
from tests.rig import Site, until
from tests.stream.gateway.caller import Caller

ACCOUNTS, CALLS, CONSOLES = 100_000, 10_000, 20
LOADS, PROBES, TRADING_RATE = 7, 30, 1_000


class Trial(NamedTuple):
    """Pairs of turns: one with these consoles open, and one with none."""

    reading: int
    stalled: int
    seconds: int
    pairs: int


# A stalled reader's buffers are full in half of its turn.
TRIALS = Trial(CONSOLES, 0, seconds=2, pairs=120), Trial(0, CONSOLES, seconds=6, pairs=20)


def _opening(workload: Workload) -> list[Event]:
    """One account in ten has next to no cash."""
    events = list(workload.opening())
    for event in [one for one in events if one["type"] == "cash"][:: ACCOUNTS // CALLS]:
        event["amount"] //= 100
    return events


async def _first_view(browser: Browser, url: str) -> float:
    """With an empty cache: from the request until the calls are drawn and the page is idle."""
    tab = await Tab.open(browser, url, "fa")
    await tab.page.add_init_script("""
        window.drawn = new Promise((done) => new MutationObserver((_, observer) => {
            if (!document.querySelector("tbody a")) return;
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => done(performance.now())));
        }).observe(document, { childList: true, subtree: true }));
    """)
    await tab.go()
    milliseconds: float = await tab.page.evaluate("drawn")
    await tab.page.context.close()
    return milliseconds


async def _shown_after(site: Site, workload: Workload, browser: Browser, url: str) -> list[float]:
    """From when a consumer of `calls` has a call until the page has drawn it."""
    tab = await (await Tab.open(browser, url, "fa")).go()
    await tab.page.wait_for_selector(".newest")
    delays = []
    async with site.kafka.consumer() as consumer, site.kafka.producer() as producer:
        consumer.assign(await site.partitions([site.topics.outputs["calls"]]))
        await consumer.seek_to_end()
        for number in range(PROBES):
            account = f"shown-{number:02}"
            watch = """(account) => void (window.seen = new Promise((done) => {
                const look = () => document.querySelector(".newest").textContent.includes(account)
                    ? setTimeout(() => done(Date.now())) : requestAnimationFrame(look);
                look();
            }))"""
            await tab.page.evaluate(watch, account)
            await harness.send(producer, share_out(site, [workload.probe(account)]))
            while (await consumer.getone()).key != account.encode():
                pass
            committed = 1000 * time.time()
            delays.append(await asyncio.wait_for(tab.page.evaluate("seen"), 60) - committed)
            await asyncio.sleep(workload.random.random())
    await tab.page.context.close()
    return delays


@asynccontextmanager
async def _trading(site: Site, workload: Workload) -> AsyncIterator[None]:
    async def trade() -> None:
        events = workload.trading_day(600 * TRADING_RATE)
        async with site.kafka.producer() as producer:
            while True:
                batch = share_out(site, islice(events, TRADING_RATE // 20))
                await asyncio.gather(harness.send(producer, batch), asyncio.sleep(1 / 20))

    task = asyncio.create_task(trade())
    await asyncio.sleep(20)  # the first event of a day settles the one before
    yield
    assert task.cancel(), task.result()


@asynccontextmanager
async def _consoles(address: str, reading: int, stalled: int) -> AsyncIterator[None]:
    """An open first view asks only for the stream. Browsers would take the daemon's cores."""

    async def read(session: aiohttp.ClientSession) -> None:
        async with session.get(f"http://{address}/live", raise_for_status=True) as stream:
            async for _ in stream.content.iter_any():
                pass

    async with AsyncExitStack() as stack:
        session = await stack.enter_async_context(aiohttp.ClientSession())
        readers = [asyncio.create_task(read(session)) for _ in range(reading)]
        host, _, port = address.partition(":")
        for _ in range(stalled):
            stuck = stack.enter_context(socket.socket())
            stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            stuck.connect((host, int(port)))
            stuck.sendall(f"GET /live HTTP/1.1\r\nHost: {address}\r\n\r\n".encode())
        yield
        assert all([reader.cancel() for reader in readers]), "a stream ended"  # noqa: C419


async def _cost(site: Site, workload: Workload, address: str) -> None:
    """Short turns in one run of input, so that the machine's moods fall on both sides alike."""
    seconds = 3 * latency.WARM_UP + sum(2 * trial.seconds * trial.pairs for trial in TRIALS)
    ticks = latency.ticks_of(workload, seconds + latency.WARM_UP, TRADING_RATE)
    probing = asyncio.create_task(latency.delays(site, ticks))
    await asyncio.sleep(0)  # it prepares its input
    await asyncio.sleep(3 * latency.WARM_UP)
    starts: dict[tuple[Trial, bool], list[float]] = defaultdict(list)
    for trial in TRIALS:
        for _ in range(trial.pairs):
            for is_open in workload.random.sample([False, True], 2):
                starts[trial, is_open].append(time.monotonic())
                async with _consoles(address, is_open * trial.reading, is_open * trial.stalled):
                    await asyncio.sleep(trial.seconds)
    probes = await probing
    for trial in TRIALS:
        closed, opened = (
            [[ms for sent, ms in probes if 0 <= sent - start < trial.seconds] for start in side]
            for side in (starts[trial, False], starts[trial, True])
        )
        pairs = list(zip(closed, opened, strict=True))
        drawn = [_p99_ratio(workload.random.choices(pairs, k=len(pairs))) for _ in range(500)]
        low, *_, high = quantiles(drawn, n=20)
        print(
            f"  calls with {trial.reading} consoles reading and {trial.stalled} stalled: "
            f"p50 {_percentile(opened, 50):.0f} ms against {_percentile(closed, 50):.0f}, "
            f"p99 {_percentile(opened, 99):.0f} against {_percentile(closed, 99):.0f}, "
            f"{_p99_ratio(pairs):.2f} x (90% interval: {low:.2f} to {high:.2f})"
        )


def _percentile(turns: Iterable[list[float]], percent: int) -> float:
    return quantiles(chain.from_iterable(turns), n=100)[percent - 1]


def _p99_ratio(pairs: list[tuple[list[float], list[float]]]) -> float:
    closed, opened = zip(*pairs, strict=True)
    return _percentile(opened, 99) / _percentile(closed, 99)


async def measure(bench: Bench) -> None:
    workload = Workload(ACCOUNTS)
    async with bench.site() as site:
        daemon = site.start()
        caller = await Caller.of(daemon)
        url = f"http://{caller.address}"

        async def open_calls() -> int:
            total: int = (await caller.reaches("/calls?limit=1", 200))["total"]
            return total

        async with chromium() as browser:
            await site.send([workload.event("cash", id="1", account="first", amount=-1)])
            await until(open_calls)
            small = median([await _first_view(browser, url) for _ in range(LOADS)])
            await harness.load(site, workload, _opening(workload))
            await harness.idle([daemon])
            print(f"  {ACCOUNTS:,} accounts, {await open_calls():,} open calls")
            async with _trading(site, workload):
                loads = [await _first_view(browser, url) for _ in range(LOADS)]
                shown = await _shown_after(site, workload, browser, url)
        print(
            f"  first view at {TRADING_RATE:,} events/s: median {median(loads):.0f} ms, worst "
            f"{max(loads):.0f} ms; {median(loads) / small:.2f} x that of one idle account"
        )
        print(f"  a call is drawn: median {median(shown):.0f} ms, worst {max(shown):.0f} ms")
        await harness.idle([daemon])
        await _cost(site, workload, caller.address)
        harness.check_undisturbed(site)
