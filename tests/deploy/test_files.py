"""The deployment files, before the validators that need no Docker engine and no cluster."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from stream.settings import Settings, load_config
from tests.deploy.servers import DEPLOY, passes
from tests.rig import ROOT
from tests.support import tazmin

BIN = Path(sys.executable).parent
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
RESOURCES = [
    resource
    for name in [*KUSTOMIZATION["resources"], "feeds.yaml"]
    for resource in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]


def installed(program):
    path = f"{ROOT / '.venv-tools/bin'}:{os.environ['PATH']}"
    found = shutil.which(program, path=path)
    assert found, f"{program} is not installed; `make test` installs it"
    return found


def output_of(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def compose(*arguments):
    is_plugin = subprocess.run("docker compose version", shell=True, capture_output=True)
    program = ["docker", "compose"] if is_plugin.returncode == 0 else [installed("docker-compose")]
    return [*program, "-f", DEPLOY / "compose.yaml", *arguments]


def test_hadolint_finds_nothing_in_the_dockerfile():
    assert not passes(BIN / "hadolint", DEPLOY / "Dockerfile")


def test_the_image_runs_as_a_numbered_user_other_than_root():
    last_stage = (DEPLOY / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert int(re.findall(r"^USER (\d+)", last_stage, re.MULTILINE)[-1]) > 0


def test_the_build_context_has_what_the_wheel_is_built_from():
    kept = set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = {p.rstrip("*") for p in project["tool"]["setuptools"]["packages"]["find"]["include"]}
    files = {"pyproject.toml", "setup.py", "constraints.txt", project["project"]["readme"]}
    assert packages | files <= kept


def test_the_compose_file_meets_the_compose_specification():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    assert "ok" in passes(BIN / "check-jsonschema", *schema, DEPLOY / "compose.yaml")


def test_compose_itself_accepts_the_file_and_prometheus_scrapes_both_daemons(monkeypatch):
    monkeypatch.setenv("TAZMIN_HTTP_TOKEN", "a-token")
    monkeypatch.setenv("GRAFANA_PASSWORD", "a-password")
    services = yaml.safe_load(output_of(*compose("--profile", "live", "config")))["services"]
    assert set(services) == set(COMPOSE["services"])
    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yaml").read_text())["scrape_configs"]
    one, other = (services[t.partition(":")[0]] for t in job["static_configs"][0]["targets"])
    assert one["environment"] == other["environment"]
    assert one["environment"]["TAZMIN_HTTP_TOKEN"] == "a-token"
    published = [port["published"] for s in services.values() for port in s.get("ports", [])]
    assert len(published) == len(set(published))


def test_compose_refuses_to_go_on_without_a_token(monkeypatch):
    monkeypatch.delenv("TAZMIN_HTTP_TOKEN", raising=False)
    monkeypatch.setenv("GRAFANA_PASSWORD", "a-password")
    result = subprocess.run(compose("config"), capture_output=True, text=True)
    assert result.returncode and "set it to a secret of your own" in result.stderr


def test_compose_mounts_what_exists_and_opens_ports_on_loopback_only():
    for service in COMPOSE["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] or (DEPLOY / source).exists()


def test_grafana_is_pointed_at_the_stacks_prometheus_and_dashboards():
    def provisioned(name):
        return yaml.safe_load((DEPLOY / "grafana/provisioning" / name).read_text())

    (provider,) = provisioned("dashboards/tazmin.yaml")["providers"]
    mount = f"./grafana/dashboards:{provider['options']['path']}:ro"
    assert mount in COMPOSE["services"]["grafana"]["volumes"]
    (source,) = provisioned("datasources/prometheus.yaml")["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert COMPOSE["services"][host]["ports"][0].endswith(port)
    scraping = yaml.safe_load((DEPLOY / "prometheus/prometheus.yaml").read_text())
    assert source["jsonData"]["timeInterval"] == scraping["global"]["scrape_interval"]


async def test_the_compose_feed_sends_the_whole_simulated_day(site, monkeypatch):
    for name, value in site.env().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("FEED_SPEED", "100000")
    monkeypatch.setenv("PATH", str(BIN), prepend=":")
    feed = COMPOSE["services"]["feed"]
    passes(*feed["entrypoint"], feed["command"][0].replace("$$", "$"))
    day = tazmin("demo", "--events", "-").stdout.splitlines()
    assert len(await site.records(site.topics.inputs)) == len(day) > 0


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
@pytest.mark.parametrize("name", ["tazmin.service", "tazmin-feed@.service"])
def test_systemd_finds_nothing_in_the_unit(tmp_path, name):
    unit = (DEPLOY / "systemd" / name).read_text().replace("/opt/tazmin/bin", str(BIN))
    (path := tmp_path / name.replace("@", "@tse")).write_text(unit)
    assert "tazmin" not in passes("systemd-analyze", "verify", path)


@pytest.mark.parametrize("resource", RESOURCES, ids=lambda r: r["kind"] + r["metadata"]["name"])
def test_each_kubernetes_resource_meets_the_strict_schema(resource):
    assert kubernetes_validate.validate(resource, "1.32", strict=True)


@pytest.mark.parametrize("with_feeds", [False, True])
def test_kustomize_builds_every_resource_with_the_image_that_it_is_given(tmp_path, with_feeds):
    folder = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "kubernetes")
    text = (folder / "kustomization.yaml").read_text().replace("newName: tazmin", "newName: mine")
    (folder / "kustomization.yaml").write_text(text.replace("# - ", "- ") if with_feeds else text)
    built = list(yaml.safe_load_all(output_of(installed("kubectl"), "kustomize", folder)))
    assert {(r["kind"], r["metadata"]["name"]) for r in built} == {
        (r["kind"], r["metadata"]["name"])
        for r in RESOURCES
        if with_feeds or "feed" not in r["metadata"]["name"]
    }
    pods = [r["spec"]["template"]["spec"] for r in built if r["kind"] == "Deployment"]
    assert {pod["containers"][0]["image"].partition(":")[0] for pod in pods} == {"mine"}


@pytest.mark.parametrize("role", ["market", "ledger", "gateway"])
def test_neither_an_update_nor_a_drain_leaves_a_role_without_a_pod(role):
    specs = {r["kind"]: r["spec"] for r in RESOURCES if r["metadata"]["name"] == f"tazmin-{role}"}
    deployment, budget = specs["Deployment"], specs["PodDisruptionBudget"]
    assert deployment["strategy"]["rollingUpdate"]["maxUnavailable"] == 0
    assert budget["selector"]["matchLabels"] == deployment["template"]["metadata"]["labels"]
    assert 0 < budget["maxUnavailable"] < deployment["replicas"]


def test_the_kubernetes_settings_load_and_name_a_broker_for_each_copy(monkeypatch):
    (settings,) = [r["data"] for r in RESOURCES if r["kind"] == "ConfigMap"]
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    loaded = load_config().settings
    assert len(loaded.kafka.split(",")) == loaded.replication_factor == 3


def test_kubernetes_runs_every_role_and_feed_at_this_version():
    pods = [r["spec"]["template"]["spec"] for r in RESOURCES if r["kind"] == "Deployment"]
    containers = [container for pod in pods for container in pod["containers"]]
    assert sorted(c["args"][-1] for c in containers) == [
        "gateway",
        "ime",
        "ledger",
        "market",
        "tse",
    ]
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert {c["image"] for c in containers} == {f"tazmin:{version}"}
    assert KUSTOMIZATION["images"][0]["newTag"] == version


def test_every_variable_that_the_files_set_is_a_setting():
    paths = [DEPLOY / "compose.yaml", DEPLOY / "Dockerfile", *(DEPLOY / "kubernetes").iterdir()]
    named = {n.lower() for path in paths for n in re.findall(r"TAZMIN_(\w+)", path.read_text())}
    assert named and named <= set(Settings.__struct_fields__)
