"""The last release, compiled, to be measured beside today's code."""

import json
import shutil
import subprocess
import sys
import tempfile
from hashlib import sha256
from pathlib import Path

from benchmarks.harness import Bench
from tests.release.surface import as_known, recorded_surface
from tests.rig import ROOT

RELEASE = "ac0dbd1"
IS_COMPILED = "from processors import tape; assert not tape.__file__.endswith('.py'), 'no compiler'"


def install(commit: str) -> Path:
    """The Python of a compiled install of this commit, which is built once and kept."""
    venv = ROOT / f".venv-{commit}"
    python, done = venv / "bin/python", venv / ".installed"
    if done.exists():
        return python
    print(f"  compiling {commit} into {venv.name}, which takes minutes", flush=True)
    shutil.rmtree(venv, ignore_errors=True)
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "-c", "constraints.txt", "."], cwd=source, check=True)
    subprocess.run([python, "-c", IS_COMPILED], cwd="/", check=True)
    done.touch()
    return python


def digest(facts: list[bytes]) -> str:
    """Of all that the release knew of them, so that a field added since makes no difference."""
    known = as_known(recorded_surface(RELEASE), map(json.loads, facts))
    lines = sorted(json.dumps(fact, sort_keys=True) for fact in known)
    return sha256("\n".join(lines).encode()).hexdigest()


def beside(bench: Bench) -> Bench:
    """On the same broker."""
    return Bench(bench.address, bench.directory, str(install(RELEASE)))
