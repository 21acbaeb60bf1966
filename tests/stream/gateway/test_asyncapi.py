import json

import pytest

from stream.gateway import asyncapi
from tests.support import ROOT


def test_the_committed_document_is_the_generated_one():
    committed = (ROOT / "docs/asyncapi.json").read_text()
    assert committed == asyncapi.text(), "python -m stream.gateway.asyncapi > docs/asyncapi.json"


@pytest.mark.filterwarnings("ignore:Field name")
def test_the_document_is_asyncapi_3():
    from asyncapi3 import AsyncAPI3

    parsed = AsyncAPI3.model_validate(json.loads(asyncapi.text()))
    assert parsed.info.title == "Tazmin"


def test_every_reference_leads_somewhere():
    document, references = asyncapi.document(), []
    json.loads(asyncapi.text(), object_hook=lambda node: references.append(node.get("$ref")))
    for reference in filter(None, references):
        node = document
        for step in reference.removeprefix("#/").split("/"):
            node = node[step]
        assert node
