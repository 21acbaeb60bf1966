"""Holds our settings against each broker's limits."""

import asyncio
from collections.abc import Callable, Iterator
from typing import Final

from aiokafka.protocol.admin import DescribeConfigsRequest

from stream.doctor.results import Result
from stream.kafka.clients import BATCH_BYTES, Kafka
from stream.kafka.direct import connection
from stream.kafka.metadata import Configs, configs_in
from stream.kafka.rights import jobs_of
from stream.settings import Settings

_BROKER: Final = 4  # the kind of resource
_USUAL_LEAST_SESSION_SECONDS: Final = 6
_ADVISED_REQUEST_MS: Final = 10_000


async def broker_configs(kafka: Kafka, answering: dict[int, str]) -> Configs:
    """Of those whose settings we may read. Each tells only its own."""

    async def read(broker_id: int, address: str) -> Configs:
        async with connection(kafka, address) as broker:
            request = DescribeConfigsRequest([(_BROKER, str(broker_id), None)])
            return configs_in(await broker.send(request))

    found = await asyncio.gather(*(read(*broker) for broker in sorted(answering.items())))
    return {broker: config for one in found for broker, config in one.items() if config}


def check_limits(settings: Settings, configs: Configs) -> Iterator[Result]:
    jobs, failover = set(jobs_of(settings)), settings.failover_seconds
    has_group = bool(jobs & {"market", "ledger", "mqtt"})
    if not configs:
        yield Result(
            "unchecked", "Reading the brokers' limits takes DescribeConfigs on the cluster"
        )
        if has_group and failover < _USUAL_LEAST_SESSION_SECONDS:
            message = f"`failover_seconds` is {failover:g}, and most brokers allow no less than 6"
            yield Result("warning", message, "Compare it with group.min.session.timeout.ms")
        return
    if jobs & {"market", "ledger"}:
        ours = f"`timeout_seconds` is {settings.timeout_seconds:g}"
        limit = "transaction.max.timeout.ms"
        yield _within(configs, ours, int(settings.timeout_seconds * 1000), None, limit)
    if has_group:
        least, most = "group.min.session.timeout.ms", "group.max.session.timeout.ms"
        ours = f"`failover_seconds` is {failover:g}"
        yield _within(configs, ours, int(failover * 1000), least, most)
    # A topic's own limit wins over message.max.bytes, and is checked with the topic.
    ours = f"A batch has up to {BATCH_BYTES:,} bytes"
    yield _within(configs, ours, BATCH_BYTES, None, "socket.request.max.bytes")
    longest = max(int(config.get("request.timeout.ms", 0)) for config in configs.values())
    if len(configs) > 1 and longest > _ADVISED_REQUEST_MS:
        message = (
            f"The brokers' request.timeout.ms is {longest}, so one that goes silent during a "
            f"commit can hold calls up for over {longest / 1000:g} s"
        )
        yield Result("warning", message, f"Set it to {_ADVISED_REQUEST_MS} on every broker")


def _within(configs: Configs, ours: str, value: int, least: str | None, most: str) -> Result:
    bounds: list[tuple[str | None, Callable[[int], bool], str]] = [
        (least, lambda limit: value < limit, "Lower"),
        (most, lambda limit: value > limit, "Raise"),
    ]
    for name, is_past, change in bounds:
        limits = {broker: config[name] for broker, config in configs.items() if name in config}
        if past := [f"{n} on broker {broker}" for broker, n in limits.items() if is_past(int(n))]:
            other = ", or change Tazmin's setting" if ours.startswith("`") else ""
            fix = f"{change} that limit to {value}{other}"
            return Result("problem", f"{ours}, but {name} is {', '.join(past)}", fix)
    if not any(most in config for config in configs.values()):
        return Result("unchecked", f"{ours}, and the brokers do not tell their {most}")
    return Result("ok", f"{ours}, which the brokers allow")
