import asyncio
import json
import math
import re
import subprocess
from collections import Counter
from typing import get_args

import pytest

from deploy.grafana import generate
from stream.bugs import Component
from tests.deploy.books import AWKWARD, debts
from tests.deploy.servers import Mosquitto, Prometheus, get, http_address, until_equal
from tests.rig import until
from tests.simulated import simulated_week
from tests.stream.feeds.exchange import Exchange
from tests.support import of, states

TOKEN = "a-token-for-the-test"
BOARDS = {path.name: json.loads(path.read_text()) for path in generate.FOLDER.glob("*.json")}


@pytest.fixture
def servers(tmp_path):
    both = Mosquitto(tmp_path / "mosquitto"), Prometheus(tmp_path / "prometheus")
    yield both
    for server in both:
        server.kill()


def test_the_committed_dashboards_are_the_generated_ones():
    committed = {path.name: path.read_text() for path in generate.FOLDER.iterdir()}
    assert committed == generate.files(), "run python -m deploy.grafana.generate"


@pytest.mark.parametrize("name", generate.files())
def test_panels_fill_the_grid_without_overlap_and_each_explains_itself(name):
    panels, cells = BOARDS[name]["panels"], Counter()
    for panel in panels:
        at = panel["gridPos"]
        cells.update((at["x"] + x, at["y"] + y) for x in range(at["w"]) for y in range(at["h"]))
        assert panel["description"]
        assert panel["type"] == "table" or panel["fieldConfig"]["defaults"]["unit"]
    height = max(y for _, y in cells) + 1
    assert cells == Counter((x, y) for x in range(24) for y in range(height))


def filled(expression, values):
    return re.sub(r"\$(\w+)", lambda found: values[found[1]], expression)


async def variables_of(board, prometheus):
    """As Grafana would set them, with a future as the symbol. An empty one matches nothing."""
    values = {"__range": "1h", "__rate_interval": "5m"}
    for variable in board["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.+), (\w+)\)", variable["query"]
            ).groups()
            choices = {row[label] for row, _ in await prometheus.query(filled(selector, values))}
            one = "PSBA98" if "PSBA98" in choices else min(choices, default="none")
            values[variable["name"]] = variable.get("allValue", one) if choices else "none"
    return values


def figures_on_the_topics(messages):
    """By the title of a panel and the number of its query: the values, by their labels."""
    last = list(states(messages).values())
    margins, rates = of(last, "margin"), of(last, "rate")
    lacks = {m["account"]: m["required"] - m["equity"] for m in margins if m["status"] != "ok"}
    worst = sorted(lacks, key=lacks.get)[-20:]
    status = {m["account"]: m["status"] for m in margins}
    volumes = {m["symbol"]: m["volume"] for m in of(messages, "settlement")}
    prices = {m["symbol"]: m["price"] for m in of(messages, "settlement")}
    daily = {r["symbol"]: r["daily_price"] for r in rates}
    overdue = {m["id"] for m in of(messages, "margin_call", action="overdue")}
    overdue -= {m["id"] for m in of(messages, "margin_call", action="cured")}
    assert overdue and len(lacks) > 20

    def by_series(values):
        return {(r["symbol"], r["underlying"]): values[r["symbol"]] for r in rates}

    def owed(wanted):
        return sum(lack for account, lack in lacks.items() if status[account] == wanted)

    table = "Settlement prices and margins"
    return {
        (table, 0): by_series(prices),
        (table, 1): by_series(daily),
        (table, 3): by_series(volumes),
        (table, 6): by_series({r["symbol"]: r["required"] for r in rates}),
        ("$symbol: price (rials)", 3): {(): of(rates, "rate", symbol="PSBA98")[0]["upper_limit"]},
        ("Volume", 0): {(): sum(volumes.values())},
        ("Accounts", 0): {(): len(margins)},
        ("In a call", 0): {(): len(of(margins, "margin", status="call"))},
        ("In warning", 0): {(): len(of(margins, "margin", status="warning"))},
        ("Overdue", 0): {(): len(overdue)},
        ("Owed on calls", 0): {(): owed("call")},
        ("Shortfall", 0): {("call",): owed("call"), ("warning",): owed("warning")},
        ("Equity and required margin", 0): {(): sum(m["equity"] for m in margins)},
        ("Equity and required margin", 1): {(): sum(m["required"] for m in margins)},
        ("Largest shortfalls (rials)", 0): {(a, status[a]): lacks[a] for a in worst},
        ("TSE series without terms", 0): {(): 2},
        ("Workers missing", 0): {(): 0},
        ("Processes not ready", 0): {(): 0},
        ("Gateways without MQTT", 0): {(): 0},
        ("Bugs", 0): {(component,): 0 for component in get_args(Component)},
    }


