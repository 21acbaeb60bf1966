"""Feeds a site on the real broker, and tells when the work has come out of the other end."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from itertools import islice
from pathlib import Path
from zlib import crc32

from aiokafka import AIOKafkaProducer
from msgspec.json import encode

from benchmarks.workload import Event, Workload
from stream.kafka.outgoing import Batches
from stream.kafka.topics import DEFAULT_PARTITIONS
from tests.rig import Daemon, Site, until

CORES = len(os.sched_getaffinity(0))
INPUT_PARTITIONS = max(CORES, 2)  # so that each of Quix's processes has input
Shares = dict[tuple[str, int], list[tuple[bytes | None, bytes]]]  # keys and values


class Bench:
    def __init__(self, address: str, directory: str, python: str = sys.executable) -> None:
        self.address = address
        self.directory = directory
        self.python = python  # whose install of Tazmin the daemons run

    @asynccontextmanager
    async def site(self, partitions: int = DEFAULT_PARTITIONS) -> AsyncIterator[Site]:
        """Default settings, so every guarantee is on. Its topics are deleted afterwards."""
        site = Site(self.address, self.directory, python=self.python, partitions=partitions)
        try:
            await site.create(INPUT_PARTITIONS)
            yield site
        finally:
            site.close()
            async with site.kafka.admin() as admin:
                names = await admin.list_topics()
                await admin.delete_topics([name for name in names if site.prefix in name])


def share_out(site: Site, events: Iterable[Event]) -> Shares:
    """Trades and prices go to their own topics, keyed by symbol. Others keep one order."""
    shares: Shares = {}
    topics = {"trade": site.topics.trades, "price": site.topics.prices}
    for event in events:
        key, where = None, (site.topics.backoffice, 0)
        if event["type"] in topics:
            key = (event.get("symbol") or event["underlying"]).encode()
            where = topics[event["type"]], crc32(key) % INPUT_PARTITIONS
        shares.setdefault(where, []).append((key, encode(event)))
    return shares


async def send(producer: AIOKafkaProducer, shares: Shares) -> None:
    sends = [
        await producer.send_batch(batch, topic, partition=partition)
        for (topic, partition), pairs in shares.items()
        for batch in Batches(producer.create_batch).extend(pairs).batches
    ]
    await asyncio.gather(*sends)


async def send_in_order(site: Site, events: Iterable[Event]) -> None:
    lines = map(encode, events)
    while chunk := list(islice(lines, 200_000)):
        await site.send(chunk)


@asynccontextmanager
async def gated(site: Site, shares: Shares) -> AsyncIterator[None]:
    """Writes the input in a transaction that commits on exit, so that it all appears at once."""
    options = {"transactional_id": f"{site.prefix}.gate", "transaction_timeout_ms": 600_000}
    async with site.kafka.producer(**options) as producer, producer.transaction():
        await send(producer, shares)
        yield


async def calls_for(site: Site, events: list[Event], timeout: float = 1800) -> float:
    """Wait for a committed call on each of these events' accounts, and return the time."""
    waiting = {event["account"].encode() for event in events}
    async with (
        site.kafka.consumer(auto_offset_reset="earliest") as consumer,
        asyncio.timeout(timeout),
    ):
        consumer.assign(await site.partitions([site.topics.outputs["calls"]]))
        while waiting:
            for daemon in site.daemons:
                assert daemon.process.poll() in (None, 0, -signal.SIGKILL), daemon.output()
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                waiting -= {record.key for record in records}
    return time.monotonic()


async def load(site: Site, workload: Workload, events: Iterable[Event]) -> list[Event]:
    """Send the events and wait until they are done. Returns the sentinels sent after them."""
    await send_in_order(site, events)
    sentinels = workload.sentinels(DEFAULT_PARTITIONS)
    await site.send(sentinels)
    await calls_for(site, sentinels)
    return sentinels


async def idle(daemons: list[Daemon]) -> None:
    """Wait for sweeps and price-moved margins to end."""

    async def is_idle() -> bool:
        before = sum(map(daemon_cpu_seconds, daemons))
        await asyncio.sleep(1)
        return sum(map(daemon_cpu_seconds, daemons)) - before < 0.25

    await until(is_idle, 600, "the daemon to rest")


def processes_of(daemon: Daemon) -> dict[str, int]:
    """Of plain `tazmin run`, by role. Release ac0dbd1 has one for all."""
    pids = daemon.pids()
    roles = ("gateway", "market", "ledger") if len(pids) > 1 else ("all",)
    return dict(zip(roles, pids, strict=True))


def cpu_seconds(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # how Linux numbers a process's CPU clock


def daemon_cpu_seconds(daemon: Daemon) -> float:
    return sum(map(cpu_seconds, daemon.pids()))


def stolen_seconds() -> float:
    """Over all cores: how long a virtual machine wanted to run, and its host ran something else."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def memory_bytes(pid: int, which: str = "VmHWM") -> int:
    """The peak resident size, or with VmRSS the present one."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(which))


def check_undisturbed(site: Site) -> None:
    for daemon in site.daemons:
        started = [entry["worker"] for entry in daemon.logs("running")]
        assert len(started) == len(set(started)), daemon.output()
        assert not daemon.logs("starting over") + daemon.logs("stopped"), daemon.output()


@contextmanager
def job(
    script: str, *arguments: object, copies: int = 1
) -> Iterator[list["subprocess.Popen[str]"]]:
    """Run one of the scripts beside this file."""
    command = [sys.executable, str(Path(__file__).with_name(script)), *map(str, arguments)]
    processes = [
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(copies)
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


async def line_from(process: "subprocess.Popen[str]") -> str:
    assert process.stdout is not None
    line: str = await asyncio.to_thread(process.stdout.readline)
    assert line, "a job ended early"
    return line
