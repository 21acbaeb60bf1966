"""A broker that demands a login or a client certificate, and allows only what its ACLs grant."""

import asyncio
import hashlib
import os
import shlex
import subprocess

from aiokafka.protocol.admin import CreateAclsRequest, DeleteAclsRequest, DescribeAclsRequest
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    CompactArray,
    CompactBytes,
    CompactString,
    Int8,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

from stream.kafka.clients import Kafka
from stream.kafka.direct import connection
from stream.kafka.rights import Right
from stream.settings import Settings
from tests.deploy.servers import free_port
from tests.rig import Broker

PASSWORD = "s3cret-of-the-desk"
MECHANISMS = {"desk": "PLAIN", "sara": "SCRAM-SHA-256", "ali": "SCRAM-SHA-512"}  # by user
CERTIFIED = "CN=gateway"  # the user whom the client certificate names

# Kafka's numbers.
_RESOURCES = {"topic": 2, "group": 3, "cluster": 4, "transactional id": 5}
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Delete": 6, "Alter": 7, "Describe": 8}
_OPERATIONS["DescribeConfigs"] = 10
_LITERAL, _PREFIXED, _ALLOW = 3, 4, 3
_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)


class _ScramAnswer(Response):
    API_KEY, API_VERSION = 51, 0
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("results", CompactArray(("user", _TEXT), ("error", Int16), ("message", _TEXT), _TAGS)),
        _TAGS,
    )


class _ScramChange(RequestStruct):
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 51, 0, True, _ScramAnswer
    SCHEMA = Schema(
        ("deletions", CompactArray(("user", _TEXT), ("mechanism", Int8), _TAGS)),
        (
            "upsertions",
            CompactArray(
                ("user", _TEXT),
                ("mechanism", Int8),
                ("iterations", Int32),
                ("salt", CompactBytes),
                ("salted_password", CompactBytes),
                _TAGS,
            ),
        ),
        _TAGS,
    )


class _AddScramUsers(Request[_ScramChange]):
    """AlterUserScramCredentials, which aiokafka lacks."""

    API_KEY = 51

    def build(self, version):
        salt, users = os.urandom(16), []
        for number, (user, digest) in enumerate([("sara", "sha256"), ("ali", "sha512")], 1):
            salted = hashlib.pbkdf2_hmac(digest, PASSWORD.encode(), salt, 4096)
            users.append((user, number, 4096, salt, salted, {}))
        return version([], users, {})


def certificate(directory, name):
    """Self-signed, so that it is its own authority."""
    key, cert = directory / f"{name}.key", directory / f"{name}.crt"
    command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={name}"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([*command.split(), *options], check=True, capture_output=True)
    return str(key), str(cert)


def granted_by(command):
    """The user and the rights of a line of kafka-acls.sh."""
    words = shlex.split(command.replace("--cluster", "--cluster kafka-cluster"))

    def values(flag):
        return [words[at + 1] for at, word in enumerate(words) if word == flag]

    assert words[0] == "kafka-acls.sh" and "--add" in words
    (principal,), is_prefix = values("--allow-principal"), "prefixed" in words
    return principal.removeprefix("User:"), [
        Right(operation, resource, name, is_prefix)
        for operation in values("--operation")
        for resource in _RESOURCES
        for name in values(f"--{resource.replace(' ', '-')}")
    ]


class SecuredBroker:
    """`address` is a plain port for the tests themselves, on which anything is allowed."""

    def __init__(self, directory):
        key, self.ca_file = certificate(directory, "broker")
        self.client_key, self.client_cert = certificate(directory, "gateway")
        pem = directory / "broker.pem"
        pem.write_bytes(b"".join((directory / file).read_bytes() for file in (key, self.ca_file)))
        self.sasl, self.tls = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        login, scram = "listener.name.sasl_ssl", "org.apache.kafka.common.security.scram"
        (directory / "extra").write_text(f"""
listeners=PLAINTEXT://127.0.0.1:@PORT@,CONTROLLER://127.0.0.1:@CONTROLLER@,\\
  SASL_SSL://{self.sasl},SSL://{self.tls}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
ssl.keystore.type=PEM
ssl.keystore.location={pem}
listener.name.ssl.ssl.client.auth=required
listener.name.ssl.ssl.truststore.type=PEM
listener.name.ssl.ssl.truststore.location={self.client_cert}
sasl.enabled.mechanisms={",".join(MECHANISMS.values())}
{login}.plain.sasl.jaas.config=\\
  org.apache.kafka.common.security.plain.PlainLoginModule required user_desk="{PASSWORD}";
{login}.scram-sha-256.sasl.jaas.config={scram}.ScramLoginModule required;
{login}.scram-sha-512.sasl.jaas.config={scram}.ScramLoginModule required;
""")
        self.broker = Broker(directory / "kafka", directory / "extra")

    async def start(self):
        self.address = self.broker.start().address
        async with self._admin() as admin:
            answer = await admin.send(_AddScramUsers())
        assert [error for _, error, *_ in answer.results] == [0, 0]

    def _admin(self):
        return connection(Kafka(Settings()), self.address)

    def login(self, user):
        """The settings that get in as this user."""
        if user == CERTIFIED:
            settings = {"kafka": self.tls, "security_protocol": "SSL"}
            settings |= {"tls_cert_file": self.client_cert, "tls_key_file": self.client_key}
        else:
            settings = {"kafka": self.sasl, "security_protocol": "SASL_SSL"}
            settings |= {"sasl_mechanism": MECHANISMS[user]}
            settings |= {"sasl_username": user, "sasl_password": PASSWORD}
        return settings | {"tls_ca_file": self.ca_file}

    async def grant(self, user, rights):
        await self._change(CreateAclsRequest, user, rights, is_granted=True)

    async def revoke(self, user, rights):
        await self._change(DeleteAclsRequest, user, rights, is_granted=False)

    async def _change(self, request, user, rights, is_granted):
        async with self._admin() as admin:
            for right in rights:
                pattern = _PREFIXED if right.is_prefix else _LITERAL
                acl = (_RESOURCES[right.resource], right.name, pattern, f"User:{user}", "*")
                acl += (_OPERATIONS[right.operation], _ALLOW)
                await admin.send(request(*acl))

            async with asyncio.timeout(60):  # they come into force in order, so the last will do
                while bool((await admin.send(DescribeAclsRequest(*acl))).resources) != is_granted:
                    await asyncio.sleep(0.005)
