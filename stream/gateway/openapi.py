"""The OpenAPI document, from the types.

`python -m stream.gateway.openapi > docs/openapi.json` renews the committed copy.
"""

import json
from typing import Any

import msgspec
from msgspec import inspect

from schemas import queries
from schemas.events import Name
from schemas.queries import Explanation, Health, Outcome, Problem, Question, WhatIf

Node = dict[str, Any]

_PROBLEMS = {
    400: "The request is malformed.",
    401: "The token is missing or wrong.",
    403: "The daemon needs `http_token` to answer from here.",
    404: "The account is unknown, or this process has no gateway role.",
    408: "The body did not arrive in time.",
    413: f"The body is longer than {queries.BODY_BYTES:,} bytes.",
    422: "A value is out of range, or the engine would refuse the event.",
    429: "Too many queries are running.",
    503: "The gateway cannot give a consistent answer yet.",
}
_TOKEN: list[Node] = [{"token": []}, {}]


def document() -> Node:
    kinds = [Health, Problem, Explanation, WhatIf, Outcome, Name]
    (health, problem, explanation, what_if, outcome, name), schemas = (
        msgspec.json.schema_components(kinds, ref_template="#/components/schemas/{name}")
    )
    for question in Question.__subclasses__():
        _add_wire_forms(question, schemas[question.__name__])

    def problems(*statuses: int) -> Node:
        return {str(status): _json(_PROBLEMS[status], problem) for status in statuses}

    def probe(id: str, summary: str, fault: str) -> Node:
        responses = {"200": _json("Yes.", health), "503": _json(fault, health)}
        return {"get": {"operationId": id, "summary": summary, "responses": responses}}

    account = {
        "name": "id",
        "in": "path",
        "required": True,
        "description": "The account, percent-encoded as UTF-8.",
        "schema": name | {"type": "string"},
    }
    plain = {"text/plain": {"schema": {"type": "string"}}}
    paths = {
        "/accounts/{id}": {
            "get": {
                "operationId": "explain",
                "summary": "An account line by line, and the prices at which a call would come",
                "security": _TOKEN,
                "parameters": [account],
                "responses": {"200": _json("The account.", explanation)}
                | problems(400, 401, 403, 404, 422, 429, 503),
            }
        },
        "/what-if": {
            "post": {
                "operationId": "whatIf",
                "summary": "An account after trades and shocks, or the calls that shocks bring",
                "security": _TOKEN,
                "requestBody": _json("It changes nothing.", what_if) | {"required": True},
                "responses": {"200": _json("For one account, or for the whole book.", outcome)}
                | problems(*_PROBLEMS),
            }
        },
        "/healthz": probe(
            "health", "Is the process alive?", "A part keeps failing, though Kafka answers."
        ),
        "/readyz": probe(
            "readiness",
            "Is it ready for work?",
            "No Kafka broker answers, or a part is not running.",
        ),
        "/metrics": {
            "get": {
                "operationId": "metrics",
                "summary": "Prometheus metrics. Those that name accounts follow the token rule",
                "security": _TOKEN,
                "responses": {"200": {"description": "The text format.", "content": plain}}
                | problems(401),
            }
        },
        "/openapi.json": {
            "get": {
                "operationId": "openApi",
                "summary": "This document",
                "responses": {"200": _json("OpenAPI 3.1.", {"type": "object"})},
            }
        },
    }
    token = {"type": "http", "scheme": "bearer", "description": "The setting `http_token`."}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Tazmin",
            "version": "1",
            "description": "Margin queries, health and metrics. Amounts are whole rials.",
        },
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": token}},
    }


def _add_wire_forms(kind: type, schema: Node) -> None:
    """msgspec leaves an optional field's other spellings and its range out."""
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    for field in info.fields:
        if isinstance(field.type, inspect.UnionType):
            meta = next(one for one in field.type.types if isinstance(one, inspect.Metadata))
            schema["properties"][field.name]["anyOf"][0] |= meta.extra_json_schema or {}


def _json(description: str, schema: Node) -> Node:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def text() -> str:
    return json.dumps(document(), indent=2) + "\n"


if __name__ == "__main__":
    print(text(), end="")
