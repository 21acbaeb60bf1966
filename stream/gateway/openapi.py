"""The OpenAPI document, from the types.

`python -m stream.gateway.openapi > docs/openapi.json` renews the committed copy.
"""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any, get_args

import msgspec
from msgspec import inspect

from schemas import console, limits, queries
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
_NO_GATEWAY = "This process has no gateway role."
_ACTION_PROBLEMS = {
    403: "Acting is off, the operator is wrong, or the daemon needs `http_token` from here.",
    503: "The gateway is not ready, or Kafka did not confirm it. It is safe to send it again.",
}
_UPLOAD_PROBLEMS = _ACTION_PROBLEMS | {
    404: _NO_GATEWAY,
    413: f"It is more than {console.UPLOAD_FILES} files, or {console.UPLOAD_BYTES:,} bytes in all.",
    422: "A file cannot be read, or a value is out of range.",
    429: "Another statement is being read.",
}
_TOKEN: list[Node] = [{"token": []}, {}]
_OPERATOR: list[Node] = [{"token": [], "operator": []}, {"operator": []}]
_TEXT: Node = {"type": "string"}
_KINDS = [
    *(Health, Problem, Explanation, WhatIf, Outcome),
    *(console.Overview, console.CallPage, console.Search, console.History, console.Curve),
    *(console.MarketPage, console.TapeView, console.RejectList),
    *(console.Decision, console.Confirmation, console.Receipt, console.Preview),
]
_REFERENCE = "#/components/schemas/{name}"


def document() -> Node:
    _, schemas = msgspec.json.schema_components(_KINDS, ref_template=_REFERENCE)
    for question in Question.__subclasses__():
        _add_wire_forms(question, schemas[question.__name__])
    token = {"type": "http", "scheme": "bearer", "description": "The setting `http_token`."}
    operator = {
        "type": "apiKey",
        "in": "header",
        "name": console.OPERATOR_HEADER,
        "description": "NAME:SECRET from the setting `operators`, each percent-encoded as UTF-8.",
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Tazmin",
            "version": "1",
            "description": "Margin queries, the console, health and metrics. "
            "Amounts are whole rials.",
        },
        "paths": _queries() | _monitoring() | _page() | _views() | _actions(),
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": token, "operator": operator},
        },
    }


def _queries() -> Node:
    answers = {"200": _json("The account.", Explanation)} | _problems(400, 422, 429)
    account = _name("id", "The account, percent-encoded as UTF-8.")
    return {
        "/accounts/{id}": _get(
            "explain",
            "An account line by line, and the prices at which a call would come",
            answers,
            [account | {"in": "path"}],
        ),
        "/accounts/": _get(
            "explainById",
            "The same, for any id. A browser cannot put `.` or `..` in a path",
            answers,
            [account],
        ),
        "/what-if": _post(
            "whatIf",
            "An account after trades and shocks, or the calls that shocks bring",
            _json("It changes nothing.", WhatIf),
            {"200": _json("For one account, or for the whole book.", Outcome)},
            _TOKEN,
        ),
    }


def _monitoring() -> Node:
    def probe(id: str, summary: str, fault: str) -> Node:
        return _public(id, summary, {"200": _json("Yes.", Health), "503": _json(fault, Health)})

    metrics = {"200": _content("The text format.", "text/plain", _TEXT)} | _problems(401)
    return {
        "/healthz": probe(
            "health", "Is the process alive?", "A part keeps failing, though Kafka answers."
        ),
        "/readyz": probe(
            "readiness",
            "Is it ready for work?",
            "No Kafka broker answers, or a part is not running.",
        ),
        "/metrics": _public(
            "metrics",
            "Prometheus metrics. Those that name accounts follow the token rule",
            metrics,
            security=_TOKEN,
        ),
        "/openapi.json": _public(
            "openApi",
            "This document",
            {"200": _content("OpenAPI 3.1.", "application/json", {"type": "object"})},
        ),
    }


def _page() -> Node:
    unchanged = {"304": {"description": "It still has the `ETag` that was sent."}}
    page = {"200": _content("The page.", "text/html", _TEXT), "404": _json(_NO_GATEWAY, Problem)}
    file = {"200": _content("The file.", "*/*", {}), "404": _json("There is none.", Problem)}
    name = _parameter("name", "It may have slashes.", _TEXT) | {"in": "path", "required": True}
    return {
        "/": _public(
            "console",
            "The console. The page holds nothing of the book, so it needs no token",
            page | unchanged,
            parameters=[_language()],
        ),
        "/static/{name}": _public(
            "consoleFile",
            "A script, style or font of the page",
            file | unchanged,
            parameters=[name],
        ),
    }


def _views() -> Node:
    def view(id: str, summary: str, kind: type, *parameters: Node, is_queued: bool = True) -> Node:
        faults = _problems(400, 422, 429) if is_queued else _problems(400, 422)
        return _get(id, summary, {"200": _json("The answer.", kind)} | faults, parameters)

    account = _name("account", "The account's id.")
    limit = _count("limit", "The most to list.", console.PAGE, console.LONGEST_PAGE)
    after = _parameter("after", "The `next` of the page before.", _TEXT)
    reprice = _parameter("reprice", "Option marks follow.", {"type": "boolean", "default": False})
    workbook = _content("One sheet, in which text stays text.", console.XLSX, {})
    events = _content(
        "Each event's `data` is the whole of this, as JSON. One comes about every second, and up "
        "to four a second while the book changes.",
        "text/event-stream",
        _schema(console.Overview),
    )
    too_many = _json(f"{console.STREAMS} streams are open already.", Problem)
    return {
        "/live": _get(
            "live",
            "The console's first view, as server-sent events",
            {"200": events, "429": too_many},
        ),
        "/calls": view(
            "calls",
            "The open calls, the earliest due first",
            console.CallPage,
            after,
            limit,
            is_queued=False,
        ),
        "/calls.xlsx": _get(
            "exportCalls",
            "All open calls as a workbook",
            {"200": workbook} | _problems(429),
            [_language()],
        ),
        "/search": view(
            "search",
            "Accounts by any spelling of their ids",
            console.Search,
            _name("account", "An id or a part of one."),
        ),
        "/history": view(
            "history",
            "An account's recent calls, obligations and alerts",
            console.History,
            account,
            is_queued=False,
        ),
        "/curve": view(
            "curve",
            "An account's equity and margin as an underlying moves from -20% to +20%",
            console.Curve,
            account,
            _name("underlying", "An underlying, or a future's symbol."),
            reprice,
        ),
        "/market": view(
            "market",
            "The open series with their marks, and their underlyings",
            console.MarketPage,
            _parameter("search", "A part of a symbol, an underlying or a product.", _TEXT),
            _count("offset", "How many series to skip.", 0, limits.SERIES),
            limit,
        ),
        "/tape": view(
            "tape",
            "A series' unsettled trades, and the settlement price as it ran",
            console.TapeView,
            _name("symbol", "The series."),
        ),
        "/rejects": view(
            "rejects", "Recent refused records", console.RejectList, limit, is_queued=False
        ),
    }


