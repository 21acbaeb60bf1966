"""The throughput of plain `tazmin run`, beside that of the last release on the same events."""

import json
import shutil
import subprocess
import sys
import tempfile
from hashlib import sha256
from pathlib import Path
from statistics import median

from benchmarks.harness import ONE_PROCESS, Bench
from benchmarks.throughput import Day, tazmin
from tests.release.surface import as_known, recorded_surface
from tests.rig import ROOT

RELEASE = "ac0dbd1"
EVENTS, ACCOUNTS, ROUNDS = 300_000, 100_000, 3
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


async def measure(bench: Bench) -> None:
    builds = {RELEASE: Bench(bench.address, bench.directory, str(install(RELEASE))), "today": bench}
    day, expected = Day(ACCOUNTS, EVENTS), ""
    rates: dict[str, list[float]] = {name: [] for name in builds}
    costs: dict[str, list[float]] = {name: [] for name in builds}
    print(f"{EVENTS:,} events, {ACCOUNTS:,} accounts, {ROUNDS} rounds")
    for turn in range(ROUNDS):
        # Each goes first in turn, since the broker warms up and the host's load drifts.
        for name in reversed(builds) if turn % 2 else builds:
            run = await tazmin(builds[name], day, ONE_PROCESS)
            found = digest(run.facts)
            expected = expected or found
            assert found == expected, f"the facts of {name} differ from those of the first run"
            rates[name].append(run.rate)
            costs[name].append(cost := sum(run.cpu.values()))
            figures = f"{run.rate:,.0f} events/s, {cost:.1f} µs of CPU an event"
            print(f"    {name}: {figures}, {len(run.facts):,} facts", flush=True)
    rate, cpu = ({name: median(runs[name]) for name in builds} for runs in (rates, costs))
    for name in builds:
        print(f"  {name}, median: {rate[name]:,.0f} events/s, {cpu[name]:.1f} µs of CPU an event")
    print(
        f"  today: {rate['today'] / rate[RELEASE]:.2f} x the events/s of {RELEASE}, "
        f"{cpu['today'] / cpu[RELEASE]:.2f} x its CPU an event; facts equal"
    )
