"""Real Mosquitto and Prometheus on loopback, set up from the files in deploy/."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import uuid
from contextlib import asynccontextmanager, suppress

import aiohttp
import aiomqtt
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.rig import ROOT, until

DEPLOY = ROOT / "deploy"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Server:
    def __init__(self, directory):
        directory.mkdir()
        self.directory = directory
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process = None

    def _launch(self, program, *arguments):
        path = shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin")
        assert path, f"{program} is not installed; `make test` installs it"
        with (self.directory / "log").open("a") as log:
            self.process = subprocess.Popen([path, *map(str, arguments)], stdout=log, stderr=log)

    def listens(self):
        assert self.process.poll() is None, (self.directory / "log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Mosquitto(Server):
    async def start(self, extra=""):
        config = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
        config = config.replace("listener 1883", f"listener {self.port} 127.0.0.1")
        config = config.replace("/mosquitto/data", str(self.directory))
        if "password_file" in extra:
            config = config.replace("allow_anonymous true", "")
        path = self.directory / "mosquitto.conf"
        path.write_text(f"user {getpass.getuser()}\n{config}{extra}\n")
        self._launch("mosquitto", "-c", path)
        await until(self.listens, what="Mosquitto")

    def lose_all(self):
        self.kill()
        (self.directory / "mosquitto.db").unlink(missing_ok=True)

    @asynccontextmanager
    async def subscriber(self, topics, **options):
        """Gives a growing list of topics and payloads. Its session outlives a reconnection."""
        heard, ready, name = [], asyncio.Event(), uuid.uuid4().hex[:20]

        async def listen():
            while True:
                client = aiomqtt.Client(
                    "127.0.0.1", self.port, identifier=name, clean_session=False, **options
                )
                with suppress(aiomqtt.MqttError):
                    async with client:
                        await client.subscribe(topics, qos=1)
                        ready.set()
                        async for message in client.messages:
                            heard.append((message.topic.value, message.payload))
                await asyncio.sleep(0.2)

        task = asyncio.create_task(listen())
        try:
            await asyncio.wait_for(ready.wait(), 30)
            yield heard
        finally:
            while task.cancel():
                await asyncio.wait([task], timeout=1)

    async def retained(self, topics):
        """What a new subscriber is given at once, by topic."""
        found, end = {}, f"end/{uuid.uuid4().hex}"
        async with aiomqtt.Client("127.0.0.1", self.port) as client:
            await client.subscribe([(topics, 0), (end, 0)])
            await client.publish(end, b"end")
            async for message in client.messages:
                if message.topic.value == end:
                    break
                if message.retain:
                    found[message.topic.value] = json.loads(message.payload)
        return found


class Prometheus(Server):
    async def start(self, targets, token):
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yaml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (job,) = config["scrape_configs"]
        job["static_configs"] = [{"targets": targets}]
        del job["dns_sd_configs"]  # a name that only the Compose stack has
        job["authorization"]["credentials_file"] = str(self.directory / "token")
        (self.directory / "token").write_text(token)
        (self.directory / "config.yaml").write_text(yaml.safe_dump(config))
        self._launch(
            "prometheus",
            f"--config.file={self.directory / 'config.yaml'}",
            f"--storage.tsdb.path={self.directory / 'data'}",
            f"--web.listen-address={self.address}",
        )
        await until(self.listens, what="Prometheus")

    async def query(self, expression):
        """Pairs of labels and value. Nothing while it is starting."""
        url = f"http://{self.address}/api/v1/query"
        async with aiohttp.request("POST", url, data={"query": expression}) as response:
            if response.status == 503:
                return []
            assert response.status == 200, (expression, await response.text())
            rows = (await response.json())["data"]["result"]
        return [(row["metric"], float(row["value"][1])) for row in rows]


async def http_address(daemon):
    return (await until(lambda: daemon.logs("listening"), what="the HTTP server"))[0]["http"]


async def get(daemon, path, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    url = f"http://{await http_address(daemon)}{path}"
    async with aiohttp.request("GET", url, headers=headers) as response:
        return response.status, await response.text()


def samples(text, name, *labels):
    """A metric's values in a scrape, by these labels."""
    return {
        tuple(sample.labels[label] for label in labels): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name
    }


async def scraped(daemon, name, *labels):
    return samples((await get(daemon, "/metrics"))[1], name, *labels)


async def until_equal(actual, expected, timeout=60):
    """Polls a coroutine function, and shows the difference if it never gives what is expected."""

    last = None

    async def is_equal():
        nonlocal last
        last = await actual()
        return last == expected

    try:
        await until(is_equal, timeout)
    except TimeoutError:
        raise AssertionError(f"{last!r} is not {expected!r}") from None


def passes(*command):
    """Returns what the validator printed."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr
