"""How `tazmin desk` starts, stops and refuses."""

import asyncio
import signal
import socket

import aiohttp
import pytest

from schemas.console import OPERATOR_HEADER
from tests.stream.desk.officer import officer_at
from tests.support import tazmin

SECRET = "a-secret-of-sara"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "cannot read absent.csv"),
        (["--statement", "absent.csv"], "cannot read absent.csv"),
        (["--date", "1403/08/20"], "no file"),
        (["--speed", "-1"], "--speed: expected"),
        (["--speed", "nan"], "--speed: expected"),
        (["--speed", "2", "any.csv"], "for the simulated market"),
        (["--feed", "nyse"], "expected tse or ime"),
        (["--url", "http://127.0.0.1:1"], "no --feed"),
        (["--feed", "tse", "--url", "127.0.0.1:1/api"], "expected"),
        (["--http", "nowhere"], "expected HOST:PORT"),
    ],
)
def test_what_cannot_run_is_named_before_any_address_is(tmp_path, arguments, cause):
    result = tazmin("desk", "--http", "127.0.0.1:0", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr and "Traceback" not in result.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        result = tazmin("desk", "--http", address)
    assert result.returncode == 2 and f"{address}: it is taken" in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_a_signal_stops_it_cleanly_with_a_stream_open(number):
    async with officer_at() as officer, aiohttp.request("get", f"{officer.desk.url}/live") as live:
        assert b'"speed":10' in await live.content.readline()
        officer.desk.process.send_signal(number)
        assert await asyncio.to_thread(officer.desk.process.wait) == 0
        assert "Traceback" not in officer.desk.errors()


async def test_the_token_and_the_operators_hold_as_on_a_daemon():
    env = {"TAZMIN_HTTP_TOKEN": "the-token", "TAZMIN_OPERATORS": f"sara={SECRET}"}
    token = {"Authorization": "Bearer the-token"}
    async with officer_at("--speed", "0", env=env) as officer:
        for path in ("/calls", "/live", "/rejects", "/accounts/C-301"):
            assert await officer.reason(path) == (401, "missing_token")
        assert (await officer.get("/readyz"))["ok"] and (await officer.get("/healthz"))["ok"]
        refused = (await officer.get("/rejects", **token))["rejects"][0]
        confirmation = {"id": refused["id"], "note": "it is right"}
        for signed, wanted in (("sara", (403, "wrong_operator")), (f"sara:{SECRET}", (200, None))):
            headers = token | {OPERATOR_HEADER: signed}
            assert await officer.reason("/confirmations", confirmation, **headers) == wanted
        assert SECRET not in officer.desk.errors() and "the-token" not in officer.desk.errors()


async def test_with_no_token_a_page_of_another_site_is_refused():
    async with officer_at("--speed", "0") as officer:
        headers = {"Sec-Fetch-Site": "cross-site"}
        assert await officer.reason("/calls", **headers) == (403, "other_site")
