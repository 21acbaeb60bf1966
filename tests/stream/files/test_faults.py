"""Late, repeated and mistaken input: each case of tests/faults must end in the right book."""

import asyncio
import json

import pytest

from stream.files.notes import Notes
from stream.files.options import reading
from stream.files.reading import read_files
from tests.processors.storing import StoredEngine
from tests.rig import QUICK, Site
from tests.support import ROOT, facts, of, states, tazmin

FOLDERS = sorted(path.parent for path in (ROOT / "tests/faults").glob("*/case.json"))
each_case = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def case_in(folder):
    return json.loads((folder / "case.json").read_text(encoding="utf-8"))


def shown(key, wanted, messages):
    """What the messages show for one key of `want`."""
    if key == "rejects":
        return [reject["reason"] for reject in of(messages, "reject")]
    if key == "alert":
        kinds = [alert["kind"] for alert in of(messages, "alert")]
        return wanted if wanted in kinds else kinds
    name, field = key.rsplit(".", 1)
    calls = of(messages, "margin_call", account=name)
    if field == "calls":
        return [call["action"] for call in calls if call["action"] != "restated"]
    if field == "due":
        return calls[-1]["due"]
    if field == "obligation":
        last = of(messages, "obligation", account=name)[-1]
        return [last["status"], last["quantity"]]
    if field == "daily":
        settled = of(messages, "settlement", symbol=name)
        return [one["price"] for one in settled if one["kind"] != "live"][-1]
    if field == "positions":
        held = states(messages)["margin", name]["positions"]
        return {position["symbol"]: position["quantity"] for position in held}
    is_rate = field in ("strike", "size", "initial")
    return states(messages)["rate" if is_rate else "margin", name][field]


def assert_right(folder, messages):
    want = {key: value for key, value in case_in(folder)["want"].items() if key != "remark"}
    assert {key: shown(key, value, messages) for key, value in want.items()} == want, folder.name


def test_no_case_is_missed():
    assert len(FOLDERS) == len([one for one in (ROOT / "tests/faults").iterdir() if one.is_dir()])
    assert len(FOLDERS) >= 31


@each_case
def test_replay(folder, command, monkeypatch):
    monkeypatch.chdir(folder)
    case = case_in(folder)
    ran = command("replay", "--json", *case["arguments"])
    assert_right(folder, ran.lines)
    assert case["want"].get("remark", "") in ran.err
    assert ran.status == (1 if of(ran.lines, "reject") else 0)


def records_of(arguments):
    files, statements, rest = [], [], iter(arguments)
    for argument in rest:
        if argument == "--statement":
            statements.append(next(rest))
        elif argument != "--separate":
            files.append(argument)
    options = reading(statements=statements, separate="--separate" in arguments)
    return list(read_files(files, options=options, notes=Notes(lambda remark: None)))


@each_case
def test_a_restart_after_every_event_changes_nothing(folder, monkeypatch):
    monkeypatch.chdir(folder)
    steady, restarted = StoredEngine(partitions=2), StoredEngine(partitions=2)
    expected, messages = [], []
    for record in records_of(case_in(folder)["arguments"]):
        expected += steady.feed(record)
        messages += restarted.feed(record)
        for processor in range(3):
            restarted.restart(processor)
    assert_right(folder, messages)
    assert facts(messages) == facts(expected)


@pytest.mark.parametrize("share", range(4))
async def test_through_publish_and_kafka(share, broker, tmp_path):
    """Each case needs a daemon of its own, and most of its time is waiting."""

    async def play(folder):
        site = Site(broker, tmp_path, **QUICK, partitions=1)
        try:
            await site.create()
            daemon = site.start()
            arguments = case_in(folder)["arguments"]
            sent = await asyncio.to_thread(
                tazmin, "publish", *arguments, env=site.env(), cwd=folder
            )
            assert sent.returncode == 0, sent.stderr
            await site.caught_up()
            assert await daemon.stop() == 0
            assert_right(folder, await site.messages())
        finally:
            site.close()

    await asyncio.gather(*map(play, FOLDERS[share::4]))
