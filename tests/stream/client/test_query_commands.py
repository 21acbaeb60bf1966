import json
import re
import socket

import pytest

from schemas.queries import UnknownAccount
from stream.client.remote import DaemonClient
from stream.settings import Settings
from tests.processors.queries.books import Book, cash, event, position, share
from tests.stream.gateway.caller import Caller
from tests.support import ROOT, tazmin

NAME = "[red]A"
EVENTS = [
    *share(),
    event("official_price", symbol="PSAZ98", price=1_200_000),
    cash(16_000_000, NAME),
    position("CALL", -2, NAME),
    position("PSAZ98", 1, NAME),
]
TRADE = "--account", NAME, "--trade", "CALL=-1@350", "--shock", "pistachio=-5%"


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text("".join(json.dumps(one) + "\n" for one in EVENTS))
    return path


async def test_the_commands_answer_alike_from_a_daemon_and_from_files(site, file):
    caller = await Caller.of(site.start())
    await site.send(EVENTS)
    await caller.agrees(Book(EVENTS))
    for command, status in [
        (("explain", NAME), 0),
        (("what-if", *TRADE, "--json"), 0),
        (("what-if", "--shock", "PSAZ98=1,000,000"), 0),
        (("what-if", "--shock", "ذوب آهن=9%", "--reprice", "--interest-rate", "25%"), 0),
        (("what-if", "--shock", "gold=5"), 1),
        (("explain", "nobody"), 1),
    ]:
        asked, read = tazmin(*command, "--http", caller.address), tazmin(*command, file)
        assert (asked.returncode, read.returncode) == (status, status), asked.stderr
        assert (asked.stdout, asked.stderr) == (read.stdout, read.stderr)


def test_explain_shows_the_working_and_the_call_prices(file):
    shown = tazmin("explain", NAME, file).stdout
    assert shown.startswith("Account [red]A (individual), as of 1398/09/26 11:00: ok")
    assert "step_up(base, 100,000) + P 300 x 1,000 = 1,400,000" in shown
    assert "1,150,599 (-4.1%)" in shown


def test_what_if_says_that_it_repriced_and_what_it_assumed(file):
    shocks = "--shock", "ذوب آهن=+10%", "--reprice"
    shown = tazmin("what-if", file, *shocks, "--interest-rate", "90").stdout
    assert "Repriced 2 options at an interest rate of 90%." in shown
    assert "CALL is marked too low to imply a volatility" in shown
    assert "mark of" not in shown


def test_explain_says_what_to_close():
    shown = tazmin("explain", "2001", ROOT / "examples/files/short-option.csv").stdout
    assert re.search(r"What to close.*buy back +5\n", shown, re.DOTALL)


def test_what_if_says_whether_the_initial_margin_is_met(file):
    shown = tazmin("what-if", file, *TRADE).stdout
    assert "sell 1 CALL at 350" in shown
    # 13,000,000 for the future and 1,450,000 for each short, against equity of 10,350,000.
    assert "It is 7,000,000 rials short of the initial margin of 17,350,000." in shown
    assert "Call [red]A-1 for" in shown


def test_refused_input_is_reported_beside_the_answer(file):
    result = tazmin("explain", NAME, "-", "--json", stdin=file.read_text() + '{"type": "cash"}\n')
    assert json.loads(result.stdout) == Book(EVENTS).explain(NAME)
    assert result.returncode == 1 and "line 10: time: is missing" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "say what to try"),
        (("--trade", "CALL=1"), "--trade needs --account"),
        (("--account", "A", "--trade", "CALL"), "expected SYMBOL=QUANTITY[@PRICE]"),
        (("--shock", "CALL=+5"), "write a new price, or a change in %"),
        (("--shock", "CALL=-100%"), "would leave no price"),
    ],
)
def test_a_what_if_that_cannot_be_read_exits_2_with_the_cause(file, flags, cause):
    result = tazmin("what-if", file, *flags)
    assert result.returncode == 2 and cause in result.stderr


def test_a_command_waits_for_a_daemon_that_is_catching_up(monkeypatch):
    answers = iter([(503, "not_ready"), (503, "ledger_behind"), (404, "unknown_account")])

    def exchange(*_):
        status, reason = next(answers)
        return status, json.dumps({"reason": reason, "message": reason}).encode()

    monkeypatch.setattr(DaemonClient, "_exchange", exchange)
    with pytest.raises(UnknownAccount):
        DaemonClient(Settings()).explain("A")


def test_with_no_daemon_a_command_says_what_to_do():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        result = tazmin("explain", "A", "--http", f"http://{address}/")
    assert result.returncode == 2
    assert f"no daemon answers at http://{address}/ (Connection refused)" in result.stderr
