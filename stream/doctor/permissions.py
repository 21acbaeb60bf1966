"""Whether the ACLs allow all that the role does."""

from stream.doctor.results import Result
from stream.kafka.clients import Kafka
from stream.kafka.rights import grants, in_words, jobs_of, missing_rights
from stream.kafka.topics import Topics


async def check_permissions(kafka: Kafka, topics: Topics) -> list[Result]:
    settings, jobs = kafka.settings, jobs_of(kafka.settings)
    if not (missing := await missing_rights(kafka, topics, jobs)):
        return [Result("ok", f"No right is missing for: {', '.join(jobs)}")]
    fix = "Run these, with the flags that reach your cluster"
    if not settings.sasl_username:
        fix += ", and Kafka's name for this client in place of NAME"
    message = f"Kafka's ACLs do not allow {'; '.join(in_words(missing))}"
    return [Result("problem", message, fix, tuple(grants(settings, missing)))]
