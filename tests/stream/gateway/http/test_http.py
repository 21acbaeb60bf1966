import asyncio
import json
from types import SimpleNamespace

import pytest
from jsonschema import Draft202012Validator

from schemas.queries import BODY_BYTES, WhatIf
from schemas.refusal import SetupError
from stream.gateway import openapi
from stream.gateway.console.routes import ConsoleRoutes
from stream.gateway.errors import RequestError
from stream.gateway.health import HealthMonitor
from stream.gateway.http.access import Access
from stream.gateway.http.routes import Routes
from stream.gateway.http.server import address_of, bind
from stream.gateway.queries.runner import BOOK_QUERIES, QueryRunner
from stream.kafka.context import DaemonContext
from stream.telemetry import Telemetry
from tests.processors.queries.books import Book, cash, position, share
from tests.rig import ROOT, Site, until
from tests.stream.gateway.caller import DOCUMENT, Caller
from tests.support import tazmin

SHOCK = {"shocks": [{"name": "CALL", "percent": 5}]}


def test_the_committed_openapi_document_is_current():
    committed = (ROOT / "docs/openapi.json").read_text()
    assert committed == openapi.text(), "python -m stream.gateway.openapi > docs/openapi.json"
    for schema in json.loads(committed)["components"]["schemas"].values():
        Draft202012Validator.check_schema(schema)


def test_the_document_has_every_route_that_is_served_and_no_other():
    access = Access(None, on_loopback=True)
    app = Routes(access, monitor=None).app()
    ConsoleRoutes(access, None).add_to(app)
    served = {(route.method.lower(), route.resource.canonical) for route in app.router.routes()}
    described = {(method, path) for path, item in DOCUMENT["paths"].items() for method in item}
    # An empty id in the path leaves it to the query.
    assert {one for one in served if one[0] != "head"} == described - {("get", "/accounts/")}


async def test_with_no_broker_a_daemon_is_alive_and_not_ready(brokerless):
    caller = await Caller.of(brokerless.start())
    assert (await caller.call("/healthz"))[0] == 200
    status, health = await caller.call("/readyz")
    assert (status, health["problems"][0]) == (503, "kafka: no broker answers")
    assert "tazmin_input_records_total 0.0" in (await caller.call("/metrics"))[1]
    assert await caller.call("/openapi.json") == (200, DOCUMENT)
    assert await caller.reason("/accounts/A") == (503, "not_ready")


async def test_a_bad_request_gets_a_4xx_that_names_the_cause(brokerless):
    daemon = brokerless.start()
    caller = await Caller.of(daemon)
    for path, body, wanted in [
        ("/account/A", None, (404, "unknown_route")),
        ("/what-if", None, (405, "wrong_method")),
        ("/accounts/", None, (400, "missing_field")),
        ("/accounts/%FF", None, (400, "invalid_field")),
        ("/accounts/a%0A%1Bb", None, (400, "invalid_field")),
        ("/accounts/" + "a" * 129, None, (422, "out_of_range")),
        ("/what-if", b"", (400, "empty_record")),
        ("/what-if", b"\xff{", (400, "invalid_json")),
        ("/what-if", {"shock": []}, (400, "invalid_field")),
        ("/what-if", SHOCK | {"limit": -1}, (422, "out_of_range")),
        ("/what-if", b" " * (BODY_BYTES + 1), (413, "too_large")),
    ]:
        assert await caller.reason(path, body) == wanted, path
    assert (await caller.call("/what-if", b"{}", **{"Content-Encoding": "gzip"}))[0] == 400
    assert not daemon.logs("bug")


async def test_a_role_with_no_gateway_says_where_to_ask(brokerless):
    caller = await Caller.of(brokerless.start("ledger"))
    assert await caller.reason("/accounts/A") == (404, "no_gateway")
    assert (await caller.call("/metrics"))[0] == 200


async def test_beyond_loopback_with_no_token_nothing_names_an_account(brokerless):
    caller = await Caller.of(brokerless.start(http="0.0.0.0:0"))
    assert await caller.reason("/accounts/A") == (403, "token_not_set")
    assert await caller.reason("/what-if", SHOCK, Authorization="Bearer ") == (403, "token_not_set")
    assert (await caller.call("/healthz"))[0] == 200


