"""The console of a daemon on Kafka."""

import json

from aiohttp import web
from aiohttp.test_utils import TestServer

from tests.console.books import csv_file, short_calls
from tests.console.browser import expect
from tests.processors.queries.books import event
from tests.stream.gateway.caller import Caller

TOKEN, SECRET = "the-token-رمز", "saras own: secret%"
JUMP = event("price", underlying="ذوب آهن", price=6_000, time="2019-12-17T11:05:00+03:30")


async def started(site, events, **settings):
    await site.send(events)
    daemon = site.start(**settings)
    return daemon, f"http://{(await Caller.of(daemon)).address}"


async def operators_events(site):
    records = await site.records([site.topics.backoffice])
    return [one for one in (json.loads(record.value) for record in records) if "by" in one]


async def test_a_price_shows_as_a_call_and_its_extension_reaches_the_topic_once(open_tab, site):
    daemon, url = await started(
        site, short_calls("A"), http_token=TOKEN, operators=f"سارا={SECRET}"
    )
    tab = await (await open_tab(url)).go()
    await tab.field("Token").fill("a guess")
    await tab.role("button", "Sign in").click()
    await expect(tab.page.get_by_text("That is not the token.")).to_be_visible()
    assert await tab.accessibility_faults() == []
    await tab.field("Token").fill(TOKEN)
    await tab.role("button", "Sign in").click()
    await expect(tab.row("Nearest to a call", "A")).to_be_visible(timeout=90_000)
    await expect(tab.page.get_by_text("No call is open.")).to_be_visible()
    await expect(tab.page.get_by_text("in memory")).to_have_count(0)

    await site.send([JUMP], site.topics.prices)
    await expect(tab.row("Open calls", "A")).to_contain_text("6,000,000")
    assert len([one for one in tab.requests if one.is_navigation_request()]) == 1
    assert await tab.accessibility_faults() == []  # it is stale too, being of 2019

    await tab.role("button", "Extend A").click()
    await tab.field("New due time (Tehran)").fill("1398/09/30 10:00")
    await tab.confirm("Extend the call", name="سارا", secret="not her secret")
    await expect(tab.role("dialog")).to_contain_text("No operator has this name and secret.")
    await tab.confirm("Extend the call", name="سارا", secret=SECRET, clicks=2)
    await expect(tab.row("Open calls", "A")).to_contain_text("2019-12-21 10:00")
    await site.caught_up()
    issued, extended = await site.messages("calls")
    assert (issued["action"], extended["decision"]) == ("issued", "extend")
    assert (extended["by"], extended["note"]) == ("سارا", "as agreed")
    assert [one["type"] for one in await operators_events(site)] == ["call_decision"]

    shown = daemon.output() + await tab.page.content() + " ".join(r.url for r in tab.requests)
    assert "the-token" not in shown and "saras" not in shown and "not her secret" not in shown
    await tab.role("button", "Sign out").click()
    await expect(tab.field("Token")).to_be_visible()
    await expect(tab.role("table")).to_have_count(0)


async def test_a_price_is_confirmed_and_a_statement_applied_through_kafka(open_tab, site):
    book = [*short_calls("A"), JUMP | {"price": 20_000}]
    _, url = await started(site, book, operators=f"Sara={SECRET}")
    tab = await (await open_tab(url)).go("rejects")
    await tab.role("button", "Confirm the price").click(timeout=90_000)
    await tab.confirm("Confirm the price", secret=SECRET)
    await expect(tab.role("table", "Rejects")).to_contain_text("Sent again")

    await tab.go("statement")
    text = "time,account,cash\n1398/09/26 11:30,A,900000000\n"
    await tab.field("Files").set_input_files(csv_file(text))
    await tab.role("button", "Preview").click()  # the tab has kept her name and secret
    await expect(tab.row("What it would change", "A")).to_contain_text("was In call")
    await tab.role("button", "Apply the statement").click()
    await tab.confirm("Apply the statement", why="the morning's", secret=SECRET, clicks=2)
    await expect(tab.page.get_by_text("✓ Applied")).to_be_visible()
    await site.caught_up()
    assert [call["action"] for call in await site.messages("calls")] == ["issued", "cured"]
    assert [(one["type"], one["by"], one["note"]) for one in await operators_events(site)] == [
        ("price", "Sara", "as agreed"),
        ("statement", "Sara", "the morning's"),
    ]


async def test_acting_is_off_until_operators_are_configured(open_tab, site):
    _, url = await started(site, short_calls("A", money=1))
    tab = await (await open_tab(url)).go()
    await tab.role("button", "Extend A").click(timeout=90_000)
    await expect(tab.role("dialog")).to_contain_text("Acting is off")
    await expect(tab.role("dialog").get_by_role("button")).to_have_text(["Cancel"])


async def test_a_page_of_another_site_can_neither_read_nor_act_nor_frame_it(open_tab, own_desk):
    async def blank(_request):
        return web.Response(text="<!doctype html><title>Another</title>", content_type="text/html")

    app = web.Application()
    app.router.add_get("/", blank)
    async with TestServer(app, host="127.0.0.1") as other:
        tab = await open_tab(own_desk)
        page = await tab.page.context.new_page()
        await page.goto(f"http://localhost:{other.port}/")
        decision = {"id": "x", "time": "1403/08/20 12:00:10", "account": "C-301", "note": "x"}
        decision |= {"action": "extend", "due": "1403/08/22 10:00"}
        outcomes = await page.evaluate(
            """([url, body]) => Promise.all([
                fetch(url + "/calls"),
                fetch(url + "/live"),
                fetch(url + "/decisions", {method: "POST", body, headers: {"Tazmin-Operator": 1}}),
                fetch(url + "/decisions", {method: "POST", body, mode: "no-cors"}),
            ].map((sent) => sent.then((answer) => answer.type, () => "blocked")))""",
            [own_desk, json.dumps(decision)],
        )
        assert outcomes[:3] == ["blocked"] * 3 and outcomes[3] in ("blocked", "opaque")
        await page.set_content(f'<iframe src="{own_desk}/"></iframe>')
        assert page.frames[1].url.startswith("chrome-error:")
    await tab.go()
    await expect(tab.row("Open calls", "C-301")).to_contain_text("overdue")
