"""Reads the part of today's surface that only a running daemon shows."""

import asyncio
import json
import re
import time
from urllib.parse import unquote

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.books import debts
from tests.deploy.servers import Mosquitto, get, http_address
from tests.release.surface import line
from tests.release.topics import committed
from tests.rig import until
from tests.simulated import simulated_week
from tests.support import tazmin

SECTIONS = ("kafka", "metric", "mqtt", "served")
TOKEN = "a-token-for-the-survey"
PREFIX = "<prefix>"
DATA_LABELS = ("account", "symbol", "product", "underlying", "le")  # their values are not names
SHOCK = {"shocks": [{"name": "saffron", "percent": "-5"}]}


async def survey_daemon(site, is_enough=lambda lines: False, seconds=90):
    """Metrics and topics come into being over time, so it looks until `is_enough`, or so long."""
    mosquitto = Mosquitto(site.directory / "mosquitto")
    try:
        await mosquitto.start()
        async with mosquitto.subscriber(f"{site.prefix}/#") as heard:
            daemon = site.start(mqtt=mosquitto.address, http_token=TOKEN, partitions=2)
            await http_address(daemon)
            await _feed(site)
            lines, deadline = set(), time.monotonic() + seconds
            while not is_enough(lines) and time.monotonic() < deadline:
                lines |= {one async for one in _kafka(site)}
                lines |= {one async for one in _routes(daemon)}
                lines |= set(_metrics((await get(daemon, "/metrics", TOKEN))[1]))
                lines |= set(_mqtt(site, heard, await mosquitto.retained(f"{site.prefix}/#")))
                await asyncio.sleep(1)
            return lines
    finally:
        mosquitto.kill()


async def _feed(site):
    async def has_topics():
        return len(await site.partitions([site.topics.journal])) == 2

    await until(has_topics, what="the daemon's topics")
    week = simulated_week(accounts=8, per_day=40, days=4)
    last = {"time": week[-1]["time"]}
    await site.send([*week, debts(["debtor"])[0] | last, {"type": "trade", "id": "bad"} | last])
    await site.caught_up()
    redrive = "redrive", "--send", "--reason", "missing_field"
    await asyncio.to_thread(tazmin, *redrive, env=site.env())


async def _kafka(site):
    def own(names):
        return {name: name.replace(site.prefix, PREFIX) for name in names if site.prefix in name}

    async with site.kafka.admin() as admin:
        topics = own(await admin.list_topics())
        groups = own(group for group, *_ in await admin.list_consumer_groups())
    for group in groups.values():
        yield line("kafka", "consumer group", group)
    for id in own(await _transactional_ids(site)).values():
        yield line("kafka", "transactional id", id)
    records = await committed(site, topics)
    for topic, name in topics.items():
        yield (path := line("kafka", "topic", name))
        held = [record for record in records if record.topic == topic and record.value]
        for header in {header for record in held for header, _ in record.headers}:
            yield line(path, f"header {header}")
        if held and topic in site.topics.outputs.values():
            for field in set.intersection(*map(_key_fields, held)):
                yield line(path, f"key is {field}")


def _key_fields(record):
    if record.key is None:
        return {"absent"}
    return {
        name for name, value in json.loads(record.value).items() if value == record.key.decode()
    }


async def _transactional_ids(site):
    """From the broker's own log of them, whose keys are a version, a length and the id."""
    log = await committed(site, ["__transaction_state"])
    return {record.key[4:].decode(errors="replace") for record in log}


async def _routes(daemon):
    """Each route that the daemon describes is asked, since a document alone serves nobody."""
    status, text = await get(daemon, "/openapi.json")
    base, headers = f"http://{await http_address(daemon)}", {"Authorization": f"Bearer {TOKEN}"}
    for route, methods in json.loads(text)["paths"].items() if status == 200 else ():
        for method in map(str.upper, methods):
            url = base + re.sub(r"{\w+}", "A0", route)
            body = SHOCK if method == "POST" else None
            async with aiohttp.request(method, url, headers=headers, json=body) as response:
                if response.status == 200:
                    yield line("served", f"{method} {route}", response.content_type)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            yield line("metric", sample.name, f"is {family.type}")
            for label, value in sample.labels.items():
                yield line("metric", sample.name, f"label {label}")
                if label not in DATA_LABELS:
                    yield line("metric", sample.name, f"label {label}", f"may be {value}")


def _mqtt(site, heard, retained):
    """Each level past the second is named by the field of the payload that it always equals."""
    found = {}
    for topic, payload in [(topic, json.loads(payload)) for topic, payload in heard if payload]:
        _, head, *levels = topic.split("/")
        fields = [{name for name in payload if payload[name] == unquote(one)} for one in levels]
        key = head, payload["type"], len(levels)
        found[key] = [a & b for a, b in zip(found.get(key, fields), fields, strict=True)]
    for (head, type, _), fields in found.items():
        is_retained = any(topic.split("/")[1] == head for topic in retained)
        address = "/".join([PREFIX, head, *(f"{{{'|'.join(sorted(one))}}}" for one in fields)])
        yield line("mqtt", address, type, "is retained" if is_retained else "is not retained")
