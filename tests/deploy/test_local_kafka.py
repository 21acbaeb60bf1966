"""deploy/local-kafka: the ports that it chooses, and what it says when a broker does not start."""

import subprocess

import pytest

from tests.rig import Broker


def test_no_port_is_given_out_twice_though_every_draw_is_the_same(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import random; random.seed(1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    cluster = Broker(tmp_path / "kafka", size=2)
    try:
        cluster.start()
        files = [*tmp_path.glob("kafka/*/port"), *tmp_path.glob("kafka/*/controller")]
        assert len({file.read_text() for file in files}) == 4
    finally:
        cluster.remove()


@pytest.mark.parametrize(
    ("setting", "failure", "cause"),
    [
        ("num.io.threads=many", "could not format", "Invalid value many"),
        ("metric.reporters=no.such.Reporter", "the broker stopped", "no.such.Reporter"),
    ],
)
def test_a_failed_start_shows_kafkas_own_reason(tmp_path, capfd, setting, failure, cause):
    (tmp_path / "extra").write_text(setting + "\n")
    broker = Broker(tmp_path / "kafka", tmp_path / "extra")
    try:
        with pytest.raises(subprocess.CalledProcessError):
            broker.start()
    finally:
        broker.remove()
    said = capfd.readouterr().err
    assert failure in said
    assert cause in said
