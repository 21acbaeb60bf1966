"""The daemon's own findings on the topics that exist, and a dry run of creating the others."""

from aiokafka.errors import TopicAlreadyExistsError, TopicAuthorizationFailedError, for_code

from stream.doctor.results import Result
from stream.kafka.clients import Kafka
from stream.kafka.metadata import Cluster
from stream.kafka.replication import read_replication
from stream.kafka.topic_checks import topic_findings
from stream.kafka.topics import Topics, new_topics
from stream.reports.terminal import count


async def check_topics(kafka: Kafka, topics: Topics, cluster: Cluster) -> list[Result]:
    hidden = [n for n in topics.all if cluster.topics[n].error is TopicAuthorizationFailedError]
    async with kafka.admin() as admin:
        findings = await topic_findings(kafka, admin, topics)
        new = new_topics(kafka.settings, topics, await read_replication(kafka, admin))
    trials = []
    if new := [topic for topic in new if topic.name not in hidden]:
        answer = await kafka.ask_controller(lambda one: one.create_topics(new, validate_only=True))
        trials = answer.topic_errors
    results = [
        Result(
            "warning" if finding.severity == "warning" else "problem",
            f"{finding.subject}: {finding.problem}",
            finding.fix,
        )
        for finding in findings
    ]
    existing = [name for name in topics.all if cluster.topics[name].partitions]
    results += _availability(existing, cluster)
    if existing and not results:
        results.append(Result("ok", f"{count(len(existing), 'topic')} checked, and all are sound"))
    results += _creation(trials, new[0].replication_factor if new else 0)
    if hidden:
        message = f"Kafka hides {count(len(hidden), 'topic')} until the rights above are granted"
        results.append(Result("unchecked", message, "Then run this again: Create may be needed"))
    return results


def _availability(names: list[str], cluster: Cluster) -> list[Result]:
    partitions = [(name, one) for name in names for one in cluster.topics[name].partitions]
    results = []
    if leaderless := dict.fromkeys(name for name, one in partitions if one.leader is None):
        message = f"{', '.join(leaderless)}: a partition has no leader, so it cannot be used"
        results.append(Result("problem", message, "Bring back the brokers that hold it"))
    if behind := sum(len(one.in_sync) < len(one.replicas) for _, one in partitions):
        message = f"A copy is out of sync in {count(behind, 'partition')}"
        results.append(Result("warning", message, "Stop no other broker until it has caught up"))
    return results


def _creation(trials: list[tuple[str, int, str | None]], copies: int) -> list[Result]:
    refused: dict[tuple[int, str], list[str]] = {}
    for name, code, message in trials:
        if code not in (0, TopicAlreadyExistsError.errno):
            refused.setdefault((code, message or for_code(code).__name__), []).append(name)
    results = []
    for (code, why), names in refused.items():
        fix = "Mend that, or change `replication_factor`, or create them yourself"
        if code == TopicAuthorizationFailedError.errno:
            fix = "Grant Create, or create them yourself"
        message = f"Kafka would not create {', '.join(names)}: {why.rstrip('.')}"
        results.append(Result("problem", message, fix))
    if able := sum(not code for _, code, _ in trials):
        message = f"The first start will create {count(able, 'topic')}"
        results.append(Result("ok", f"{message}, with a replication factor of {copies}"))
    return results
