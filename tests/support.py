"""Helpers for tests of every package."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import msgspec
import pytest

from processors.engine import Engine
from schemas.records import IN_FILE, Record
from schemas.rulebook import load_rulebook, read_toml

ROOT = Path(__file__).parent.parent
CASES = ["pistachio-call", "four-products-1398", "four-products-1405"]
STATES = {"rate": "symbol", "margin": "account"}


def case_file(name, part="input"):
    return ROOT / "tests/cases" / f"{name}.{part}.jsonl"


def shared(name):
    """A file of the exchanges' own data, which is not ours to pass on, or a skip."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the exchanges' file {name} is not beside the checkout")
    return path


def read_lines(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def records(events):
    raws = [e if isinstance(e, bytes) else msgspec.json.encode(e) for e in events]
    return [Record(raw, "test", IN_FILE, line).parse() for line, raw in enumerate(raws, 1)]


def plain(messages):
    return msgspec.json.decode(msgspec.json.encode(messages))


def run(events, toml="", partitions=1, batch=1):
    """Every message that the events cause, as a subscriber would read it."""
    engine = Engine(load_rulebook(read_toml(toml)), partitions)
    parsed, messages = records(events), []
    for start in range(0, len(parsed), batch):
        messages += engine.process(parsed[start : start + batch])
    return plain(messages + engine.end_input() + engine.refresh())


def of(messages, type, **fields):
    return [
        message
        for message in messages
        if message["type"] == type and all(message.get(k) == v for k, v in fields.items())
    ]


def facts(messages):
    """Facts by type and key, in order. Where a reject came from is left out."""
    grouped = defaultdict(list)
    for message in messages:
        kind = message["type"]
        if kind == "reject":
            grouped[kind, ""].append((message["reason"], message["original"]))
        elif kind == "alert":
            grouped[kind, message["id"]].append(message)
        elif kind not in STATES:
            grouped[kind, message.get("account") or message["symbol"]].append(message)
    return dict(grouped)


def states(messages):
    """The last `rate` and `margin` of each key, without its time."""
    return {
        (m["type"], m[STATES[m["type"]]]): {k: v for k, v in m.items() if k != "time"}
        for m in messages
        if m["type"] in STATES
    }


def assert_agrees_with_case(messages, name):
    """Compare as the cases' README says: whole sequences, and only the expected fields."""

    def sequences(source):
        grouped = defaultdict(list)
        for m in source:
            if m["type"] == "settlement":
                grouped[m["symbol"], m["kind"]].append(m)
            elif m["type"] == "margin_call" and m["action"] != "restated":
                grouped["call", m["account"]].append(m)
        return grouped | {key: [m] for key, m in states(source).items()}

    expected = sequences(read_lines(case_file(name, "expected")))
    actual = sequences(messages)
    assert {key for key in actual if key[0] != "rate"} == {k for k in expected if k[0] != "rate"}
    for key, wanted in expected.items():
        assert [{f: a.get(f) for f in w} for a, w in zip(actual[key], wanted)] == wanted, key  # noqa: B905
        assert len(actual[key]) == len(wanted), key


def tazmin(*args, stdin=None, env=None, cwd=None, timeout=120):
    """Run the command as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "stream", *map(str, args)],
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
        cwd=cwd,
        timeout=timeout,
    )
