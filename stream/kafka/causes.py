"""Turns a Kafka client's error into one that says what is wrong, and whether to try again.

An error becomes a SetupError only if it would come again on a cluster that is whole. All that a
rolling restart can bring stays a passing one.
"""

import asyncio
import re
import ssl
from collections.abc import Iterable

from aiokafka import errors

from schemas.refusal import SetupError
from stream.bugs import report_bug
from stream.kafka.clients import BATCH_BYTES, Kafka
from stream.kafka.direct import objection
from stream.kafka.rights import Job, Right, jobs_of, missing_rights, needed_rights, refusal
from stream.kafka.survey import survey, symptoms
from stream.kafka.topics import MESSAGE_BYTES, Topics
from stream.retry import StartOver, is_passing, kind_of, raised_in

_RIGHTS_SECONDS = 2
_FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
_LOGIN_REFUSED = (
    errors.SaslAuthenticationFailed,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    ssl.SSLCertVerificationError,
)
# These do not say which broker or partition is at fault. OSError takes in TimeoutError.
_VAGUE = (
    OSError,
    errors.KafkaTimeoutError,
    errors.RequestTimedOutError,
    errors.KafkaConnectionError,
    errors.NodeNotReadyError,
    errors.LeaderNotAvailableError,
    errors.NotEnoughReplicasError,
    errors.NotEnoughReplicasAfterAppendError,
    errors.GroupCoordinatorNotAvailableError,
)
_VERSION = "Kafka lacks the version of a request that Tazmin sends. Tazmin is tested on Kafka 4.1"
_LASTING = {
    errors.InvalidTransactionTimeout: (
        "Kafka allows no transaction as long as `timeout_seconds`. "
        "Lower it, or raise the brokers' transaction.max.timeout.ms"
    ),
    errors.InvalidSessionTimeoutError: (
        "Kafka will not let us join a group: `failover_seconds` is out of its range. Keep it "
        "between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms"
    ),
    errors.RecordListTooLargeError: (
        "Kafka refused a batch that is larger than its topic's segment.bytes. "
        f"Raise that to at least {MESSAGE_BYTES} on Tazmin's topics"
    ),
    errors.InvalidTopicError: (
        "Kafka does not allow a topic's name. Check `prefix` and the settings that end in `_topic`"
    ),
    errors.UnsupportedForMessageFormatError: (
        "A topic's message format is too old for transactions. Raise its message.format.version"
    ),
    errors.UnsupportedVersionError: _VERSION,
    errors.IncompatibleBrokerVersion: _VERSION,
}
_CLOCK = (  # passing, since a machine may set its clock some time after it has started
    "Kafka refused the time on a record. Check this machine's clock, and the topics' "
    "message.timestamp.before.max.ms and message.timestamp.after.max.ms"
)


async def explained(
    kafka: Kafka, topics: Topics, error: Exception, jobs: Iterable[Job] | None = None
) -> Exception:
    """The error itself if there is no more to say. It never raises, and takes 2 s at most.

    `jobs` is what failed, if that was not `tazmin run`.
    """
    try:
        better = await _explain(kafka, topics, error, list(jobs or jobs_of(kafka.settings)))
    except Exception as bug:
        report_bug("daemon", "cannot explain a failure", bug)
        return error
    if better is None:
        return error
    better.__cause__ = error
    return better


async def _explain(
    kafka: Kafka, topics: Topics, error: Exception, jobs: list[Job]
) -> Exception | None:
    if isinstance(error, NotImplementedError) and raised_in(error) == "aiokafka.protocol.api":
        return SetupError(_VERSION)
    cause, kind = _innermost(error), kind_of(error)
    if kind != "bug" and isinstance(cause, _FORBIDDEN):
        return SetupError(await _forbidden(kafka, topics, cause, jobs))
    if kind != "passing" or isinstance(error, StartOver):
        return None
    if type(cause) in _LASTING:
        return SetupError(_LASTING[type(cause)])
    if isinstance(cause, errors.InvalidTimestampError):
        return StartOver(_CLOCK)
    if isinstance(cause, errors.MessageSizeTooLargeError):
        return SetupError(await _too_large(kafka, needed_rights(topics, jobs)))
    if isinstance(cause, _VAGUE + _LOGIN_REFUSED):
        return await _from_survey(kafka, cause, needed_rights(topics, jobs))
    return None


def _innermost(error: BaseException) -> BaseException:
    """aiokafka wraps a broker's error in a bare KafkaError, as its cause or only in its text."""
    while isinstance(error.__cause__, errors.KafkaError):
        error = error.__cause__
    if type(error) is errors.KafkaError:
        by_name = {kind.__name__: kind for kind in errors.kafka_errors.values()}
        for name in re.findall(r"(\w+)\(", str(error)):
            if name in by_name:
                named: BaseException = by_name[name]()
                return named
    return error


async def _forbidden(kafka: Kafka, topics: Topics, cause: BaseException, jobs: list[Job]) -> str:
    try:
        async with asyncio.timeout(_RIGHTS_SECONDS):
            if missing := await missing_rights(kafka, topics, jobs):
                return refusal(kafka.settings, missing)
    except Exception as error:
        if not is_passing(error):
            raise
    return f"Kafka's ACLs forbade a request ({cause}). `tazmin doctor` names the missing right"


async def _too_large(kafka: Kafka, used: list[Right]) -> str:
    """The client does not say which topic it was."""
    written = [right for right in used if (right.operation, right.resource) == ("Write", "topic")]
    written = written or [right for right in used if right.resource == "topic"]
    view = (await survey(kafka, written)).view
    configs = view.configs if view else {}
    limits = {r.name: configs.get(r.name, {}).get("max.message.bytes") for r in written}
    if small := [f"{n} ({most})" for n, most in limits.items() if most and int(most) < BATCH_BYTES]:
        return (
            f"Kafka refused a batch as too large. Set max.message.bytes={MESSAGE_BYTES} "
            f"on {', '.join(small)}"
        )
    return (
        "Kafka refused a message as too large. Raise max.message.bytes on the topic that it "
        f"was for, which is one of {', '.join(limits)}"
    )


async def _from_survey(kafka: Kafka, cause: BaseException, used: list[Right]) -> Exception | None:
    found = await survey(kafka, used)
    # A single broker that refuses may be one that is still starting, or is being changed.
    if found.view is None and all(isinstance(e, _LOGIN_REFUSED) for e in found.failures.values()):
        address, error = next(iter(found.failures.items()))
        return SetupError(f"The Kafka broker at {address} {objection(error, kafka.settings)}")
    seen = "; ".join(symptoms(kafka, found))
    if not seen and not isinstance(cause, TimeoutError):
        return None  # its own text says more than we can
    return StartOver(f"{type(cause).__name__}: {seen or 'every broker answers now'}")
