"""One connection to one broker. A client would hide which broker failed, and why."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka.conn import AIOKafkaConnection, create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaConnectionError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from stream.kafka.clients import Kafka, security_options
from stream.retry import is_passing
from stream.settings import Settings, split_address

_ANSWER_SECONDS = 5


def addresses(settings: Settings) -> list[str]:
    return list(dict.fromkeys(address.strip() for address in settings.kafka.split(",")))


def patience(kafka: Kafka) -> float:
    """The seconds that one broker gets for one answer."""
    return min(kafka.timeout, _ANSWER_SECONDS)


async def _connect(kafka: Kafka, address: str) -> AIOKafkaConnection:
    async with asyncio.timeout(patience(kafka)):
        opened = await create_conn(
            *split_address(address, "kafka"),
            client_id="tazmin",
            request_timeout_ms=int(patience(kafka) * 1000),
            security_protocol=kafka.settings.security_protocol,
            **security_options(kafka.settings),
        )
        try:  # a broker that wants a login hangs up only at the first real request
            await opened.send(MetadataRequest([], allow_auto_topic_creation=False))
        except BaseException:
            opened.close()
            raise
        return opened


@asynccontextmanager
async def connection(kafka: Kafka, address: str) -> AsyncIterator[AIOKafkaConnection]:
    """Logged in. Each `send` has a deadline."""
    opened = await _connect(kafka, address)
    try:
        yield opened
    finally:
        opened.close()


@asynccontextmanager
async def any_connection(kafka: Kafka) -> AsyncIterator[AIOKafkaConnection]:
    """To the address in `kafka` that answers first."""
    tries = [asyncio.create_task(_connect(kafka, one)) for one in addresses(kafka.settings)]
    try:
        failures = []
        for attempt in asyncio.as_completed(tries):
            try:
                opened = await attempt
            except Exception as error:
                if not is_passing(error):
                    raise
                failures.append(error)
            else:
                break
        else:
            raise failures[0]
        yield opened
    finally:
        for task in tries:
            task.cancel()
        for result in await asyncio.gather(*tries, return_exceptions=True):
            if isinstance(result, AIOKafkaConnection):
                result.close()


async def why_unreachable(kafka: Kafka) -> str:
    """What a broker holds against our settings, or else that none answers."""

    async def ask(address: str) -> str | None:
        try:
            async with connection(kafka, address):
                return None
        except Exception as error:
            if not is_passing(error):
                raise
            why = objection(error, kafka.settings)
            return why and f"The Kafka broker at {address} {why}"

    found = await asyncio.gather(*map(ask, addresses(kafka.settings)))
    return next(filter(None, found), kafka.unreachable())


def objection(error: BaseException, settings: Settings) -> str | None:
    """The rest of a sentence about a broker that is there, but would not have the connection."""
    protocol = settings.security_protocol
    if isinstance(error, SaslAuthenticationFailed):
        return (
            f"refused the login of {settings.sasl_username} by {settings.sasl_mechanism}. "
            "Check sasl_username, sasl_password and sasl_mechanism"
        )
    if isinstance(error, UnsupportedSaslMechanismError):
        return f"does not offer {settings.sasl_mechanism}. Set sasl_mechanism to one that it has"
    if isinstance(error, IllegalSaslStateError):
        plain = protocol.removeprefix("SASL_")
        return f"takes no login on this port. Use its SASL port, or security_protocol {plain}"
    if isinstance(error, ssl.SSLCertVerificationError):
        is_name = "mismatch" in error.verify_message
        fix = (
            "Use a name that is in the certificate"
            if is_name
            else "Name its authority in tls_ca_file, or renew it if it has expired"
        )
        why = error.verify_message.rstrip(".")
        return f"has a certificate that is not trusted ({why}). {fix}"
    if isinstance(error, ssl.SSLError | ConnectionResetError | KafkaConnectionError):
        return f"hung up on this {protocol} connection. {_hang_up_advice(settings)}"
    return None


def _hang_up_advice(settings: Settings) -> str:
    """Kafka gives no reason, so these are the causes that the settings leave open."""
    advice = "Check that security_protocol is that of its port"
    if settings.tls_cert_file:
        return f"{advice}, and that it trusts the client certificate in tls_cert_file"
    if settings.security_protocol.endswith("SSL"):
        return f"{advice}. If it demands a client certificate, set tls_cert_file and tls_key_file"
    return advice


def silence(error: BaseException, kafka: Kafka) -> str:
    """The rest of a sentence about an address at which no broker answered."""
    if isinstance(error, TimeoutError):
        return f"did not answer in {patience(kafka):g} s"
    if isinstance(error, socket.gaierror):
        return "has a name that this machine cannot look up"
    if isinstance(error, ConnectionRefusedError):
        return "refused the connection"
    return f"cannot be reached ({error})"
