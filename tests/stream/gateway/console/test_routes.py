"""The console's routes on a daemon: who may use them, their limits, and what they send."""

import asyncio
import json
from contextlib import AsyncExitStack

import aiohttp
import pytest

from schemas.console import OPERATOR_HEADER, STREAMS, UPLOAD_BYTES
from tests.console.books import short_calls
from tests.processors.queries.books import TIME, cash, event
from tests.rig import until
from tests.stream.gateway.caller import DOCUMENT, Caller

SECRET = "a-secret-of-saras"
SARA = {OPERATOR_HEADER: f"Sara:{SECRET}"}
PUBLIC = {"/", "/static/{name}", "/healthz", "/readyz", "/metrics", "/openapi.json"}
PRIVATE = [
    (path.replace("{id}", "A"), "{}" if method == "post" else None)
    for path, item in DOCUMENT["paths"].items()
    for method in item
    if path not in PUBLIC
]
ACTIONS = [path for path, body in PRIVATE if body and path != "/what-if"]
EXTENSION = {"id": "d", "time": TIME, "account": "A", "action": "extend", "note": "agreed"}
EXTENSION |= {"due": "2019-12-21T10:00:00+03:30"}


async def caller_of(site, events, **settings):
    await site.send(events)
    caller = await Caller.of(site.start(**settings))
    await site.caught_up()
    await caller.reaches("/accounts/A", 200)
    await caller.reaches("/calls", 200)
    return caller


@pytest.mark.parametrize(
    ("settings", "headers", "refusal"),
    [
        ({"http_token": "right"}, {}, (401, "missing_token")),
        ({"http_token": "right"}, {"Authorization": "Bearer wrong"}, (401, "wrong_token")),
        ({"http": "0.0.0.0:0"}, {}, (403, "token_not_set")),
        ({}, {"Host": "desk.example"}, (403, "token_not_set")),
        ({}, {"Sec-Fetch-Site": "same-site"}, (403, "other_site")),
        ({}, {"Origin": "http://127.0.0.1:1"}, (403, "other_site")),
    ],
)
async def test_the_rules_of_the_token_hold_for_every_route(brokerless, settings, headers, refusal):
    caller = await Caller.of(brokerless.start(operators=f"Sara={SECRET}", **settings))
    assert {"/live", "/calls.xlsx", "/statements"} <= {path for path, _ in PRIVATE}
    for path, body in PRIVATE:
        assert await caller.reason(path, body, **headers, **SARA) == refusal, path
    assert (await caller.call("/", **headers))[0] == 200  # it must be able to ask for the token


async def test_only_the_pages_own_files_are_served(brokerless):
    caller = await Caller.of(brokerless.start())
    assert (await caller.call("/static/views/calls.js"))[0] == 200
    for name in ("../static.py", "%2e%2e/static.py", "vendor/htm.d.ts", "views"):
        assert (await caller.call(f"/static/{name}"))[0] == 404


@pytest.mark.parametrize("operators", [{}, {"operators": f"Sara={SECRET},Ali=a-secret-of-alis"}])
async def test_no_action_passes_without_an_operators_own_secret(site, operators):
    caller = await caller_of(site, short_calls("A", money=1), **operators)
    sent = len(await site.records([site.topics.backoffice]))
    for path in ACTIONS:
        for header, reason in [
            ("", "missing_operator"),
            ("Sara", "wrong_operator"),
            (f"Ali:{SECRET}", "wrong_operator"),
            ("Nobody:", "wrong_operator"),
            (f"{SECRET}:Sara", "wrong_operator"),
        ]:
            found = await caller.reason(path, json.dumps(EXTENSION), **{OPERATOR_HEADER: header})
            assert found == (403, reason if operators else "acting_off")
    assert len(await site.records([site.topics.backoffice])) == sent
    assert SECRET not in site.daemons[0].output()


async def test_a_decision_counts_once_though_it_is_sent_at_once_and_to_two_gateways(site):
    settings = {"operators": f"Sara={SECRET}"}
    first = await caller_of(site, short_calls("A", money=1), **settings)
    second = await Caller.of(site.start("gateway", **settings))
    await second.reaches("/calls", 200)
    await second.reaches("/accounts/A", 200)
    sends = [one.call("/decisions", EXTENSION, **SARA) for one in (first, first, second)]
    receipts = [answer for _, answer in await asyncio.gather(*sends)]
    assert {one["repeat"] for one in receipts[:2]} == {False, True}
    await site.caught_up()
    assert [call.get("decision") for call in await site.messages("calls")] == [None, "extend"]
    assert await site.messages("rejects") == []


async def test_the_list_is_paged_follows_cures_and_outlives_a_restart(site):
    caller = await caller_of(site, short_calls(*"ABCDE", money=1))

    async def listed():
        accounts, after = "", ""
        while after is not None:
            page = await caller.reaches(f"/calls?limit=2{after and f'&after={after}'}", 200)
            accounts += "".join(call["account"] for call in page["calls"])
            after = page["next"]
        return accounts

    async def lists(accounts):
        async def check():
            return await listed() == accounts

        await until(check, what=f"the calls of {accounts}")

    await lists("ABCDE")
    await site.send([cash(10**9, "C")])
    await lists("ABDE")
    await site.daemons[0].stop()
    caller = await Caller.of(site.start())
    assert await listed() == "ABDE"
    assert await caller.reason("/calls?after=x") == (400, "invalid_field")
    assert await caller.reason("/calls?limit=1001") == (422, "out_of_range")


async def test_streams_and_uploads_have_limits_and_unread_streams_hold_nothing_up(site):
    accounts = ["A", *(f"B{number}" for number in range(60))]
    caller = await caller_of(site, short_calls(*accounts), operators=f"Sara={SECRET}")
    url = f"http://{caller.address}/live"
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        async with AsyncExitStack() as stack:
            streams = [await stack.enter_async_context(session.get(url)) for _ in range(STREAMS)]
            assert await caller.reason("/live") == (429, "busy")
            await site.send([event("price", underlying="ذوب آهن", price=6_000)])
            async with asyncio.timeout(60):
                async for line in streams[0].content:
                    if line.strip() and json.loads(line[6:])["totals"]["calls"] == len(accounts):
                        break

        async def has_room():
            async with session.get(url) as stream:
                return stream.status == 200

        await until(has_room, what="the places of the streams that have gone")

    form = aiohttp.FormData()
    form.add_field("file", bytes(UPLOAD_BYTES + 1), filename="large.csv")
    assert await caller.reason("/statements/preview", form, **SARA) == (413, "too_large")
