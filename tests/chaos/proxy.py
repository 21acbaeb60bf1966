"""The network between the daemons and the brokers, which advertise it as their address.

It passes whole requests and answers, so it can lose a chosen one, and it sees who commits.
"""

import asyncio
import struct
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

# Kafka's numbers for the requests of a transaction.
STEPS = {"Produce": 0, "AddPartitionsToTxn": 24, "TxnOffsetCommit": 28, "EndTxn": 26}


@dataclass(eq=False)
class Link:
    node: int
    writers: list
    loses_answer: bool = False
    commits: dict = field(default_factory=dict)  # by correlation id: the worker, and when it asked

    def cut(self):
        for writer in self.writers:
            writer.transport.abort()


class Proxy:
    def __init__(self):
        self.committed_at = defaultdict(float)  # when each worker asked for its last good commit
        self._links, self._servers = set(), []
        self._passable = defaultdict(asyncio.Event)
        self._held = 0
        self._trap = None

    async def listen(self, node, port, broker_port):
        self._passable[node].set()
        serve = partial(self._serve, node, broker_port)
        self._servers.append(await asyncio.start_server(serve, "127.0.0.1", port))

    def close(self):
        for server in self._servers:
            server.close()
        self.cut(list(self._passable))

    def cut(self, nodes):
        """Returns how many connections there were."""
        links = [link for link in self._links if link.node in nodes]
        for link in links:
            link.cut()
        return len(links)

    async def black_hole(self, nodes, seconds):
        """Nothing passes, and then all arrives late, as TCP would have it. Returns how much."""
        self._held = 0
        for node in nodes:
            self._passable[node].clear()
        try:
            await asyncio.sleep(seconds)
        finally:
            for node in nodes:
                self._passable[node].set()
        return self._held

    async def catch(self, step, workers=None, lose=None, patience=10):
        """Wait for such a request, and lose the "request" or its "answer" with the connection.

        Returns whether one came.
        """
        caught = asyncio.Event()
        self._trap = STEPS[step], workers, lose, caught
        with suppress(TimeoutError):
            await asyncio.wait_for(caught.wait(), patience)
        self._trap = None
        return caught.is_set()

    async def _serve(self, node, broker_port, from_daemon, to_daemon):
        link = Link(node, [to_daemon])
        self._links.add(link)
        try:
            with suppress(OSError, asyncio.CancelledError):
                from_broker, to_broker = await asyncio.open_connection("127.0.0.1", broker_port)
                link.writers.append(to_broker)
                await asyncio.gather(
                    self._pass(link, from_daemon, to_broker, self._lets_request_pass),
                    self._pass(link, from_broker, to_daemon, self._lets_answer_pass),
                )
        finally:
            link.cut()
            self._links.remove(link)

    async def _pass(self, link, reader, writer, lets_pass):
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                size = await reader.readexactly(4)
                frame = await reader.readexactly(int.from_bytes(size))
                if not self._passable[link.node].is_set():
                    self._held += 1
                    await self._passable[link.node].wait()
                if writer.is_closing() or not lets_pass(link, frame):
                    break
                writer.write(size + frame)
        for each in link.writers:
            each.close()

    def _lets_request_pass(self, link, frame):
        step = int.from_bytes(frame[:2])
        if step not in STEPS.values():
            return True
        # Each of them begins with the transactional id, after the header's client id.
        start = 10 + int.from_bytes(frame[8:10])
        (length,) = struct.unpack_from(">h", frame, start)
        worker = frame[start + 2 : start + 2 + length].decode().rpartition(".")[2]
        if step == STEPS["EndTxn"] and frame[-1]:
            link.commits[frame[4:8]] = worker, time.monotonic()
        if self._trap:
            wanted, workers, lose, caught = self._trap
            if step == wanted and (workers is None or worker in workers):
                self._trap, link.loses_answer = None, lose == "answer"
                caught.set()
                return lose != "request"
        return True

    def _lets_answer_pass(self, link, frame):
        commit = link.commits.pop(frame[:4], None)
        if commit and frame[8:10] == b"\0\0":  # no error
            worker, asked_at = commit
            self.committed_at[worker] = asked_at
        return not link.loses_answer
