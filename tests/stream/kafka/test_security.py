"""TLS with SASL, against a real broker that demands both."""

import socket
import subprocess

import pytest

from tests.rig import QUICK, Broker, Site, until
from tests.simulated import simulated_week
from tests.support import facts, run, tazmin

PASSWORD = "s3cret-of-the-desk"


def certificate(directory, name):
    key, cert = directory / f"{name}.key", directory / f"{name}.crt"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([*command.split(), *options], check=True, capture_output=True)
    return key, cert


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """The address of the secure listener, and the settings that get in."""
    directory = tmp_path_factory.mktemp("secure")
    key, cert = certificate(directory, "broker")
    (directory / "broker.pem").write_text(key.read_text() + cert.read_text())
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (directory / "extra").write_text(f"""
listeners=PLAINTEXT://127.0.0.1:@PORT@,CONTROLLER://127.0.0.1:@CONTROLLER@,SASL_SSL://127.0.0.1:{port}
sasl.enabled.mechanisms=PLAIN
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
ssl.keystore.type=PEM
ssl.keystore.location={directory}/broker.pem
listener.name.sasl_ssl.plain.sasl.jaas.config=\\
  org.apache.kafka.common.security.plain.PlainLoginModule required user_desk="{PASSWORD}";
""")
    broker = Broker(directory / "kafka", directory / "extra")
    try:
        broker.start()
        settings = {"security_protocol": "SASL_SSL", "tls_ca_file": str(cert)}
        yield f"127.0.0.1:{port}", settings | {"sasl_username": "desk", "sasl_password": PASSWORD}
    finally:
        broker.remove()


@pytest.fixture
def site(secure, tmp_path):
    site = Site(secure[0], tmp_path, **QUICK | secure[1])
    yield site
    site.close()


async def test_the_whole_job_runs_over_tls_with_sasl_and_logs_no_secret(site):
    events = simulated_week(days=2)
    daemon = site.start(log_level="debug")
    await site.send(events)
    await site.caught_up()
    assert await daemon.stop() == 0
    assert facts(await site.messages()) == facts(run(events))
    assert "Authenticated as desk" in daemon.output()
    assert PASSWORD not in daemon.output()


async def test_a_wrong_password_is_explained_and_not_logged(site):
    daemon = site.start(sasl_password="wrong-" + PASSWORD, log_level="debug")
    await until(lambda: daemon.logs("Check the address and the sasl_* and tls_* settings"))
    assert not daemon.workers()
    assert PASSWORD not in daemon.output()


def test_a_broker_with_another_certificate_is_not_trusted(site, tmp_path):
    _, other = certificate(tmp_path, "other")
    result = tazmin("publish", "-", stdin="", env=site.env(tls_ca_file=other))
    assert result.returncode == 2
    assert "accepts this SASL_SSL connection" in result.stderr
    assert tazmin("publish", "-", stdin="", env=site.env()).returncode == 0
