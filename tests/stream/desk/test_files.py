"""`tazmin desk` over files."""

import json

import pytest

from tests.stream.desk.officer import officer_at
from tests.support import tazmin


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    path = tmp_path_factory.mktemp("desk") / "simulated.jsonl"
    assert tazmin("demo", "--events", str(path)).returncode == 0
    return path


def written(folder, name, text):
    (folder / name).write_text(text, "utf-8")
    return folder / name


async def test_it_answers_as_explain_does_and_the_clock_stands_at_the_last_event(day):
    async with officer_at(day) as officer:
        overview = await officer.overview()
        for account in ("A-101", "A-103", "MM-1"):
            explained = json.loads(tazmin("explain", account, str(day), "--json").stdout)
            assert await officer.explain(account) == explained
        listed = (await officer.calls())["A-101"]
        explained = await officer.explain("A-101")
        assert listed["amount"] == explained["required"] - explained["equity"]
        freshness = await officer.freshness()
    assert overview["source"] == "files" and overview["freshness"] == freshness
    assert freshness["now"] == freshness["last_event"] == "2024-11-10T17:30:00+03:30"
    assert (freshness["speed"], freshness["input"]) == (0, "old")


async def test_a_refused_row_is_a_reject_that_names_its_column(day, tmp_path):
    text = "account,موجودی\nN-1,5000\nN-2,plenty\n"
    flags = ["--statement", written(tmp_path, "cash.csv", text), "--date", "1403/08/20 18:00"]
    async with officer_at(day, *flags, "--column", "موجودی=balance") as officer:
        (reject,) = await officer.rejects()
        assert reject["id"].endswith("cash.csv:3") and "موجودی" in reject["message"]
        assert (await officer.explain("N-1"))["cash"] == 5000
        assert "cash.csv, row 3" in officer.desk.errors()


@pytest.mark.parametrize(("text", "rejects"), [("", 0), ('{"type":"cash"}\n', 1)])
async def test_files_with_no_event_give_an_empty_book(tmp_path, text, rejects):
    async with officer_at(written(tmp_path, "none.jsonl", text)) as officer:
        assert (await officer.freshness())["input"] == "none"
        assert await officer.calls() == {} and len(await officer.rejects()) == rejects
        assert (await officer.get("/market"))["series"] == []
        assert await officer.reason("/accounts/A") == (404, "unknown_account")


async def test_a_series_that_is_gone_leaves_the_market(day, tmp_path):
    later = written(tmp_path, "later.jsonl", '{"type":"clock","time":"1403/11/20 10:00"}\n')
    async with officer_at(day, later) as officer:
        assert [one["symbol"] for one in (await officer.get("/market"))["series"]] == ["PSES03"]


async def test_an_action_changes_no_file_and_is_gone_after_a_restart(day):
    before = day.read_bytes()
    async with officer_at(day) as officer:
        first, now = await officer.calls(), (await officer.freshness())["now"]
        decision = {"id": "d", "time": now, "account": "A-101", "action": "extend", "note": "ok"}
        await officer.act("/decisions", decision | {"due": "2024-11-13T10:00:00+03:30"})
        assert await officer.calls() != first
    async with officer_at(day) as officer:
        assert await officer.calls() == first and day.read_bytes() == before
