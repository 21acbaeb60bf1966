"""A bug ends any command with 70, and only what an operator can mend ends it with 2."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.rig import ROOT, entry_point

FAULT = """
    import asyncio
    from schemas.refusal import SetupError
    from stream import settings

    def fail(*_):
        raise {}

    settings.load_config = fail
"""


def run(prelude, *args, stdout=subprocess.PIPE):
    command = [sys.executable, *entry_point(prelude), *args]
    env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": ""}
    return subprocess.run(command, env=env, stdout=stdout, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("command", "error"),
    [
        ("run", "KeyError('planted')"),
        ("replay -", "AssertionError('planted')"),
        ("explain A", "EOFError('planted')"),
        ("redrive", "asyncio.CancelledError('planted')"),
        ("settle -", "ExceptionGroup('', [SetupError('mend me'), KeyError('planted')])"),
    ],
)
def test_an_unexpected_error_exits_with_70_and_its_traceback(command, error):
    result = run(FAULT.format(error), *command.split())
    assert result.returncode == 70
    assert "Traceback" in result.stderr and "planted" in result.stderr


@pytest.mark.parametrize(
    "error", ["SetupError('mend me')", "ExceptionGroup('', [SetupError('mend me')] * 2)"]
)
def test_a_setup_error_exits_with_2_and_one_line(error):
    result = run(FAULT.format(error), "run")
    assert (result.returncode, result.stderr) == (2, "tazmin: mend me\n")


def test_a_command_that_cannot_be_imported_exits_with_70():
    result = run("import sys; sys.modules['stream.commands.settle'] = None", "--help")
    assert result.returncode == 70
    assert "stream.commands.settle" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="/dev/full is Linux's")
def test_output_that_fails_only_as_the_process_ends_exits_with_70():
    with Path("/dev/full").open("w") as full:
        result = run(None, "--version", stdout=full)
    assert result.returncode == 70
    assert "No space left" in result.stderr


def test_every_deployment_starts_the_daemon_again_after_a_bug():
    status = run(FAULT.format("KeyError"), "run").returncode
    unit = dict(
        re.findall(r"^(\w+)=(.*)", (ROOT / "deploy/systemd/tazmin.service").read_text(), re.M)
    )
    assert unit["Restart"] == "always"
    assert str(status) not in unit["RestartPreventExitStatus"].split()
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    assert compose["services"]["tazmin"]["restart"] == "unless-stopped"
    for role in ("market", "ledger", "gateway"):  # Kubernetes restarts a Deployment's pods always
        manifest = yaml.safe_load((ROOT / f"deploy/kubernetes/{role}.yaml").read_text())
        assert manifest["kind"] == "Deployment"
