"""Runs the checks, side by side where they can be. One that fails does not stop the others."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final

from msgspec.structs import replace

from schemas.refusal import SetupError
from schemas.times import day_of
from stream.clock import wall
from stream.doctor import clocks
from stream.doctor.brokers import Brokers, visit_brokers
from stream.doctor.coordinators import check_coordinators
from stream.doctor.http import check_http
from stream.doctor.limits import broker_configs, check_limits
from stream.doctor.permissions import check_permissions
from stream.doctor.results import Report, Result, Status
from stream.doctor.stored import StoredMarket, check_input, check_sharding, read_market
from stream.doctor.terms import check_terms
from stream.doctor.topics import check_topics
from stream.gateway.mqtt.check import check_mqtt
from stream.kafka.clients import Kafka
from stream.kafka.metadata import Cluster
from stream.kafka.replication import KAFKAS_TOPICS
from stream.kafka.rights import jobs_of, may_read
from stream.kafka.topics import Topics
from stream.retry import is_passing
from stream.settings import Config, Settings

_ON_KAFKA: Final = ("coordinators", "limits", "permissions", "topics", "state")
_AREAS: Final = ("brokers", *_ON_KAFKA, "clocks", "mqtt", "http", "terms")
_LONGEST_TIMEOUT_SECONDS: Final = 10
_STATE_SECONDS: Final = 30


async def examine(config: Config) -> Report:
    settings = config.settings
    report: Report = {area: [] for area in _AREAS}
    report["clocks"].append(clocks.check_time_zone(wall()))
    stored, report["mqtt"] = await asyncio.gather(_on_kafka(settings, report), _mqtt(settings))
    report["http"] += check_http(settings)
    report["terms"] += check_terms(config, stored, day_of(wall()))
    for area in _ON_KAFKA:
        report[area] = report[area] or [Result("unchecked", "This needs a broker that answers")]
    return report


def _hasty(settings: Settings) -> Settings:
    """A person is waiting, whatever time the daemon is allowed."""
    seconds = min(settings.timeout_seconds, _LONGEST_TIMEOUT_SECONDS)
    return replace(settings, timeout_seconds=seconds)


async def _mqtt(settings: Settings) -> list[Result]:
    if "mqtt" not in jobs_of(settings):
        return [Result("ok", "Only a gateway uses it" if settings.mqtt else "It is off")]
    statuses: dict[str, Status] = {"ok": "ok", "warning": "warning", "error": "problem"}
    return [
        Result(statuses[one.level], _sentence(one.found), one.fix.removesuffix("."))
        for one in await check_mqtt(_hasty(settings))
    ]


def _sentence(clause: str) -> str:
    """An address or a setting's name at its start stays as it is."""
    first, space, rest = clause.removesuffix(".").partition(" ")
    return (first.capitalize() if first.islower() and first.isalpha() else first) + space + rest


async def _on_kafka(settings: Settings, report: Report) -> StoredMarket | None:
    topics = Topics(settings)
    try:
        kafka = Kafka(_hasty(settings))
    except SetupError as error:
        report["brokers"].append(Result("problem", str(error)))
        return None
    brokers = await visit_brokers(kafka, [*topics.all, *KAFKAS_TOPICS])
    report["brokers"] += brokers.results
    if brokers.cluster is None or not brokers.answering:
        return None
    # From here on, the clients start from brokers that are known to answer.
    kafka = Kafka(replace(kafka.settings, kafka=",".join(brokers.answering.values())))
    return await _OnCluster(kafka, topics, brokers, brokers.cluster, report).check(settings)


class _OnCluster:
    def __init__(
        self, kafka: Kafka, topics: Topics, brokers: Brokers, cluster: Cluster, report: Report
    ) -> None:
        self._kafka = kafka
        self._topics = topics
        self._brokers = brokers
        self._cluster = cluster
        self._report = report
        self._stored: StoredMarket | None = None

    async def check(self, settings: Settings) -> StoredMarket | None:
        """`settings` are those that the daemon would have."""
        kafka, topics, brokers, cluster = self._kafka, self._topics, self._brokers, self._cluster

        async def limits() -> list[Result]:
            return list(check_limits(settings, await broker_configs(kafka, brokers.answering)))

        await asyncio.gather(
            self._run("coordinators", lambda: check_coordinators(kafka, topics, brokers, cluster)),
            self._run("limits", limits),
            self._run("permissions", lambda: check_permissions(kafka, topics)),
            self._run("topics", lambda: check_topics(kafka, topics, cluster)),
            self._run("state", self._state),
            self._run("clocks", lambda: clocks.check_input_times(kafka, topics, cluster)),
        )
        if self._stored:
            self._report["clocks"][1:1] = clocks.check_stored_times(self._stored, wall())
        return self._stored

    async def _run(self, area: str, check: Callable[[], Awaitable[list[Result]]]) -> None:
        """Twice if need be, since a leader may move or a log be trimmed meanwhile."""
        for _ in range(2):
            try:
                results = await check()
                break
            except SetupError as error:
                results = [Result("problem", str(error))]
                break
            except Exception as error:
                if not is_passing(error):
                    raise
                results = [self._failure(error)]
        self._report[area] += results

    def _failure(self, error: Exception) -> Result:
        message = f"Kafka failed during this check ({error!r})"
        if self._brokers.is_whole:
            return Result("problem", message, "Look at the brokers' logs, and run this again")
        return Result("unchecked", message, "Run this again once all brokers are back")

    async def _state(self) -> list[Result]:
        kafka, topics = self._kafka, self._topics
        topic = self._cluster.topics[topics.market_state]
        if not may_read(topic):
            return [Result("unchecked", f"Reading the state takes Read on {topics.market_state}")]
        try:
            async with asyncio.timeout(_STATE_SECONDS) as deadline:
                self._stored = await read_market(kafka, topics) if topic.partitions else None
        except TimeoutError:
            if not deadline.expired():
                raise
            return [Result("unchecked", f"The market's state was not read in {_STATE_SECONDS} s")]
        if self._stored is None:
            return [Result("ok", f"No market has run under the prefix {topics.prefix} yet")]
        found = (kafka, topics, self._cluster, self._stored)
        return [check_sharding(*found), await check_input(*found)]
