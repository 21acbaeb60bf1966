"""The table of a struct's fields: each one's type, default and description."""

import inspect
import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from types import NoneType, UnionType
from typing import Annotated, Any, Final, Literal, Union, get_args, get_origin

from msgspec import NODEFAULT, Struct
from msgspec.structs import FieldInfo, fields

from docs.generate.comments import Descriptions
from docs.generate.markdown import shown, table
from schemas.messages import AlertKind, Message, Part
from schemas.refusal import Reason
from schemas.terms import Hour

_NAMES: Final[dict[object, str]] = {
    str: "text",
    bytes: "Base64 text",
    int: "integer",
    float: "number",
    bool: "true or false",
    dict[str, str]: "table of text",
    Fraction: "share",
    Hour: "time of day",
    AlertKind: "[alert kind](#alert-kinds)",
    Reason: "[reject reason](#reject-reasons)",
}
# An event's field is named after the way it is read, and not after what it is parsed into.
_READERS: Final = {"whole": "integer", "flag": _NAMES[bool], "day": "date"}


def reference(kind: type[Struct], heading: str = "Field") -> str:
    """A struct's docstring, then its fields."""
    if not kind.__doc__:
        raise LookupError(f"describe {kind.__name__} in a docstring")
    own = _own_fields(kind)
    text = inspect.cleandoc(kind.__doc__)
    return f"{text}\n\n{_table(kind, own, heading)}" if own else text


def sections(kind: type[Struct], heading: str) -> str:
    """A heading and a table for each `# Section:` of a struct."""
    described = Descriptions(kind)
    return "\n\n".join(
        f"### {section}\n\n{_table(kind, list(group), heading)}"
        for section, group in groupby(_own_fields(kind), lambda f: described[f.name].section)
    )


def nested(*kinds: type[Struct], heading: str = "Field") -> str:
    """A heading and a table for each struct that is found inside these."""
    found = dict.fromkeys(inner for kind in kinds for inner in _inside(kind))
    return "\n\n".join(
        f"### {_words(kind).capitalize()}\n\n{reference(kind, heading)}" for kind in found
    )


def _inside(annotation: Any) -> Iterator[type[Struct]]:
    is_struct = _is_struct(annotation)
    for inner in [f.type for f in fields(annotation)] if is_struct else get_args(annotation):
        if _is_struct(inner):
            yield inner
        yield from _inside(inner)


def _is_struct(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Struct)


def _words(kind: type) -> str:
    return re.sub(r"\B(?=[A-Z])", " ", kind.__name__).lower()


def _own_fields(kind: type[Struct]) -> list[FieldInfo]:
    """A page describes once the fields that all events or all messages share."""
    return [field for field in fields(kind) if field.name in inspect.get_annotations(kind)]


def _table(kind: type[Struct], own: list[FieldInfo], heading: str) -> str:
    described = Descriptions(kind)
    if issubclass(kind, Message | Part):  # output leaves out a field that has its default
        column, cells = "Present", ["always" if field.required else "if any" for field in own]
    else:
        column, cells = "Default", [_default(field) for field in own]
    rows = [
        (f"`{field.name}`", _type(field.type), cell, described[field.name].description)
        for field, cell in zip(own, cells, strict=True)
    ]
    return table((heading, "Type", column, "Meaning"), rows)


def _default(field: FieldInfo) -> str:
    if field.required:
        return "required"
    return shown(field.default_factory() if field.default is NODEFAULT else field.default)


def _type(annotation: Any) -> str:
    origin, args = get_origin(annotation), get_args(annotation)
    # A list and not a lookup, since an event's annotations cannot be hashed.
    if names := [name for known, name in _NAMES.items() if known == annotation]:
        return names[0]
    if origin is Annotated:
        inner, meta = args
        if meta.extra:
            return str(_READERS.get(meta.extra["reader"], meta.extra["reader"]))
        if meta.le is not None:
            return f"{_type(inner)}, {meta.ge:,} to {meta.le:,}"
        return f"{_type(inner)}, {meta.ge:,} or more" if meta.ge else _type(inner)
    if origin is Literal:
        return _either([f"`{word}`" for word in args])
    if origin in (Union, UnionType):
        return _either([_type(arg) for arg in args if arg is not NoneType])
    if origin in (list, tuple):
        return f"list of {_type(args[0])}"
    if origin is dict:
        return f"{_type(args[1])} under {_type(args[0])}"
    return f"[{_words(annotation)}](#{_words(annotation).replace(' ', '-')})"


def _either(choices: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
