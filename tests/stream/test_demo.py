import io
import json
import os
import re
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from rich.cells import cell_len
from rich.console import Console

from schemas.rulebook import load_rulebook
from schemas.times import SECOND
from stream.demo import picture, play, scenario
from stream.demo.board import DemoBoard
from stream.demo.simulation import TimedEvent, simulate
from stream.demo.view import frame
from tests.rig import entry_point
from tests.support import ROOT, of, run, states, tazmin

RULEBOOK = load_rulebook()


@pytest.fixture(scope="module")
def lines():
    return simulate(RULEBOOK)


@pytest.fixture(scope="module")
def messages(lines):
    return run([line.raw for line in lines], batch=100)


def screen(board, now, width, height):
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    console.print(frame(board, now, width, height))
    return console.file.getvalue().splitlines()


def test_the_day_settles_all_four_products_from_their_tapes(messages):
    products = {rate["symbol"]: rate["product"] for rate in of(messages, "rate")}
    daily = of(messages, "settlement", kind="daily", source="tape")
    assert {products[settlement["symbol"]] for settlement in daily} == {
        listing.product for listing in RULEBOOK.series
    }


def test_the_shock_brings_warnings_calls_and_cures_and_nothing_before_it_does(messages):
    warnings, calls = of(messages, "alert", kind="margin_warning"), of(messages, "margin_call")
    assert {call["account"] for call in calls} < {warning["account"] for warning in warnings}
    assert {call["action"] for call in calls} == {"issued", "cured", "restated"}
    assert {call["cause"]["type"] for call in calls if call["action"] == "cured"} == {
        "cash",
        "trade",
    }
    assert min(message["time"] for message in warnings + calls) > "2024-11-10T11:15"


def test_the_day_has_no_reject_and_no_alert_but_those_of_the_shock(messages):
    assert of(messages, "reject") == []
    kinds = {alert["kind"] for alert in of(messages, "alert")}
    assert kinds == {"margin_warning", "limit_reached", "margin_change"}


def test_the_seed_decides_the_events_and_their_times_rise(lines):
    assert lines == simulate(RULEBOOK) != simulate(RULEBOOK, seed=1)
    assert [line.time for line in lines] == sorted({line.time for line in lines})


def test_piped_it_prints_a_plain_report_with_the_engines_figures(messages):
    done = tazmin("demo", env={"FORCE_COLOR": "1"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "simulated" in done.stdout and "\x1b" not in done.stdout
    for settlement in of(messages, "settlement", kind="daily"):
        assert re.search(f"{settlement['symbol']}.* {settlement['price']:,} ", done.stdout)
    for call in of(messages, "margin_call", action="issued"):
        assert f"{call['account']} must pay {call['amount']:,}" in done.stdout
        assert f"{states(messages)['margin', call['account']]['equity']:,}" in done.stdout


def test_events_go_to_a_file_or_to_standard_output_with_nothing_else(lines, tmp_path):
    expected = b"".join(line.raw + b"\n" for line in lines)
    assert tazmin("demo", "--events", tmp_path / "day.jsonl").stdout == ""
    assert (tmp_path / "day.jsonl").read_bytes() == expected
    assert tazmin("demo", "--events", "-", "--speed", "1e6").stdout == expected.decode()


def test_replay_gives_the_written_events_the_same_calls(messages):
    done = tazmin("replay", "--json", "-", stdin=tazmin("demo", "--events", "-").stdout)
    replayed = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0
    for account in scenario.CLIENTS:
        calls = of(messages, "margin_call", account=account)
        assert of(replayed, "margin_call", account=account) == calls


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--speed", "0"], "--speed: expected a number above 0"),
        (["--speed", "nan"], "--speed: expected a number above 0"),
        (["--events", "no/such/folder/day.jsonl"], "cannot write no/such/folder/day.jsonl"),
    ],
)
def test_a_bad_flag_gets_one_line_and_status_2(flags, cause, tmp_path):
    done = tazmin("demo", *flags, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


class FakeTime:
    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_a_paced_event_comes_when_its_time_has_passed_at_that_speed(monkeypatch):
    monkeypatch.setattr(play, "time", wall := FakeTime())
    lines = [TimedEvent(seconds * SECOND, b"%d" % seconds) for seconds in (100, 110, 160)]
    came = {raw: wall.now for _, raws in play.paced(lines, 10) for raw in raws}
    assert came == pytest.approx({b"100": 0, b"110": 1, b"160": 6}, abs=0.11)


def test_the_live_views_pace_plays_the_day_within_half_a_minute(lines, monkeypatch):
    monkeypatch.setattr(play, "time", wall := FakeTime())
    assert sum(len(raws) for _, raws in play.paced(lines, play.LIVE_SPEED)) == len(lines)
    assert wall.now < 25


def test_every_frame_fits_its_terminal_and_from_80_by_24_nothing_is_cut(lines):
    board = DemoBoard(RULEBOOK)
    for start in range(0, len(lines), 700):
        taken = lines[start : start + 700]
        board.take(line.raw for line in taken)
        for width, height in [(80, 24), (80, 22), (100, 28), (200, 60), (50, 14), (10, 9)]:
            shown = screen(board, taken[-1].time, width, height)
            assert len(shown) <= height and max(map(cell_len, shown)) <= width
            if width >= 80:
                assert "…" not in "".join(shown)
                assert all(series.symbol in "".join(shown) for series in scenario.SERIES)


def test_an_accounts_name_is_never_read_as_markup(lines):
    board = DemoBoard(RULEBOOK)
    board.take(line.raw.replace(b"A-101", b"[/red]") for line in lines)
    shown = "\n".join(screen(board, scenario.END, 120, 40))
    assert "[/red] call" in shown and "[/red] must pay" in shown


def on_a_terminal(*flags, interrupt=False):
    ours, theirs = pytest.importorskip("pty").openpty()
    env = {"PYTHONPATH": str(ROOT), "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    # A shell's `&` leaves SIGINT ignored, and a child would inherit that.
    takes_ctrl_c = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, *entry_point(takes_ctrl_c), "demo", *flags]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 65_536):
                shown += chunk
                if interrupt and b"Calls and alerts" in shown:
                    process.send_signal(signal.SIGINT)
                    interrupt = False
        except OSError:  # how Linux says that the other end has closed
            pass
    os.close(ours)
    return process.returncode, shown.decode()


LEAVE_SCREEN, SHOW_CURSOR = "\x1b[?1049l", "\x1b[?25h"


def test_on_a_terminal_it_ends_by_itself_and_leaves_its_last_frame():
    status, shown = on_a_terminal("--speed", "50000")
    left = shown.partition(LEAVE_SCREEN)[2]
    assert status == 0
    assert "17:30" in left and "call restated" in left and "▇" in left


def test_ctrl_c_gives_the_terminal_back_with_no_traceback():
    status, shown = on_a_terminal(interrupt=True)
    assert status == 130
    assert LEAVE_SCREEN in shown and SHOW_CURSOR in shown and "Traceback" not in shown


def test_the_picture_is_the_live_view_and_loads_nothing():
    for svg in (picture.draw(), (ROOT / "docs/demo.svg").read_text("utf-8")):
        assert "call\xa0cured" in "".join(ElementTree.fromstring(svg).itertext())
        assert re.findall(r"https?:[^\"]*|@font-face|href", svg) == ["http://www.w3.org/2000/svg"]
