"""Real brokers and real daemon processes on loopback, for tests, chaos runs and benchmarks."""

import asyncio
import json
import logging
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from textwrap import dedent

import orjson
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from schemas.messages import TOPICS
from stream.kafka.clients import Kafka
from stream.kafka.outgoing import Batches
from stream.kafka.ranges import read_range, span_of
from stream.kafka.topics import Topics, create_missing, partition_counts
from stream.retry import is_passing
from stream.settings import Settings

logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs each retry
ROOT = Path(__file__).parent.parent
# Short time-outs, so that a test need not wait long for a failover.
QUICK = {
    "failover_seconds": 3,
    "timeout_seconds": 8,
    "quiet_clock": False,
    "feed_silent_seconds": 0,
}
_WORKER_EVENTS = ("running", "stopped", "starting over")
# In place of the shorter ones that deploy/local-kafka sets.
KAFKAS_TIMINGS = """
broker.session.timeout.ms=9000
broker.heartbeat.interval.ms=2000
request.timeout.ms=30000
controller.socket.timeout.ms=30000
"""

# A prelude. A state that only grows is not swept, and one that shrinks would take days of input.
SWEEPS_AS_IT_GROWS = (
    "from stream.kafka.market_worker import MarketWorker; MarketWorker.least_bytes = lambda _: 0"
)


class Broker:
    """One broker, or a cluster whose nodes are numbered from 1, as their broker ids are."""

    def __init__(self, directory, config=None, size=1):
        self.directory = Path(directory)
        self.nodes = range(1, size + 1)
        self.address = None  # of all nodes, with commas between
        self._env = os.environ | {
            "LOCAL_KAFKA_DIR": str(directory),
            "LOCAL_KAFKA_PORT": "0",
            "LOCAL_KAFKA_BROKERS": str(size),
        }
        if config:
            self._env["LOCAL_KAFKA_CONFIG"] = str(config)

    @property
    def addresses(self):
        return self.address.split(",")

    def _script(self, command):
        script = [ROOT / "deploy/local-kafka", command]
        return subprocess.run(script, env=self._env, check=True, stdout=subprocess.PIPE, text=True)

    def start(self):
        """Start the nodes that are down, and wait until every copy is in sync."""
        self.address = self._script("start").stdout.split()[-1]
        self._env["LOCAL_KAFKA_PORT"] = self.addresses[0].split(":")[1]
        return self

    def _pid_file(self, node):
        return self.directory / (f"node-{node}/pid" if len(self.nodes) > 1 else "pid")

    def pid(self, node=1):
        return int(self._pid_file(node).read_text())

    def controller(self):
        """The node that is the cluster's active controller."""
        (state,) = self._pid_file(1).parent.rglob("quorum-state")
        return json.loads(state.read_text())["leaderId"]

    def _end(self, node, number):
        with suppress(FileNotFoundError, ProcessLookupError):
            pid = self.pid(node)
            os.kill(pid, number)
            _await_end(pid)
        self._pid_file(node).unlink(missing_ok=True)

    def kill(self, node=None):
        """One node, or all."""
        for each in [node] if node else self.nodes:
            self._end(each, signal.SIGKILL)

    def stop(self, node=1):
        """Cleanly, so that it first hands over the partitions that it leads."""
        self._end(node, signal.SIGTERM)

    def freeze(self, node=1):
        os.kill(self.pid(node), signal.SIGSTOP)

    def thaw(self, node=1):
        os.kill(self.pid(node), signal.SIGCONT)

    def restart(self, node=1):
        """Kill it if it runs, and start it with any other that is down."""
        self.kill(node)
        self.start()

    def remove(self):
        self.kill()
        self._script("clean")


def _await_end(pid):
    deadline = time.monotonic() + 120
    while is_alive(pid):
        assert time.monotonic() < deadline, f"process {pid} does not end"
        time.sleep(0.05)


def is_alive(pid):
    """A zombie is not, unless some of its threads (`l`) still hold its ports."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return bool(state.stdout) and ("Z" not in state.stdout or "l" in state.stdout)


class Daemon:
    def __init__(self, command, env, log_path):
        self.log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(command, env=env, stdout=log, stderr=log, cwd="/")

    def output(self):
        return self.log_path.read_text()

    def logs(self, event=None):
        lines = self.output().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if event is None or event in entry["event"]]

    def workers(self):
        """Those that it runs now, going by its log."""
        changes = [e for e in self.logs() if any(word in e["event"] for word in _WORKER_EVENTS)]
        last = {entry["worker"]: entry["event"] for entry in changes if "worker" in entry}
        return {worker for worker, event in last.items() if event == "running"}

    def pids(self):
        """Its own, and then those of its children: with all roles, the market and the ledgers."""
        pid = self.process.pid
        if self.process.poll() is not None:
            return []
        return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]

    def signal(self, number):
        """A freeze takes in its children, as that of a machine or a container does."""
        if number in (signal.SIGSTOP, signal.SIGCONT):
            for pid in self.pids():
                with suppress(ProcessLookupError):
                    os.kill(pid, number)
        else:
            self.process.send_signal(number)

    def kill(self):
        children = self.pids()[1:]
        self.process.kill()
        self.process.wait()
        for pid in children:
            _await_end(pid)

    async def exit_status(self, timeout=60):
        await until(lambda: self.process.poll() is not None, timeout, "the daemon's exit")
        return self.process.returncode

    async def stop(self):
        self.signal(signal.SIGTERM)
        return await self.exit_status()


async def until(condition, timeout=60, what="a condition"):
    """Poll a function or coroutine function, and return its first true result."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if asyncio.iscoroutine(result):
            result = await result
        if result:
            return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        await asyncio.sleep(0.1)


