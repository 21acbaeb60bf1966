"""Checks the topics' copies and settings, since Tazmin may not be the one that made them."""

from collections.abc import Iterator

from aiokafka.admin import AIOKafkaAdminClient

from schemas.messages import TOPICS
from schemas.refusal import SetupError
from stream.kafka.clients import BATCH_BYTES, Kafka
from stream.kafka.findings import Finding, Severity
from stream.kafka.metadata import topic_configs
from stream.kafka.replication import KAFKAS_TOPICS, fitting_in_sync, read_replication
from stream.kafka.topics import DAY_MS, KEPT, MESSAGE_BYTES, MONTH_MS, Topics
from stream.logs import log

_Fault = tuple[Severity, str, str]  # a finding without its subject
_NOWRUZ_DAYS = 14  # from the last day of Esfand to 13 Farvardin


class TopicCheck:
    """The daemon's check, at its start and then again and again."""

    def __init__(self, kafka: Kafka, topics: Topics) -> None:
        self._kafka = kafka
        self._topics = topics
        self._standing: list[Finding] = []

    async def run(self) -> None:
        """Raises SetupError for what is fatal, and logs each other finding when it appears."""
        async with self._kafka.admin() as admin:
            findings = await topic_findings(self._kafka, admin, self._topics)
        if fatal := [str(finding) for finding in findings if finding.severity == "fatal"]:
            raise SetupError(". ".join(fatal))
        for new in findings:
            if new not in self._standing:
                log.warning("unsafe topic", topic=new.subject, problem=new.problem, fix=new.fix)
        self._standing = findings


async def topic_findings(kafka: Kafka, admin: AIOKafkaAdminClient, topics: Topics) -> list[Finding]:
    """Of the topics that exist. Those that have the same fault share one finding."""
    replication = await read_replication(kafka, admin)
    existing = replication.cluster.topics
    names = [name for name in topics.all if name in existing and not existing[name].error]
    configs = await topic_configs(kafka, admin, names)
    subjects: dict[_Fault, list[str]] = {}
    for name in [*names, *(name for name in KAFKAS_TOPICS if name in existing)]:
        copies = existing[name].copies
        faults = list(_copies(copies, replication.copies))
        if configs.get(name):
            faults += _durability(configs[name], copies, replication.copies)
            faults += _keeping(configs[name], name, topics, kafka.settings.accept_input_loss)
            faults += _size(configs[name], name, topics)
        elif name in configs:
            faults.append(("warning", "the settings cannot be read", "Grant DescribeConfigs"))
        for fault in faults:
            subjects.setdefault(fault, []).append(name)
    return [
        Finding(severity, ", ".join(affected), problem, fix)
        for (severity, problem, fix), affected in subjects.items()
    ]


def _copies(copies: int, wanted: int) -> Iterator[_Fault]:
    if 0 < copies < wanted:
        yield (
            "error",
            f"the replication factor is {copies}, and should be {wanted}",
            "Add replicas with kafka-reassign-partitions.sh",
        )


def _durability(config: dict[str, str], copies: int, wanted: int) -> Iterator[_Fault]:
    fitting = fitting_in_sync(copies)
    in_sync, fix = (
        int(config.get("min.insync.replicas", fitting)),
        f"Set min.insync.replicas={fitting}",
    )
    stated = f"min.insync.replicas is {in_sync} with a replication factor of {copies}"
    if in_sync < fitting:
        yield "error", f"{stated}, so a commit can be lost with one broker", fix
    elif in_sync > max(copies - 1, wanted - 1, 1):  # with too few copies, those are what to mend
        yield "error", f"{stated}, so no broker can be spared for writes", fix
    if copies > 1 and config.get("unclean.leader.election.enable") == "true":
        yield (
            "error",
            "a broker that lacks the last commits may become the leader",
            "Set unclean.leader.election.enable=false",
        )


def _size(config: dict[str, str], name: str, topics: Topics) -> Iterator[_Fault]:
    is_written = name == topics.backoffice or name not in topics.inputs
    if is_written and (most := int(config.get("max.message.bytes", BATCH_BYTES))) < BATCH_BYTES:
        yield (
            "error",
            f"max.message.bytes is {most}, and Tazmin writes batches of up to {BATCH_BYTES}",
            f"Set max.message.bytes={MESSAGE_BYTES}",
        )


def _keeping(
    config: dict[str, str], name: str, topics: Topics, accepts_loss: bool
) -> Iterator[_Fault]:
    policies = {policy.strip() for policy in config.get("cleanup.policy", "delete").split(",")}
    uncompact = "Set cleanup.policy=delete"
    if name in topics.internal:
        if any(config.get(key) != value for key, value in KEPT.items()):
            needed = ", ".join(f"{key}={value}" for key, value in KEPT.items())
            yield "fatal", "Kafka could delete state", f"Set {needed}"
    elif name in topics.compacted:
        if policies != {"compact"}:
            yield "warning", "quiet keys will vanish", "Set cleanup.policy=compact"
    elif name in topics.inputs:
        if "compact" in policies:  # the gaps that it leaves look like those of transactions
            yield (
                "error" if accepts_loss else "fatal",
                "compaction can drop input unseen, before Tazmin has read it",
                uncompact if accepts_loss else f"{uncompact}, or run with accept_input_loss=true",
            )
        if "delete" in policies:
            yield from _retention(config, "error", "Tazmin")
        if config.get("message.timestamp.type") == "CreateTime":
            yield (
                "warning",
                "records bear their producers' clocks, so retention goes by those, and "
                "`future_time` by when Tazmin reads a record",
                "Set message.timestamp.type=LogAppendTime",
            )
    else:
        keyless = [topics.outputs[output] for output in TOPICS if TOPICS[output][1] is None]
        if "compact" in policies and name in keyless:
            yield "fatal", "a compacted topic refuses these messages, which have no key", uncompact
        elif "compact" in policies:
            yield "error", "compaction drops all facts but the last of each key", uncompact
        if "delete" in policies:
            yield from _retention(config, "warning", "a subscriber")


def _retention(config: dict[str, str], if_short: Severity, reader: str) -> Iterator[_Fault]:
    if 0 <= (kept_ms := int(config.get("retention.ms", -1))) < _NOWRUZ_DAYS * DAY_MS:
        yield (
            if_short,
            f"retention.ms is {kept_ms}, so records can be deleted unread if {reader} is away "
            f"for the {_NOWRUZ_DAYS} days of Nowruz",
            f"Set retention.ms={MONTH_MS}, which is {MONTH_MS // DAY_MS} days",
        )
    if (kept_bytes := int(config.get("retention.bytes", -1))) >= 0:
        yield (
            "warning",
            f"retention.bytes is {kept_bytes}, so records of any age can be deleted before "
            f"{reader} has read them",
            "Set retention.bytes=-1",
        )
