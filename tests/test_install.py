"""Installs outside the checkout: a compiled wheel, and a git URL on a machine with no compiler."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, tazmin

WHERE = "import processors.tape as module; print(module.__file__)"


def call(*command, cwd, **env):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=clean | env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stdout


def install(directory, *what, **env):
    call(sys.executable, "-m", "venv", "venv", cwd=directory)
    tools = directory / "venv/bin"
    call(
        tools / "pip", "install", "-q", "-c", ROOT / "constraints.txt", *what, cwd=directory, **env
    )
    return tools


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The working tree as a repository of its own, less all that git ignores."""
    copy = tmp_path_factory.mktemp("source")
    for name in call("git", "ls-files", "-coz", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    call("git", "init", "-q", cwd=copy)
    call("git", "add", ".", cwd=copy)
    call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "Copy", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def compiled(source, tmp_path_factory):
    directory = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "build", "--outdir", directory, source, cwd=directory)
    (wheel,) = directory.glob("*.whl")
    return install(directory, f"{wheel}[dev]")


def test_the_compiled_wheel_plays_the_same_demo(compiled):
    assert call(compiled / "python", "-c", WHERE, cwd="/").strip().endswith(".so")
    assert call(compiled / "tazmin", "demo", cwd="/") == tazmin("demo").stdout


def test_the_compiled_wheel_passes_tests_of_the_rules_the_daemon_and_the_console(
    compiled, tmp_path, broker
):
    """Compiled code checks types as it runs, so it can fail where the source does not."""
    project = tmp_path / "project"
    shutil.copytree(
        ROOT, project, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "node_modules")
    )
    for package in ("schemas", "processors", "stream"):
        shutil.rmtree(project / package)
    if (ROOT.parent / "shared").exists():
        (tmp_path / "shared").symlink_to(ROOT.parent / "shared")
    chosen = [
        "tests/processors",
        "tests/stream/kafka/test_end_to_end.py",
        "tests/release/test_state.py",
        "tests/console/test_account.py",
        "tests/console/test_acting.py",
    ]
    call(compiled / "pytest", "-q", "-x", *chosen, cwd=project, TEST_KAFKA=broker)


def test_a_git_url_installs_without_a_compiler(source, tmp_path):
    tools = install(tmp_path, f"git+file://{source}", CC="no-such-compiler")
    where = call(tools / "python", "-c", WHERE, cwd="/").strip()
    assert where.startswith(str(tmp_path))
    assert where.endswith(".py")
    assert call(tools / "tazmin", "demo", cwd="/") == tazmin("demo").stdout