def entry_point(prelude=None):
    """Python's arguments for `tazmin`."""
    if prelude is None:
        return ["-m", "stream"]
    return ["-c", f"{dedent(prelude)}\nfrom stream.cli import main\nmain()"]


class Site:
    """One deployment: a prefix of its own on a broker, and the processes that serve it."""

    def __init__(self, address, directory, python=None, **settings):
        self.directory = Path(directory)
        self.prefix = settings.pop("prefix", None) or f"t{uuid.uuid4().hex[:8]}"
        self.values = {"kafka": address, "prefix": self.prefix, **settings}
        self.kafka = Kafka(Settings(**self.values | {"timeout_seconds": 30}))
        self.topics = Topics(self.kafka.settings)
        self.daemons = []
        self._python = python

    def env(self, **settings):
        """The variables that point a command at this site."""
        values = self.values | settings
        return {f"TAZMIN_{name.upper()}": str(value) for name, value in values.items()}

    def start(self, role="all", config=None, prelude=None, **settings):
        """`prelude` is code that the process runs first, to plant a fault."""
        arguments = ["run", "--role", role, *(["--config", str(config)] if config else [])]
        return self._launch(role, arguments, prelude, {"http": "127.0.0.1:0"} | settings)

    def start_feed(self, exchange, url, **settings):
        quick = {"feed_poll_seconds": 0.2, "feed_terms_seconds": 0, "feed_timeout_seconds": 3}
        arguments = ["feed", exchange, "--url", url, "--http", "127.0.0.1:0"]
        return self._launch(exchange, arguments, None, quick | settings)

    def _launch(self, name, arguments, prelude, settings):
        command = [self._python or sys.executable, *entry_point(prelude), *arguments]
        env = os.environ | self.env(**settings) | {"no_proxy": "127.0.0.1"}
        if not self._python:
            env["PYTHONPATH"] = str(ROOT)
        log_path = self.directory / f"{self.prefix}-{len(self.daemons)}-{name}.log"
        self.daemons.append(Daemon(command, env, log_path))
        return self.daemons[-1]

    def close(self):
        for daemon in self.daemons:
            daemon.kill()

    async def create(self, input_partitions=1):
        async with self.kafka.admin() as admin:
            copies = min(3, len((await admin.describe_cluster())["brokers"]))
            new = [NewTopic(topic, input_partitions, copies) for topic in self.topics.inputs]
            await admin.create_topics(new)
        await create_missing(self.kafka, self.topics)

    async def send(self, events, topic=None, partition=0, **options):
        """Dicts, bytes or None (a tombstone), to the back office's topic unless told."""
        await create_missing(self.kafka, self.topics)
        pairs = [(None, orjson.dumps(e) if isinstance(e, dict) else e) for e in events]
        async with self.kafka.producer(**options) as producer:
            for batch in Batches(producer.create_batch).extend(pairs).batches:
                await (
                    await producer.send_batch(
                        batch, topic or self.topics.backoffice, partition=partition
                    )
                )

    async def partitions(self, topics):
        async with self.kafka.admin() as admin:
            counts = await partition_counts(self.kafka, admin)
        return [TopicPartition(t, n) for t in topics for n in range(counts.get(t, 0))]

    async def records(self, topics):
        """Every committed record of these topics, partition after partition."""

        async def read(partition):
            found = []
            span = await span_of(self.kafka, partition)
            await read_range(self.kafka, partition, *span, found.append)
            return found

        parts = await asyncio.gather(*map(read, await self.partitions(topics)))
        return [record for part in parts for record in part]

    async def messages(self, *names):
        records = await self.records([self.topics.outputs[name] for name in names or TOPICS])
        return [orjson.loads(record.value) for record in records if record.value is not None]

    async def _has_read(self, role, topics):
        partitions = await self.partitions(topics)
        async with self.kafka.probe() as probe, self.kafka.admin() as admin:
            ends = await probe.end_offsets(partitions)
            done = await admin.list_consumer_group_offsets(self.topics.group(role))
        return all((done[p].offset if p in done else 0) >= end for p, end in ends.items())

    async def caught_up(self, timeout=120, ledgers=True):
        """Wait until both groups have committed the ends of their topics."""

        async def check():
            try:
                async with asyncio.timeout(20):
                    return await self._has_read("market", self.topics.inputs) and (
                        not ledgers or await self._has_read("ledger", [self.topics.journal])
                    )
            except Exception as error:
                if not is_passing(error):
                    raise
                return False

        await until(check, timeout, "the daemon to catch up")