def _actions() -> Node:
    def action(id: str, summary: str, body: Node, answer: Node, faults: dict[int, str]) -> Node:
        own = {str(status): _json(fault, Problem) for status, fault in faults.items()}
        return _post(id, summary, body, {"200": answer} | own, _OPERATOR)

    receipt = _json("It has been sent.", console.Receipt)
    applied = {
        "token": _TEXT | {"description": "From the preview of the same files and date."},
        "note": _TEXT | {"description": "Why."},
    }
    return {
        "/decisions": action(
            "decide",
            "Extend or void an account's open call",
            _json("It is safe to send twice.", console.Decision),
            receipt,
            _ACTION_PROBLEMS | {409: "The ledger would refuse it."},
        ),
        "/confirmations": action(
            "confirm",
            "Confirm a price that was refused as implausible",
            _json("It is safe to send twice.", console.Confirmation),
            receipt,
            _ACTION_PROBLEMS | {404: "It is no recent refused price, or there is no gateway role."},
        ),
        "/statements/preview": action(
            "previewStatements",
            "What statement files would change",
            _form("It changes nothing.", {}),
            _json("As the book stands now.", console.Preview),
            _UPLOAD_PROBLEMS,
        ),
        "/statements": action(
            "sendStatements",
            "Send the statements that were previewed",
            _form("It is safe to send twice.", applied),
            receipt,
            _UPLOAD_PROBLEMS | {409: "These are not the files that were previewed."},
        ),
    }


def _public(id: str, summary: str, responses: Node, **more: list[Node]) -> Node:
    return {"get": {"operationId": id, "summary": summary, **more, "responses": responses}}


def _get(id: str, summary: str, responses: Node, parameters: Sequence[Node] = ()) -> Node:
    responses = dict(sorted((_problems(401, 403, 404, 503) | responses).items()))
    return _public(id, summary, responses, security=_TOKEN, parameters=list(parameters))


def _post(id: str, summary: str, body: Node, responses: Node, security: list[Node]) -> Node:
    operation = {
        "operationId": id,
        "summary": summary,
        "security": security,
        "requestBody": body | {"required": True},
        "responses": dict(sorted((_problems(*_PROBLEMS) | responses).items())),
    }
    return {"post": operation}


def _problems(*statuses: int) -> Node:
    return {str(status): _json(_PROBLEMS[status], Problem) for status in statuses}


def _parameter(name: str, description: str, schema: Node) -> Node:
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _name(name: str, description: str) -> Node:
    return _parameter(name, description, msgspec.json.schema(Name) | _TEXT) | {"required": True}


def _count(name: str, description: str, default: int, most: int) -> Node:
    schema = {"type": "integer", "minimum": 0, "maximum": most, "default": default}
    return _parameter(name, description, schema)


def _language() -> Node:
    schema = {"enum": list(get_args(console.Language)), "default": "fa"}
    return _parameter("lang", "Persian or English.", schema)


def _form(description: str, required: Node) -> Node:
    files = {
        "description": "Balances, positions or holdings, as `--statement` reads them.",
        "type": "array",
        "items": {"contentMediaType": "application/octet-stream"},
        "maxItems": console.UPLOAD_FILES,
    }
    saved = {
        "description": "When each file was last changed, in epoch milliseconds.",
        "type": "array",
        "items": {"type": "integer"},
    }
    date = _TEXT | {"description": "As `--date`, for files that do not state their own."}
    schema = {
        "type": "object",
        "properties": {"file": files, "saved": saved, "date": date} | required,
        "required": ["file", *required],
    }
    return _content(description, "multipart/form-data", schema)


def _add_wire_forms(kind: type, schema: Node) -> None:
    """msgspec leaves a field's other spellings out, and an optional one's range too."""
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    for field in info.fields:
        if isinstance(field.type, inspect.Metadata):
            schema["properties"][field.name] |= field.type.extra_json_schema or {}
        elif isinstance(field.type, inspect.UnionType):
            meta = next(one for one in field.type.types if isinstance(one, inspect.Metadata))
            schema["properties"][field.name]["anyOf"][0] |= meta.extra_json_schema or {}


@cache
def _schema(kind: object) -> Node:
    (schema,), _ = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
    return schema


def _json(description: str, kind: object) -> Node:
    return _content(description, "application/json", _schema(kind))


def _content(description: str, media_type: str, schema: Node) -> Node:
    return {"description": description, "content": {media_type: {"schema": schema}}}


def text() -> str:
    return json.dumps(document(), indent=2) + "\n"


if __name__ == "__main__":
    print(text(), end="")
