"""JSON Schema for every event and message, from their types.

`python -m schemas.json_schema` writes them to schemas/json.
"""

import json
from pathlib import Path
from typing import Any, Final, TypeVar

import msgspec
from msgspec import inspect

from schemas import limits
from schemas.events import EVENT_TYPES
from schemas.messages import TOPICS

Schema = dict[str, Any]
T = TypeVar("T")

DIALECT: Final = "https://json-schema.org/draft/2020-12/schema"
FOLDER: Final = Path(__file__).parent / "json"
_TYPE_IMPLIED: Final = ("trade", "price")  # by their topics
_DIGIT: Final = "[0-9۰-۹٠-٩]"
# What a schema can say about each reader's text. The parser has the last word.
_TEXT: Final[dict[str, Schema]] = {
    "whole": {"pattern": f"^[^A-Za-z]*{_DIGIT}[^A-Za-z]*$"},
    "time": {"pattern": f"{_DIGIT}{{3}}"},
    "day": {"pattern": f"{_DIGIT}{{3}}"},
    "name": {"minLength": 1, "maxLength": limits.NAME_LENGTH},
    "symbol": {"minLength": 1},
    "text": {"minLength": 1},
}
_ABSENT: Final[Schema] = {"enum": [None, ""]}


def event_schemas() -> dict[str, Schema]:
    """By `type`. They describe the wire form, in which a number or a time has many spellings."""
    return {name: _event_schema(name, kind) for name, kind in EVENT_TYPES.items()}


def message_schemas() -> dict[str, Schema]:
    """By `type`."""
    return {str(kind.__struct_config__.tag): _schema(kind) for kind, _ in TOPICS.values()}


def schemas() -> dict[str, Schema]:
    """Events and messages together, by `type`. Each stands alone, with no `$ref`."""
    return event_schemas() | message_schemas()


def _schema(kind: type) -> Schema:
    (root,), parts = msgspec.json.schema_components([kind], ref_template="{name}")
    schema: Schema = _inlined(root, parts)
    return schema


def _inlined(node: Any, parts: dict[str, Schema]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, parts) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inlined(parts[node["$ref"]], parts)
    return {key: _inlined(value, parts) for key, value in node.items()}


def _event_schema(name: str, kind: type) -> Schema:
    schema, info = _schema(kind), inspect.type_info(kind)
    _to_wire_form(schema, info)
    if name in _TYPE_IMPLIED:
        schema["required"].remove("type")
    return schema


def _to_wire_form(schema: Schema, info: inspect.Type) -> None:
    assert isinstance(info, inspect.StructType)
    for field in info.fields:
        stated = schema["properties"][field.name]
        default = {"default": stated.pop("default")} if "default" in stated else {}
        options = stated.get("anyOf", [stated])
        for option in options:
            if "items" in option:
                _to_wire_form(option["items"], _part(field.type, inspect.VarTupleType).item_type)
            elif option.get("type", "null") != "null":
                option |= _wire_form(field.type)
        if not field.required:
            options = [option for option in options if option != {"type": "null"}] + [_ABSENT]
        wire = options[0] if len(options) == 1 else {"anyOf": options}
        schema["properties"][field.name] = wire | default


def _part(annotation: inspect.Type, kind: type[T]) -> T:
    types = annotation.types if isinstance(annotation, inspect.UnionType) else (annotation,)
    return next(one for one in types if isinstance(one, kind))


def _wire_form(annotation: inspect.Type) -> Schema:
    """msgspec gives the type that a field has after parsing. Its annotation has those before."""
    meta = _part(annotation, inspect.Metadata)
    assert meta.extra and meta.extra_json_schema
    return {"type": meta.extra_json_schema["type"]} | _TEXT.get(meta.extra["reader"], {})


def files() -> dict[str, str]:
    """Each file's name and text."""
    return {
        f"{name}.json": json.dumps({"$schema": DIALECT} | schema, indent=2, ensure_ascii=False)
        + "\n"
        for name, schema in schemas().items()
    }


def write(folder: Path = FOLDER) -> None:
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.json"):
        old.unlink()
    for name, text in files().items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write()
