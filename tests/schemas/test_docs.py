"""docs/messages.md keeps up with the types."""

import json
import re
from typing import get_args

import pytest
from jsonschema import validate

from schemas import json_schema, limits
from schemas.messages import TOPICS
from schemas.parse import parse_event
from schemas.refusal import Reason
from tests.support import ROOT

PAGE = (ROOT / "docs/messages.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^##+ `?(.+?)`?\n(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))
SCHEMAS = json_schema.schemas()
IN_ALL = {"type", "time", "jalali_date"}


def names(node):
    """Every field and every listed word of a schema, at any depth."""
    if isinstance(node, list):
        return {name for item in node for name in names(item)}
    if not isinstance(node, dict):
        return set()
    found = {*node.get("properties", ()), *filter(None, node.get("enum", ()))}
    return found | names(list(node.values()))


@pytest.mark.parametrize("type", SCHEMAS)
def test_each_type_has_a_section_with_all_its_fields_and_words(type):
    properties = dict(SCHEMAS[type]["properties"])
    listed_elsewhere = {"alert": "kind", "reject": "reason", "rate": "right"}.get(type)
    wanted = set(properties) | names([v for k, v in properties.items() if k != listed_elsewhere])
    mentioned = set(re.findall(r"`(\w+)\??`", SECTIONS[type]))
    if type == "margin_call":
        mentioned |= {"symbol", "quantity"}  # of a position, as in `margin`
    assert wanted - mentioned - IN_ALL - {type} == set()


@pytest.mark.parametrize("type", SCHEMAS)
def test_a_question_mark_means_that_a_field_is_optional(type):
    optional = set(SCHEMAS[type]["properties"]) - set(SCHEMAS[type]["required"]) - IN_ALL
    marked = set(re.findall(r"`(\w+)\?`", SECTIONS[type]))
    assert marked - ({"id", "subject"} if type == "margin_call" else set()) == optional


@pytest.mark.parametrize("type", SCHEMAS)
def test_each_type_has_a_valid_example(type):
    (example,) = re.findall(r"```json\n(.+)\n```", SECTIONS[type])
    validate(json.loads(example), SCHEMAS[type])
    assert set(json.loads(example)) <= set(SCHEMAS[type]["properties"])
    if type in json_schema.event_schemas():
        assert parse_event(example.encode()).__struct_config__.tag == type


def first_column(section):
    return set(re.findall(r"^\| `(\w+)` \|", SECTIONS[section], re.MULTILINE))


def test_every_reason_and_topic_is_listed():
    assert first_column("Reject reasons") == set(get_args(Reason))
    assert first_column("Topics") == {"trades", "prices", "backoffice", *TOPICS}


def test_every_limit_is_stated():
    stated = {int(n.replace(",", "")) for n in re.findall(r"\d[\d,]*", SECTIONS["Limits"])}
    assert {value for name, value in vars(limits).items() if name.isupper()} <= stated
