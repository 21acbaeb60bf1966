"""The manual's reference tables are current and complete, and its examples are valid."""

import json
import re

import pytest
from jsonschema import validate
from msgspec import Struct

from docs.generate.comments import described
from docs.generate.fields import reference
from docs.generate.pages import FOLDER, REGION, filled, tables
from schemas import json_schema
from schemas.parse import parse_event
from stream.settings import load_config

PAGES = {page.name: page.read_text(encoding="utf-8") for page in FOLDER.glob("*.md")}
SCHEMAS = json_schema.schemas()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def test_every_table_is_current():
    stale = [name for name, text in PAGES.items() if filled(text, tables()) != text]
    assert stale == [], "run `make generate`"


def test_every_table_is_on_one_page():
    assert sorted(REGION.findall("\n".join(PAGES.values()))) == sorted(tables())


def test_a_field_without_a_description_stops_the_generator():
    class Order(Struct):
        """An order."""

        price: int  #: Rials.
        quantity: int  # not a description

    with pytest.raises(LookupError, match="describe `quantity`"):
        reference(Order)


def test_a_description_belongs_to_the_item_beside_it_and_to_no_other():
    source = """
        # Section: Hours
        #: When the session
        #: opens.
        open: str
        close: str
        #: Stray.

        auction: str
        "late",  #: Too late.
    """
    assert list(described(source)) == [
        ("open", "When the session opens.", "Hours"),
        ("late", "Too late.", "Hours"),
    ]


@pytest.mark.parametrize("type", SCHEMAS)
def test_each_event_and_message_has_a_valid_example(type):
    examples = [text for text in blocks("messages.md", "json") if json.loads(text)["type"] == type]
    assert examples
    for text in examples:
        validate(json.loads(text), SCHEMAS[type])
        assert set(json.loads(text)) <= set(SCHEMAS[type]["properties"])
        if type in json_schema.event_schemas():
            assert parse_event(text.encode()).__struct_config__.tag == type


@pytest.mark.parametrize("text", blocks("terms.md", "toml") + blocks("settings.md", "toml"))
def test_each_toml_example_loads_and_changes_the_terms(text, tmp_path):
    file = tmp_path / "tazmin.toml"
    file.write_text(text, encoding="utf-8")
    assert load_config(file).rulebook != load_config().rulebook
