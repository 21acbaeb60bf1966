"""The alerting rules, and the dashboards' counts, before promtool and a real Prometheus."""

import re

import pytest
import yaml

from deploy.grafana.queries import counted
from tests.deploy.servers import DEPLOY, Prometheus, http_address, passes, scraped, until_equal
from tests.rig import ROOT

RULES = DEPLOY / "prometheus/rules.yaml"
(GROUP,) = yaml.safe_load(RULES.read_text())["groups"]
ALERTS = {rule["alert"]: rule for rule in GROUP["rules"] if "alert" in rule}


def test_promtool_accepts_the_configuration_and_the_rules():
    passes("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yaml")
    assert "SUCCESS" in passes("promtool", "check", "rules", RULES)


def test_every_alerting_rule_fires_in_a_promtool_test():
    tests = DEPLOY / "prometheus/rules.test.yaml"
    assert "SUCCESS" in passes("promtool", "test", "rules", tests)
    assert set(ALERTS) == set(re.findall(r'alertname="(\w+)"', tests.read_text()))


def test_the_manual_says_what_to_do_for_every_alert_under_its_severity():
    page = (ROOT / "docs/operations.md").read_text()
    section = page.partition("\n## When an alert fires\n")[2].partition("\n## ")[0]
    _, critical, warning = section.split("| Alert | It fires when | What to do |")
    entries = [
        (name, severity)
        for severity, table in (("critical", critical), ("warning", warning))
        for name in re.findall(r"^\| `(Tazmin\w+)` \| [^|]+\. \| [^|]+\. \|$", table, re.MULTILINE)
    ]
    assert sorted(entries) == sorted((n, rule["labels"]["severity"]) for n, rule in ALERTS.items())
    kinds = re.search(r'kind=~"(.+)"', ALERTS["TazminFiguresInDoubt"]["expr"])[1].split("|")
    assert set(kinds) == set(re.findall(r"^\| `([a-z_]+)` \|", section, re.MULTILINE))


@pytest.mark.parametrize(
    ("counts", "starts", "shown"),  # one for each minute; the panel shows the last ten of twenty
    [
        ("3x20", "0x20", 0),
        ("3x14 5x5", "0x20", 2),
        ("_x15 1x5", "_x15 890x5", 1),  # first scraped at 1
        ("1x20", "0x14 890x5", 1),  # at 1 again after a restart
        ("3x12 5 0x6", "0x13 830x6", 2),  # just before a restart
        ("3x14 0x5", "0x14 890x5", 0),
        ("3x4 _x10 4x5", "0x4 _x10 0x5", 1),  # in a gap
        ("_x12 2x2 stale", "_x12 700x2 stale", 2),  # by a process that has gone
    ],
)
def test_a_dashboard_counts_each_event_in_its_range(tmp_path, counts, starts, shown):
    process = 'job="tazmin",instance="a"'
    query = counted("alerts_total", "kind", over="10m").replace("$job", "tazmin")
    expected = [{"labels": '{kind="input_lost"}', "value": shown}]
    test = {
        "interval": "1m",
        "input_series": [
            {"series": f'tazmin_alerts_total{{{process},kind="input_lost"}}', "values": counts},
            {"series": f"tazmin_process_start_time_seconds{{{process}}}", "values": starts},
        ],
        "promql_expr_test": [{"expr": query, "eval_time": "20m", "exp_samples": expected}],
    }
    (path := tmp_path / "test.yaml").write_text(yaml.safe_dump({"tests": [test]}))
    assert "SUCCESS" in passes("promtool", "test", "rules", path)


async def test_a_reject_fires_though_it_came_before_the_first_scrape_or_the_gateway(site, tmp_path):
    async def counted_by(daemon):
        return sum((await scraped(daemon, "tazmin_rejects_total", "reason")).values())

    async def firing():
        rows = await prometheus.query('ALERTS{alertstate="firing"}')
        return [labels["alertname"] for labels, _ in rows]

    early = site.start()
    await http_address(early)
    await site.send([{"type": "nonsense"}])
    await until_equal(lambda: counted_by(early), 1)
    late = site.start("gateway")
    for name, daemon in ("early", early), ("late", late):
        prometheus = Prometheus(tmp_path / name)
        try:
            await prometheus.start([await http_address(daemon)], "a-token")
            await until_equal(firing, ["TazminInputRefused"])
        finally:
            prometheus.kill()
    assert await counted_by(late) == 0
