"""Reads the part of today's surface that needs no server, by running the code."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pkgutil import resolve_name
from unittest.mock import patch

from msgspec import NODEFAULT, inspect, to_builtins

from tests.release import internals
from tests.release.surface import REQUIRED, line, schema_lines
from tests.support import ROOT, tazmin

# The modules that the Makefile runs, each with its arguments and a file that it must write.
GENERATORS = {
    "schemas.json_schema": ([], "schemas/json/trade.json"),
    "deploy.grafana.generate": ([], "deploy/grafana/dashboards/risk.json"),
    "stream.demo.picture": (["demo.svg"], "demo.svg"),
}
LONG_RUNNERS = ["tests.chaos", "tests.fuzz.parse"]
# Keys of TOML that are read by hand, so that no type lists them. An unknown key is an error.
SERIES = 'series = [{{ symbol = "X", product = "tse-option", expiry = "1403/01/20", {} }}]'
TOML_PROBES = {
    "products > each > like": 'products.x.like = "tse-option"',
    "products > each > changes > from": 'products.tse-option.changes = [{ from = "1404/01/01" }]',
    "calendar > open": 'calendar.open = ["1403/01/01"]',
    "calendar > closed": 'calendar.closed = ["1403/01/20"]',
    "clearing": "clearing.key_days = 3",
    "series > with every key": SERIES.format(
        'right = "call", strike = 10, size = 5, underlying = "Y", first_day = "1403/01/15", '
        'delivery_due = "1403/01/25 12:00"'
    ),
    "series > with the fewest keys": 'series = [{ symbol = "PSDY98", product = "pistachio-future", '
    'expiry = "1398/10/30" }]',
}
# Simulated files for the commands whose `--json` has no schema.
JSON_PROBES = {
    "settle": "time,price,volume\n10:30:00,1200000,2\n10:33:34,1202000,8\n",
    "reconcile": "date,symbol,right,strike,size,underlying_price,option_price,initial,required\n"
    "1403/08/21,ضنمو1001,call,18000,1000,20000,2900,4010000,7910000\n",
}


def survey(directory):
    """`directory` is for scratch files."""
    copy = directory / "copy"  # the generators write beside their own source
    for package in ("schemas", "processors", "stream", "deploy"):
        shutil.copytree(ROOT / package, copy / package)
    return {
        *_commands(),
        *_printed_json(directory),
        *_settings(),
        *_terms(directory),
        *(line("spelling", kind, word, f"means {to}") for kind, word, to in internals.spellings()),
        *_python_names(copy),
        *_asyncapi(copy),
        *_openapi(copy),
    }


def _section(help, title):
    """Each entry under a title of `--help`: its head, and all of its text."""
    body = help.partition(f"\n{title}:\n")[2].partition("\n\n")[0]
    entries = re.split(r"^  (?=\S)", body, flags=re.MULTILINE)[1:]
    return [(re.split(r"  |\n", entry)[0], " ".join(entry.split())) for entry in entries]


def _commands():
    top = tazmin("--help").stdout
    yield from _parameters("command > tazmin", top)
    for name, _ in _section(top, "Commands"):
        yield from _parameters(line("command", name), tazmin(name, "--help").stdout)


def _parameters(path, help):
    yield path
    for place, (head, text) in enumerate(_section(help, "Arguments"), 1):
        yield from _parameter(line(path, f"argument {place}"), text)
        if "..." in head:
            yield line(path, f"argument {place}", "may be repeated")
    for head, text in _section(help, "Options"):
        words = head.replace(",", " ").split()
        value = next((word for word in words if word[0] not in "-/"), "")
        for flag in [word for word in words if word.startswith("-")]:
            yield from _parameter(line(path, flag), text)
            yield line(path, flag, "takes a value" if value else "takes no value")
            if "|" in value and value.islower():
                yield from (line(path, flag, f"may be {w}") for w in re.findall(r"[\w-]+", value))


def _parameter(path, text):
    yield path
    if "required]" in text:
        yield line(path, REQUIRED)
    if default := re.search(r"\[default: ([^];]*)", text):
        yield line(path, f"defaults to {default[1]}")


def _printed_json(directory):
    def fields(path, value):
        yield path
        for name, inner in value.items() if isinstance(value, dict) else ():
            yield from fields(line(path, name), inner)

    for command, text in JSON_PROBES.items():
        (file := directory / f"{command}.csv").write_text(text, encoding="utf-8")
        for printed in tazmin(command, "--json", file).stdout.splitlines():
            yield from fields(line("output", command), json.loads(printed))


def _keys(path, kind):
    """The keys of a table of TOML, from the type that it is read into."""
    yield path
    if isinstance(kind, inspect.StructType):
        for field in kind.fields:
            yield from _keys(line(path, field.encode_name), field.type)
            if field.required:
                yield line(path, field.encode_name, REQUIRED)
            elif field.default is not NODEFAULT and not hasattr(field.default, "__struct_fields__"):
                default = json.dumps(to_builtins(field.default, enc_hook=str))
                yield line(path, field.encode_name, f"defaults to {default}")
    elif isinstance(kind, inspect.LiteralType):
        yield from (line(path, f"may be {word}") for word in kind.values)
    elif isinstance(kind, inspect.UnionType):
        for option in kind.types:
            yield from _keys(path, option)
    elif isinstance(kind, inspect.Metadata):
        yield from _keys(path, kind.type)
    elif isinstance(kind, inspect.DictType):
        yield from _keys(line(path, "key"), kind.key_type)
        yield from _keys(line(path, "each"), kind.value_type)
    elif isinstance(kind, inspect.CollectionType):
        yield from _keys(line(path, "each"), kind.item_type)


def _settings():
    settings = inspect.type_info(internals.Settings)
    yield from _keys("setting", settings)
    for name in [field.name for field in settings.fields] + ["config"]:
        variable = f"TAZMIN_{name.upper()}"
        with patch.dict(os.environ, {variable: "odd"}, clear=True):
            try:
                is_read = internals.load_config().settings != internals.Settings()
            except internals.SetupError:
                is_read = True
        if is_read:
            yield line("variable", variable)


def _terms(directory):
    yield from _keys("toml > products > each", inspect.type_info(internals.Terms))
    yield from _keys("toml > clearing", inspect.type_info(internals.Clearing))
    for name, text in TOML_PROBES.items():
        (file := directory / "probe.toml").write_text(text, encoding="utf-8")
        try:
            internals.load_config(file)
        except internals.SetupError:
            continue
        yield line("toml", name, "is accepted")
    built_in = internals.load_rulebook()
    yield from (line("product", name) for name in built_in.products)
    yield from (line("product", one.product, one.symbol) for one in built_in.series)


def _run(copy, module, *arguments):
    """What `python -m` prints, or None if it fails."""
    command, env = [sys.executable, "-m", module, *arguments], os.environ | {"PYTHONPATH": ""}
    ran = subprocess.run(command, cwd=copy, env=env, capture_output=True, encoding="utf-8")
    sys.stderr.write(ran.stderr)
    return None if ran.returncode else ran.stdout


def _python_names(copy):
    if _run(copy, "stream", "--version"):
        yield "python > -m stream"
    for module, (arguments, written) in GENERATORS.items():
        (copy / written).unlink(missing_ok=True)
        if _run(copy, module, *arguments) is not None and (copy / written).exists():
            yield f"python > -m {module}"
    yield from (f"python > -m {module}" for module in LONG_RUNNERS if find_spec(module))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for script, target in project["scripts"].items():
        if callable(resolve_name(target)):
            yield line("python", f"script {script}", target)


def _asyncapi(copy):
    if not (printed := _run(copy, "stream.gateway.asyncapi")):
        return
    yield "python > -m stream.gateway.asyncapi"
    document = json.loads(printed)
    for operation in document["operations"].values():
        channel = document["channels"][operation["channel"]["$ref"].rpartition("/")[2]]
        server = channel["servers"][0]["$ref"].rpartition("/")[2]
        is_input = operation["action"] == "receive"
        for name in channel["messages"]:
            yield line("channel", server, channel["address"], name)
            payload = document["components"]["messages"][name]["payload"]
            yield from schema_lines(
                line("event" if is_input else "message", name), payload, is_input, document
            )


def _openapi(copy):
    if not (printed := _run(copy, "stream.gateway.openapi")):
        return
    yield "python > -m stream.gateway.openapi"
    document = json.loads(printed)
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (path := line("route", f"{method.upper()} {route}"))
            for parameter in operation.get("parameters", []):
                named = line(path, f"{parameter['in']} parameter {parameter['name']}")
                yield from schema_lines(named, parameter["schema"], True, document)
                if parameter.get("required"):
                    yield line(named, REQUIRED)
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from schema_lines(line(path, "body"), content["schema"], True, document)
            for status, response in operation["responses"].items():
                yield line(path, status)
                answer = line(path, "answer" if status == "200" else "failure")
                for content in response.get("content", {}).values():
                    yield from schema_lines(answer, content["schema"], False, document)
