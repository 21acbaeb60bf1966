"""The manual's commands print what it shows, its figures are the product's, and its links lead on.

A `console` block is one command and parts of its output, with `...` for what is left out.
"""

import ast
import csv
import json
import operator
import os
import re
import shlex
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import cache

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/files/README.md"]
WITH_COMMANDS = [page.stem for page in PAGES if "```console" in page.read_text("utf-8")]
WORKED = (ROOT / "docs/margin-examples.md").read_text("utf-8")
OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    "max": max,
    "step_up": lambda amount, step: (amount // step + 1) * step,
}


def tazmin(*args, folder=ROOT, stdin="", status=0):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("TAZMIN_", "FORCE_COLOR"))}
    ran = subprocess.run(
        [sys.executable, "-m", "stream", *args],
        cwd=folder,
        env=env | {"PYTHONPATH": str(ROOT), "COLUMNS": "80"},
        input=stdin,
        capture_output=True,
        encoding="utf-8",
    )
    assert ran.returncode == status, ran.stderr
    return ran


@pytest.mark.parametrize("name", WITH_COMMANDS)
def test_each_command_prints_what_its_page_shows(name, tmp_path):
    page = (ROOT / f"docs/{name}.md").read_text("utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if "cp -r examples/files " in page:
        shutil.copytree(ROOT / "examples/files", tmp_path, dirs_exist_ok=True)
    for file, content in re.findall(r"as `(\S+)`:\n\n```json\n(.*?)```", page, re.DOTALL):
        (tmp_path / file).write_text(content, "utf-8")
    joined = page.replace("\\\n", "")
    blocks = re.findall(r"```console\n\$ tazmin (.*?)\n(.+?)```", joined, re.DOTALL)
    assert 0 < len(blocks) == page.count("```console")
    for typed, shown in blocks:
        command, _, target = typed.partition(" > ")
        ran = tazmin(*shlex.split(command), folder=tmp_path, status=int("Refused\n" in shown))
        if target:
            (tmp_path / target).write_text(ran.stdout, "utf-8")
        printed = ("" if target else ran.stdout) + ran.stderr
        pattern = r"(?:.*\n)*".join(map(re.escape, shown.split("...\n")))
        assert re.fullmatch(pattern, printed), f"tazmin {typed}\n{printed}"


def test_the_rows_that_the_guide_shows_are_in_its_files():
    guide = (ROOT / "docs/guide.md").read_text("utf-8")
    tables = re.findall(r"`(\w+\.csv)`[^`]*?:\n\n((?:\|.*\n)+)", guide)
    assert [name for name, _ in tables] == ["morning.csv", "correction.csv"]
    for name, table in tables:
        header, _, *rows = [
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        ]
        saved = csv.reader((ROOT / "examples/files" / name).read_text("utf-8").splitlines())
        assert list(saved)[: len(rows) + 1] == [header, *rows]


def sums(text):
    """Each `name = arithmetic = result` line of the worked examples."""
    lines = "".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL)).splitlines()
    return [
        (name.strip(), arithmetic.strip(), int(result.replace(",", "")))
        for name, arithmetic, result in (line.split("=") for line in lines)
    ]


def evaluate(node):
    if isinstance(node, ast.BinOp):
        return OPERATIONS[type(node.op)](evaluate(node.left), evaluate(node.right))
    if isinstance(node, ast.Call):
        return OPERATIONS[node.func.id](*map(evaluate, node.args))
    return Fraction(str(node.value))


def test_the_worked_examples_add_up_on_paper():
    assert sums(WORKED)
    for _, arithmetic, result in sums(WORKED):
        python = re.sub(r",(?=\d)", "", arithmetic).replace("%", "/100").replace("×", "*")
        assert evaluate(ast.parse(python, mode="eval").body) == result, arithmetic


@cache
def replayed(file, until):
    """The last message of each type, and of the traded series, from the rows up to a time."""
    header, *rows = (ROOT / "examples/files" / file).read_text("utf-8").splitlines()
    events = "\n".join([header, *(row for row in rows if row.split(",")[0] <= until)])
    messages = map(json.loads, tazmin("replay", "--json", "-", stdin=events).stdout.splitlines())
    return {one["type"]: one for one in messages if one.get("symbol", "") in events}


@pytest.mark.parametrize(
    ("title", "file"),
    [("A short option", "short-option.csv"), ("A long future", "long-future.csv")],
)
def test_each_step_of_a_worked_example_has_the_products_figures(title, file):
    _, *steps = WORKED.split(f"\n## {title}\n")[1].split("\n## ")[0].split("\n### ")
    assert steps
    on_paper_only = {"out of the money", "base", "fee", "loss"}
    for step in steps:
        last = replayed(file, step.partition("\n")[0].partition(", at ")[2])
        margin, rate = last["margin"], last["rate"]
        figures = {name: margin[name] for name in ("cash", "equity", "required", "minimum")} | {
            "initial each": rate["initial"],
            "required each": rate["required"],
            "mark": rate["mark"],
            "amount": last.get("margin_call", {}).get("amount"),
        }
        for name, _, result in sums(step):
            if name not in on_paper_only and not name.endswith("after closing"):
                assert figures[name] == result, step
        assert re.findall(r"status\s+(?:is|is\s+still|stays)\s+`(\w+)`", step) == [margin["status"]]


def test_the_overdue_future_is_cured_by_closing_what_the_page_advises():
    contracts = int(re.search(r"advises\s+closing\s+(\d+)\s+contracts", WORKED)[1])
    call = replayed("long-future.csv", "1398/07/23 11:00")["margin_call"]
    assert (call["action"], call["advice"]["contracts"]) == ("overdue", contracts)
    asked = f"what-if --json --account 3001 --trade PSAZ98=-{contracts}".split()
    after = json.loads(tazmin(*asked, "examples/files/long-future.csv").stdout)["after"]
    shown = {name: result for name, _, result in sums(WORKED)}
    assert after["status"] == "ok"
    assert after["equity"] == shown["equity after closing"]
    assert after["required"] == shown["required after closing"]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_and_anchor_resolves(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("name", ["architecture.md", "development.md"])
def test_the_files_and_functions_that_a_developers_page_names_exist(name):
    text = prose(ROOT / "docs" / name)
    paths = re.findall(r"`((?:schemas|processors|stream|tests|deploy|docs)/[\w/.]*)`", text)
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for names, path in re.findall(r"`([\w.]+)`\s+in\s+`([\w/]+\.py)`", text):
        source = (ROOT / path).read_text("utf-8")
        for one in names.split("."):
            assert re.search(rf"(class|def) {one}\b|\n{one}: Final", source), f"{names} in {path}"
