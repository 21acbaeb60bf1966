"""The steps of docs/operations.md, on the release's own code from the repository's history."""

import subprocess

import pytest

from tests.release.surface import as_known, recorded_surface
from tests.rig import ROOT, until
from tests.simulated import simulated_week
from tests.support import facts, run

RELEASE = "ac0dbd1"
WEEK = simulated_week()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A prelude that makes a daemon the release."""
    source = tmp_path_factory.mktemp(RELEASE)
    folders = ["schemas", "processors", "stream"]
    archive = subprocess.check_output(["git", "archive", RELEASE, *folders], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    return f"import sys; sys.path.insert(0, {str(source)!r})"


async def feed(site, start, end):
    await site.send(WEEK[start:end])
    await site.caught_up()


async def assert_facts_of_one_run(site):
    def known(messages):
        return facts(list(as_known(recorded_surface(RELEASE), messages)))

    def without_upgrade(messages):
        return [one for one in messages if one.get("kind") != "terms_changed"]

    assert known(without_upgrade(await site.messages())) == known(run(WEEK))


async def test_processes_with_every_role_are_replaced_one_at_a_time(site, released):
    olds = [site.start(prelude=released) for _ in range(2)]
    await feed(site, 0, 500)
    first = site.start()
    await until(lambda: len(first.logs("standing by")) == 2)
    assert await olds[0].stop() == 0
    await feed(site, 500, 1000)
    assert not first.workers()
    second = site.start()
    await until(lambda: len(second.logs("standing by")) == 2)
    await site.send(WEEK[1000:1500])
    assert await olds[1].stop() == 0
    await feed(site, 1500, None)
    await assert_facts_of_one_run(site)


async def test_separate_roles_are_replaced_ledgers_first(site, released):
    olds = {role: site.start(role, prelude=released) for role in ("ledger", "market")}
    await feed(site, 0, 500)
    for start, role in ((500, "ledger"), (1000, "market")):
        new = site.start(role)
        await until(lambda new=new: new.logs("standing by"))
        assert new.logs("waiting for an earlier release")
        await site.send(WEEK[start : start + 250])
        assert await olds[role].stop() == 0
        await feed(site, start + 250, start + 500)
    await feed(site, 1500, None)
    await assert_facts_of_one_run(site)