async def test_on_loopback_with_no_token_only_a_local_name_is_answered(brokerless):
    caller = await Caller.of(brokerless.start())
    assert await caller.reason("/accounts/A", Host="desk.example") == (403, "token_not_set")
    for host in ("localhost:1", "[::1]:1", "127.0.0.1"):
        assert await caller.reason("/accounts/A", Host=host) == (503, "not_ready")


async def test_a_token_guards_accounts_in_queries_and_in_metrics(site):
    token, name = "s3cret-رمز", "private-account"
    daemon = site.start(http_token=token, log_level="debug")
    await site.send([*share(), cash(1, name), position("CALL", -1, name)])
    caller, right = await Caller.of(daemon), {"Authorization": f"Bearer {token}"}

    async def is_in_metrics():
        return name in (await caller.call("/metrics", **right))[1]

    await until(is_in_metrics)
    status, public = await caller.call("/metrics")
    assert status == 200 and "tazmin_calls_total" in public and name not in public
    for path, body in (f"/accounts/{name}", None), ("/what-if", SHOCK):
        assert await caller.reason(path, body) == (401, "missing_token")
        assert await caller.reason(path, body, Authorization="Bearer no") == (401, "wrong_token")
    assert await caller.reason("/metrics", Authorization="Bearer no") == (401, "wrong_token")
    await caller.reaches("/readyz", 200)
    assert (await caller.explain(name, **right))["status"] == "call"
    command = "explain", name, "--http", caller.address
    assert tazmin(*command, env={"TAZMIN_HTTP_TOKEN": token}).returncode == 0
    refused = tazmin(*command)
    assert refused.returncode == 2 and "TAZMIN_HTTP_TOKEN" in refused.stderr
    assert "s3cret" not in daemon.output()


def test_a_taken_default_gives_way_and_a_taken_choice_is_an_error():
    with bind("127.0.0.1:0") as first:
        taken = address_of(first)
        with bind(None, default=taken) as second:
            assert address_of(second) != taken
        with pytest.raises(SetupError, match=f"cannot listen on {taken}: it is taken"):
            bind(taken)


async def test_wrong_mqtt_settings_stop_the_start(brokerless):
    daemon = brokerless.start(mqtt=brokerless.values["kafka"], mqtt_password="x")
    assert await daemon.exit_status() == 2
    assert "mqtt_username" in daemon.output()


async def test_a_part_that_keeps_failing_makes_the_process_unhealthy(broker, tmp_path):
    site, telemetry = Site(broker, tmp_path, watchdog_seconds=1), Telemetry()
    monitor = HealthMonitor(
        DaemonContext(site.kafka, site.topics, None, telemetry), asyncio.Event()
    )
    task = asyncio.create_task(monitor.run())
    telemetry.set_state("market", "standby")
    await until(lambda: monitor.readiness().ok)
    telemetry.set_state("market", "failed")
    assert (monitor.readiness().problems, monitor.liveness().ok) == (["market: failed"], True)
    await until(lambda: not monitor.liveness().ok)
    telemetry.set_state("market", "running")
    await until(lambda: monitor.liveness().ok)
    task.cancel()
    await asyncio.wait([task])


async def test_long_work_leaves_the_event_loop_to_others_meanwhile():
    turns = []

    def work():
        while len(turns) < 3:
            yield
        return "done"

    async def other():
        for turn in range(3):
            await asyncio.sleep(0)
            turns.append(turn)

    assert await asyncio.gather(QueryRunner(None).run(work()), other()) == ["done", None]


async def test_queries_of_the_whole_book_are_limited_and_leave_room_for_accounts():
    book, release = Book([cash(1)]), asyncio.Event()

    async def snapshots(account):
        if account is None:
            await release.wait()
        return book.snapshots()

    runner = QueryRunner(SimpleNamespace(snapshots=snapshots, is_stale=lambda: False))
    running = [asyncio.create_task(runner.what_if(WhatIf())) for _ in range(BOOK_QUERIES)]
    await asyncio.sleep(0)
    with pytest.raises(RequestError) as caught:
        await runner.what_if(WhatIf())
    assert caught.value.status == 429
    assert (await runner.explain("A")).cash == 1
    release.set()
    await asyncio.gather(*running)
    assert (await runner.what_if(WhatIf())).accounts == 1
