import json

import pytest
from jsonschema import Draft202012Validator

from schemas import json_schema
from schemas.parse import parse_event
from schemas.refusal import Refusal
from tests.schemas.samples import TOML, WEEK, sample
from tests.schemas.test_times import SPELLINGS
from tests.support import CASES, case_file, read_lines, run

VALIDATORS = {name: Draft202012Validator(one) for name, one in json_schema.schemas().items()}


def errors(message, type=None):
    return [error.message for error in VALIDATORS[type or message["type"]].iter_errors(message)]


@pytest.fixture(scope="module")
def output():
    return run([*WEEK, b"\xff", sample("cash", amount="x")], TOML)


def test_the_committed_schemas_are_current():
    committed = {path.name: path.read_text("utf-8") for path in json_schema.FOLDER.iterdir()}
    assert committed == json_schema.files(), "run: python -m schemas.json_schema"


def test_rewriting_drops_the_schema_of_a_type_that_is_gone(tmp_path):
    (tmp_path / "gone.json").write_text("{}")
    json_schema.write(tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == set(VALIDATORS)


def test_each_schema_is_valid_and_stands_alone():
    for schema in json_schema.schemas().values():
        Draft202012Validator.check_schema(schema)
        assert "$ref" not in json.dumps(schema)


def test_no_event_shares_its_type_with_a_message():
    assert not json_schema.event_schemas().keys() & json_schema.message_schemas().keys()


def test_the_engines_messages_of_every_type_are_valid(output):
    assert {message["type"] for message in output} == set(json_schema.message_schemas())
    assert [error for message in output for error in errors(message)] == []


def test_events_of_every_type_are_valid():
    assert [error for event in WEEK for error in errors(event)] == []


@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases_input_is_valid(case):
    events = read_lines(case_file(case))
    assert [error for event in events for error in errors(event)] == []


@pytest.mark.parametrize(
    "changes",
    [
        *({"time": time} for time in SPELLINGS if isinstance(time, (str, int))),
        *({"price": price} for price in (1200000.0, "1200000.0000", "1,200,000", "۱٬۲۰۰٬۰۰۰")),
        {"id": 7, "buyer": 1001, "seller": None, "sequence": ""},
        {"symbol": "ضهم وزن۴۱۱", "venue": "unknown fields are ignored"},
        {"type": ...},
    ],
)
def test_a_spelling_that_the_parser_takes_is_valid(changes):
    trade = {name: value for name, value in (sample("trade") | changes).items() if value != ...}
    assert parse_event(json.dumps(trade).encode(), "trade")
    assert errors(trade, "trade") == []


@pytest.mark.parametrize(
    ("type", "changes"),
    [
        *(("trade", {"price": price}) for price in (..., None, 0, 1.5, 10**13, "dear", True)),
        ("trade", {"time": "yesterday"}),
        ("trade", {"symbol": 411}),
        ("cash", {"account": ""}),
        ("cash", {"account": "x" * 129}),
        ("account", {"kind": "bank"}),
        ("exercise", {"quantity": "some"}),
        ("official_margin", {"initial": ...}),
    ],
)
def test_an_event_that_the_parser_refuses_is_invalid(type, changes):
    event = sample(type, **changes)
    with pytest.raises(Refusal):
        parse_event(json.dumps(event).encode())
    assert errors(event)


@pytest.mark.parametrize(
    ("type", "changes"),
    [
        ("settlement", {"price": "1200000"}),
        ("settlement", {"kind": "weekly"}),
        ("rate", {"initial": 0.5}),
        ("margin", {"positions": [{"symbol": "PSAZ98"}]}),
        ("margin_call", {"type": "margin"}),
        ("margin_call", {"amount": None}),
        ("alert", {"severity": "dire"}),
        ("obligation", {"status": "late"}),
        ("reject", {"reason": "because"}),
    ],
)
def test_a_wrong_message_is_invalid(output, type, changes):
    message = next(message for message in output if message["type"] == type)
    assert errors(message | changes, type)
    assert errors({name: value for name, value in message.items() if name != "time"})
