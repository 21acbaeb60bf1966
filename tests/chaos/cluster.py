"""Three brokers behind the proxy, of which at most one is down."""

import asyncio
import random
import socket
from contextlib import ExitStack, suppress

from tests.chaos.admin import Admin
from tests.chaos.proxy import Proxy
from tests.rig import Broker, until

NODES = (1, 2, 3)
SESSION_SECONDS = 4  # a broker's, as deploy/local-kafka sets it


class Cluster:
    def __init__(self, directory):
        self.proxy = Proxy()
        self._config = directory / "kafka.properties"
        self.broker = Broker(directory / "kafka", self._config, len(NODES))
        self.down = None  # a node, until its copies are in sync again
        self._recovery = None

    async def start(self):
        # A port is a stem with the node's number after it.
        outer = _free_stem()
        inner = _free_stem(but=outer)
        for node in NODES:
            await self.proxy.listen(node, 10 * outer + node, 10 * inner + node)
        self.proxied = ",".join(f"127.0.0.1:{outer}{node}" for node in NODES)
        direct, proxied = "PLAINTEXT://127.0.0.1:@PORT@", "PROXIED://127.0.0.1:{}@NODE@"
        self._config.write_text(f"""
listeners={direct},CONTROLLER://127.0.0.1:@CONTROLLER@,{proxied.format(inner)}
advertised.listeners={direct},{proxied.format(outer)}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT
""")
        await self._start_nodes()

    async def _start_nodes(self):
        starting = asyncio.ensure_future(asyncio.to_thread(self.broker.start))
        try:
            await asyncio.shield(starting)
        except asyncio.CancelledError:  # a thread goes on, and may yet start a node
            await starting
            raise

    async def close(self):
        """The logs and the data stay."""
        self.proxy.close()
        if self._recovery:
            self._recovery.cancel()
            await asyncio.gather(self._recovery, return_exceptions=True)
        self.broker.kill()

    async def whole(self):
        if self._recovery:
            await asyncio.shield(self._recovery)
        copies = await self.ask(Admin.fewest_copies)
        assert copies == len(NODES), f"a partition is down to {copies} copies"

    def recover(self, node, after=0, is_frozen=False):
        """In the background, so that other faults can strike meanwhile."""

        async def recovery():
            try:
                await asyncio.sleep(after)
            finally:
                if is_frozen:
                    self.broker.thaw(node)
            await self._start_nodes()
            self.down = None

        self.down, self._recovery = node, asyncio.create_task(recovery())

    async def ask(self, request, but=None):
        """Call `request` with the `Admin` of a sound broker, until its result is true."""
        node = next(node for node in NODES if node not in (self.down, but))

        async def attempt():
            with suppress(OSError, EOFError):
                return await request(Admin(self.broker.addresses[node - 1]))

        return await until(attempt, what=f"broker {node} to do as asked")

    async def dropped(self, node):
        """Wait until the others have given it up."""

        async def is_gone(admin):
            return node not in await admin.nodes()

        await self.ask(is_gone, but=node)

    async def move_leaders(self, topic, chance):
        """Returns how many of the topic's partitions got another leader."""
        before, wanted = await self.ask(lambda admin: admin.partitions(topic)), {}
        for number, (leader, in_sync) in before.items():
            if heirs := sorted(set(in_sync) - {leader, self.down}):
                heir = chance.choice(heirs)
                # All nodes, since the metadata leaves out a replica whose broker is down.
                wanted[number] = [heir, *(node for node in NODES if node != heir)]

        async def move(admin):
            await admin.prefer(topic, wanted)
            now = await admin.partitions(topic)
            return sum(now[number][0] != before[number][0] for number in wanted)

        return await self.ask(move) if wanted else 0


def _free_stem(but=None):
    """Below the ports that local-kafka and the system choose from, so that neither takes one."""
    while True:
        stem = random.randrange(500, 900)
        with suppress(OSError), ExitStack() as sockets:
            for node in NODES:
                sockets.enter_context(socket.create_server(("127.0.0.1", 10 * stem + node)))
            if stem != but:
                return stem
