"""A surface is a set of lines, such as `command > run > --kafka`, that users may depend on."""

from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/surface.txt"))
SEPARATOR = " > "
REQUIRED = "required"  # of an input: a duty of the user's, where any other line is one of ours


def line(*parts):
    return SEPARATOR.join(map(str, parts))


def recorded_surface(release):
    return set((FOLDER / release / "surface.txt").read_text(encoding="utf-8").splitlines())


def breaches(recorded, today):
    """What would stop a program that was written against the recorded surface."""
    gone = [one for one in recorded - today if not _is_duty(one)]
    duties = [one for one in today - recorded if _is_duty(one)]
    # A new command, event or optional object may require what it likes.
    duties = [one for one in duties if one.rsplit(SEPARATOR, 2)[0] in recorded]
    return sorted([f"gone: {one}" for one in gone] + [f"new: {one}" for one in duties])


def _is_duty(one):
    return one.endswith(SEPARATOR + REQUIRED)


def schema_lines(path, schema, is_input, document=None):
    """The fields, types and listed words of a JSON Schema. `document` resolves its references."""
    yield path
    if "$ref" in schema:
        target = document
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        yield from schema_lines(path, target, is_input, document)
    for option in schema.get("anyOf", []):
        yield from schema_lines(path, option, is_input, document)
    types = schema.get("type", [])
    for type in [types] if isinstance(types, str) else types:
        if is_input or type != "null":
            yield line(path, f"is {type}")
    for word in filter(None, schema.get("enum", [])):
        yield line(path, f"may be {word}")
    if is_input and schema.get("default") not in (None, []):
        yield line(path, f"defaults to {schema['default']}")
    for name, field in schema.get("properties", {}).items():
        yield from schema_lines(line(path, name), field, is_input, document)
    for name in schema.get("required", []):
        yield line(path, name, REQUIRED if is_input else "always there")
    for inner in ("items", "additionalProperties"):
        if isinstance(schema.get(inner), dict):
            yield from schema_lines(line(path, "each"), schema[inner], is_input, document)


def as_known(recorded, messages):
    """Messages as a reader of that surface takes them: without later types, kinds and fields.

    The text of `message` is for people and may be reworded, so it is left out too.
    """

    def known(path, value):
        if isinstance(value, list):
            return [known(line(path, "each"), item) for item in value]
        if not isinstance(value, dict):
            return value
        names = [name for name in value if line(path, name) in recorded and name != "message"]
        return {name: known(line(path, name), value[name]) for name in names}

    return [
        known(line("message", one["type"]), one)
        for one in messages
        if line("message", one["type"]) in recorded
        and (one["type"] != "alert" or f"message > alert > kind > may be {one['kind']}" in recorded)
    ]
