"""This machine's clock, against the times that others have left in Kafka.

A time in the future shows that two clocks disagree. One in the past may only be old, so a clock
that is fast here cannot be told from a quiet feed.
"""

import asyncio
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Final

import tzdata
from aiokafka import ConsumerRecord, TopicPartition

from schemas import limits
from schemas.parse import parse_event
from schemas.refusal import Refusal
from schemas.times import SECOND, TEHRAN, day_of, jalali, local
from stream.clock import wall
from stream.doctor.results import Result
from stream.doctor.stored import StoredMarket
from stream.kafka.clients import Kafka
from stream.kafka.metadata import Cluster
from stream.kafka.rights import may_read
from stream.kafka.topics import Topics

_NEWEST: Final = 10  # offsets of each partition
_LOG_APPEND_TIME: Final = 1
_NOTICED: Final = 5 * SECOND
_REFUSED: Final = limits.FUTURE_SECONDS * SECOND
_SYNCHRONISE: Final = "Find the clock that is wrong, and keep both right with NTP"


def _span(micros: int) -> str:
    seconds = round(micros / SECOND)
    for unit, size in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds} s"


def check_time_zone(now: int) -> Result:
    """Iran has kept no summer time since 2022, which older data does not know."""
    here, data = local(now), f"time zone data {tzdata.IANA_VERSION}"
    if datetime(2023, 7, 1, tzinfo=TEHRAN).utcoffset() != timedelta(hours=3, minutes=30):
        return Result("problem", f"The {data} gives Tehran summer time", "Upgrade tzdata")
    shown = f"{jalali(day_of(now))} {here:%H:%M:%S}"
    return Result("ok", f"By this machine it is {shown} in Tehran ({data})")


def check_stored_times(stored: StoredMarket, now: int) -> Iterator[Result]:
    progress = stored.progress
    if (ahead := max(progress.event_wall, progress.terms_wall) - now) > _NOTICED:
        message = (
            f"The market last ran by a clock at least {_span(ahead)} ahead of this machine's. "
            "Until then, a market that starts here may not bring its terms into force"
        )
        yield Result("problem" if ahead > _REFUSED else "warning", message, _SYNCHRONISE)
    elif (ahead := stored.head.clock - now) > _REFUSED:
        message = f"The market's clock is {_span(ahead)} ahead of this machine's"
        yield Result("problem", message, _SYNCHRONISE)
    else:
        yield Result("ok", "No time that the market has stored is in the future")


async def check_input_times(kafka: Kafka, topics: Topics, cluster: Cluster) -> list[Result]:
    inputs = {name: cluster.topics[name] for name in topics.inputs}
    readable = [
        TopicPartition(name, partition.number)
        for name, topic in inputs.items()
        for partition in topic.partitions
        if partition.leader is not None and may_read(topic)
    ]
    newest, now = await _newest_records(kafka, readable) if readable else {}, wall()
    results = [
        _judge(name, records, topics.default_type(name), now) for name, records in newest.items()
    ]
    if results:
        unknown = "A clock that is fast here would only make the input look older"
    else:
        unknown = "Kafka tells the time only on records, and there is no input that we may read"
    return [*results, Result("unchecked", unknown, "See that every machine runs NTP")]


async def _newest_records(
    kafka: Kafka, partitions: list[TopicPartition]
) -> dict[str, list[ConsumerRecord]]:
    """By topic. Uncommitted ones too, since they show their producer's clock as well as any."""
    newest: dict[str, list[ConsumerRecord]] = {}
    async with kafka.probe() as probe, asyncio.timeout(kafka.timeout):
        starts = await probe.beginning_offsets(partitions)
        ends = await probe.end_offsets(partitions)
        probe.assign(partitions)
        for partition in partitions:
            probe.seek(partition, max(starts[partition], ends[partition] - _NEWEST))
        while behind := [p for p in partitions if await probe.position(p) < ends[p]]:
            for partition, records in (await probe.getmany(*behind, timeout_ms=50)).items():
                newest.setdefault(partition.topic, []).extend(records)
    return dict(sorted(newest.items()))


def _judge(topic: str, records: list[ConsumerRecord], default_type: str | None, now: int) -> Result:
    latest = max(records, key=_stamp)
    is_brokers = latest.timestamp_type == _LOG_APPEND_TIME
    whose = "the Kafka broker's clock" if is_brokers else "its producer's clock"
    if (ahead := _stamp(latest) - now) > _NOTICED:
        message = f"By the records of {topic}, {whose} is at least {_span(ahead)} ahead of this one"
        return Result("problem" if ahead > _REFUSED else "warning", message, _SYNCHRONISE)
    timed = list(_event_times(records, default_type))
    # The market believes a broker's timestamp, and not a producer's.
    leads = [event - (stamp if is_brokers else now) for event, stamp in timed]
    if future := [lead for lead in leads if lead > _REFUSED]:
        message = (
            f"{topic} has events timed up to {_span(max(future))} ahead ({len(future)} of its "
            f"newest {len(timed)}), which are refused as future_time"
        )
        fix = "Check their producer's clock and time zone. A time with no offset is Tehran's"
        return Result("problem" if len(future) == len(timed) else "warning", message, fix)
    if slow := [event - stamp for event, stamp in timed if stamp and event - stamp > _REFUSED]:
        message = f"{topic} has events timed up to {_span(max(slow))} after they were written"
        return Result("warning", message, "Check their producer's clock, which may be slow")
    if not _stamp(latest):
        return Result("unchecked", f"The records of {topic} have no timestamps")
    return Result("ok", f"{topic} was last written {_span(max(-ahead, 0))} ago, by {whose}")


def _stamp(record: ConsumerRecord) -> int:
    return max(int(record.timestamp or 0), 0) * 1000


def _event_times(
    records: list[ConsumerRecord], default_type: str | None
) -> Iterator[tuple[int, int]]:
    """Each with its record's timestamp."""
    for record in records:
        try:
            yield parse_event(record.value, default_type).time, _stamp(record)
        except Refusal:
            continue
