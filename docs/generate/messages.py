"""The tables of messages.md."""

from typing import get_args

from docs.generate.comments import Descriptions
from docs.generate.fields import nested, reference
from docs.generate.markdown import table
from schemas import limits, messages, refusal
from schemas.events import EVENT_TYPES


def tables() -> dict[str, str]:
    outputs = {str(kind.__struct_config__.tag): kind for kind, _ in messages.TOPICS.values()}
    return {
        **{f"event {name}": reference(kind) for name, kind in EVENT_TYPES.items()},
        **{f"message {name}": reference(kind) for name, kind in outputs.items()},
        "event parts": nested(*EVENT_TYPES.values()),
        "message parts": nested(*outputs.values()),
        "output topics": _topics(),
        "alert kinds": _alert_kinds(),
        "reject reasons": _reasons(),
        "limits": _limits(),
    }


def _topics() -> str:
    rows = []
    for topic, (kind, key) in messages.TOPICS.items():
        tag = kind.__struct_config__.tag
        sort = "fact" if issubclass(kind, messages.Fact) else "state"
        rows.append((f"`{topic}`", f"[`{tag}`](#{tag})", f"`{key}`" if key else "none", sort))
    return table(("Topic", "Message", "Key", "Fact or state"), rows)


def _alert_kinds() -> str:
    described = Descriptions(messages)
    rows = [
        (f"`{kind}`", messages.SEVERITIES[kind], described[kind].description)
        for kind in get_args(messages.AlertKind)
    ]
    return table(("Kind", "Severity", "Meaning"), rows)


def _reasons() -> str:
    described = Descriptions(refusal)
    rows = [(f"`{code}`", described[code].description) for code in get_args(refusal.Reason)]
    return table(("Reason", "Meaning"), rows)


def _limits() -> str:
    described = Descriptions(limits)
    rows = [
        (described[name].description, str(value) if name.endswith("_YEAR") else f"{value:,}")
        for name, value in vars(limits).items()
        if name.isupper()
    ]
    return table(("What is limited", "Limit"), rows)
