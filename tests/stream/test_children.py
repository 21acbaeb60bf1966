"""Plain `tazmin run` has the market and the ledgers in child processes, and acts as one."""

import json
import os
import signal

import pytest

from tests.chaos.fleet import WORKERS
from tests.deploy.books import debts
from tests.deploy.servers import get, scraped, until_equal
from tests.rig import is_alive, until


async def working(site, **options):
    daemon = site.start(**options)
    await until(lambda: daemon.workers() == WORKERS)
    return daemon


@pytest.mark.parametrize("is_frozen", [False, True])
async def test_no_child_outlives_a_parent_that_is_killed(site, is_frozen):
    daemon = await working(site)
    _, market, ledger = daemon.pids()
    if is_frozen:
        daemon.signal(signal.SIGSTOP)
    daemon.process.kill()
    await until(lambda: not is_alive(market) and not is_alive(ledger), 10)


async def test_a_child_ends_with_its_parent_where_the_system_does_not_see_to_it(site):
    daemon = await working(
        site, prelude="from stream import children; children._PR_SET_PDEATHSIG = 0"
    )
    children = daemon.pids()[1:]
    daemon.process.kill()
    await until(lambda: not any(map(is_alive, children)), 10)


async def test_no_child_is_left_by_a_daemon_that_never_reached_kafka(brokerless):
    daemon = brokerless.start()
    await until(lambda: daemon.logs("Still trying"))
    _, *children = daemon.pids()
    assert len(children) == 2
    assert await daemon.stop() == 0
    assert not any(map(is_alive, children))


async def test_a_child_that_is_killed_stops_the_daemon_so_that_it_is_started_again(site):
    daemon = await working(site)
    _, market, ledger = daemon.pids()
    os.kill(ledger, signal.SIGKILL)
    assert await daemon.exit_status() == 70
    (entry,) = daemon.logs("was killed")
    assert (entry["role"], entry["signal"]) == ("ledger", 9)
    assert not is_alive(market)


async def test_a_signal_to_all_its_processes_is_a_clean_stop(site):
    """As from Ctrl-C, or from systemd."""
    daemon = await working(site)
    for pid in reversed(daemon.pids()):
        os.kill(pid, signal.SIGTERM)
    assert await daemon.exit_status() == 0
    assert {entry.get("worker") for entry in daemon.logs("stopped")} == {None, *WORKERS}


async def test_a_child_that_hangs_fails_the_health_checks_and_holds_up_no_scrape(site):
    impatient = "from stream import children; children._SILENT_SECONDS = 3"
    daemon = await working(site, prelude=impatient, watchdog_seconds=2)

    async def problems():
        return json.loads((await get(daemon, "/healthz"))[1])["problems"]

    async def running():
        return {worker for (worker,) in await scraped(daemon, "tazmin_worker_running", "worker")}

    _, market, _ = daemon.pids()
    assert await running() == WORKERS
    os.kill(market, signal.SIGSTOP)
    assert "market-group" in (await until(problems))[0]
    assert (await scraped(daemon, "tazmin_component_ready", "component"))["market-group",] == 0
    assert await running() == WORKERS - {"market"}  # which fires TazminMarketStopped
    os.kill(market, signal.SIGCONT)
    await until_equal(problems, [])
    await until_equal(running, WORKERS)


async def test_one_scrape_has_the_figures_of_all_its_processes(site):
    daemon = await working(site)
    await site.send(debts(["A", "B", "C"]))
    await site.caught_up()
    assert await scraped(daemon, "tazmin_input_records_total") == {(): 3}
    assert await scraped(daemon, "tazmin_event_to_call_seconds_count") == {(): 3}
    assert await scraped(daemon, "tazmin_worker_running", "worker") == {(w,): 1 for w in WORKERS}
    by_role = await scraped(daemon, "tazmin_role_cpu_seconds_total", "role")
    assert by_role.keys() == {("market",), ("ledger",), ("gateway",)}
    open_files = [len(os.listdir(f"/proc/{pid}/fd")) for pid in daemon.pids()]  # noqa: PTH208
    assert (await scraped(daemon, "tazmin_process_open_fds"))[()] > max(open_files) + 10


async def test_one_role_alone_has_no_child(site):
    daemon = site.start("market")
    await until(daemon.workers)
    assert daemon.pids() == [daemon.process.pid]