@pytest.fixture
async def feeds(site):
    """They publish under another prefix, so that the book stays as the test makes it."""
    async with Exchange().serving() as exchange:
        yield [site.start_feed(x, exchange.url, prefix=f"{site.prefix}-f") for x in ("tse", "ime")]


async def test_with_two_processes_every_panel_has_data_and_the_topics_figures(site, servers, feeds):
    mosquitto, prometheus = servers
    await mosquitto.start()
    daemons = [site.start(http_token=TOKEN, mqtt=mosquitto.address) for _ in range(2)]
    await prometheus.start([await http_address(one) for one in daemons + feeds], TOKEN)
    await until(lambda: prometheus.query("count(tazmin_overdue_calls) == 2"))
    await until(lambda: all(daemon.workers() for daemon in daemons))
    # Two simulated days, cut before the last settlement, and ten large debts.
    events = simulated_week(accounts=150, per_day=1000, days=2)[:-1]
    late = [e | {"time": events[-1]["time"], "amount": e["amount"] * 10**8} for e in debts(AWKWARD)]
    await site.send(events + late)
    await site.caught_up()

    answers = {}

    async def ask_every_panel():
        for board in BOARDS.values():
            values = await variables_of(board, prometheus)
            for panel in board["panels"]:
                for number, target in enumerate(panel["targets"]):
                    rows = await prometheus.query(filled(target["expr"], values))
                    answers[panel["title"], number] = {
                        tuple(labels[name] for name in sorted(labels)): value
                        for labels, value in rows
                        if not math.isnan(value)
                    }

    async def what_is_wrong():
        await asyncio.sleep(1)
        messages = await site.messages()
        await ask_every_panel()
        wrong = {query: "no data" for query, rows in answers.items() if not rows}
        for query, expected in figures_on_the_topics(messages).items():
            if answers[query] != expected:
                wrong[query] = answers[query], expected
        for metric, type, label in (
            ("calls", "margin_call", "action"),
            ("alerts", "alert", "kind"),
            ("rejects", "reject", "reason"),
        ):
            rows = await prometheus.query(f"min by ({label}) (tazmin_{metric}_total) > 0")
            expected = Counter(message[label] for message in of(messages, type))
            if {labels[label]: value for labels, value in rows} != expected:
                wrong[metric] = rows, expected
        taken = await prometheus.query("sum(tazmin_input_records_total)")
        return wrong if taken == [({}, len(events + late))] else wrong | {"input": taken}

    await until_equal(what_is_wrong, {}, 90)
    assert {account for account, _ in answers["Largest shortfalls (rials)", 0]} > set(AWKWARD)

    scrapes = [(await get(daemon, "/metrics", TOKEN))[1] for daemon in daemons + feeds]
    for scrape in scrapes:
        check = subprocess.run(
            ["promtool", "check", "metrics"], input=scrape.encode(), capture_output=True
        )
        assert check.returncode == 0, check.stderr
    exposed = set(re.findall(r"^# TYPE (\w+)", "".join(scrapes), re.MULTILINE))
    assert all(name.startswith("tazmin_") for name in exposed)
    rules = (generate.FOLDER.parents[1] / "prometheus/rules.yaml").read_text()
    assert {re.sub("_(bucket|count)$", "", n) for n in re.findall(r"tazmin_\w+", rules)} <= exposed
    manual = (generate.FOLDER.parents[2] / "docs/monitoring.md").read_text()
    assert {n for n in exposed if not n.startswith("tazmin_process_")} == set(
        re.findall(r"`(tazmin_\w+)`", manual)
    )

    for feed in feeds:
        feed.kill()

    async def feeds_stopped():
        await ask_every_panel()
        return answers["Feeds stopped", 0]

    await until_equal(feeds_stopped, {(): 2})
