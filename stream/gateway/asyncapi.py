"""The AsyncAPI document of the Kafka and MQTT topics, from the messages' types.

`python -m stream.gateway.asyncapi > docs/asyncapi.json` writes it.
"""

import json
from importlib.metadata import version
from string import Formatter
from typing import Any, Final, get_args

import msgspec

from schemas.json_schema import event_schemas, message_schemas
from schemas.messages import TOPICS, AlertKind, Severity
from stream.gateway.mqtt.topics import FACTS, RETAINED, AccountStatus
from stream.kafka.topics import Topics
from stream.settings import Settings

Node = dict[str, Any]
_STATES: Final = ("rates", "margins")
_CHOICES: Final = {"severity": get_args(Severity), "kind": get_args(AlertKind)}
_LEVEL: Final = "Percent-encoded where it has %, /, +, # or a character that MQTT forbids."


def _ref(*path: str) -> Node:
    return {"$ref": "#/" + "/".join(path)}


def _tag(kind: type[msgspec.Struct]) -> str:
    return str(kind.__struct_config__.tag)


def _channel(server: str, address: str, description: str, types: list[str]) -> Node:
    channel: Node = {
        "address": address,
        "description": description,
        "servers": [_ref("servers", server)],
        "messages": {name: _ref("components", "messages", name) for name in types},
    }
    if names := [name for _, name, _, _ in Formatter().parse(address) if name]:
        channel["parameters"] = {
            name: {"enum": list(_CHOICES[name])} if name in _CHOICES else {"description": _LEVEL}
            for name in names
        }
    return channel


def _routes(settings: Settings) -> list[tuple[str, Node, Node]]:
    """Each channel's name, the channel, and what Tazmin does on it."""
    topics, routes = Topics(settings), list[tuple[str, Node, Node]]()
    for name in ("trades", "prices", "backoffice"):
        topic = getattr(topics, name)
        about = "Any event, with any key and partition."
        if implied := topics.default_type(topic):
            about += f" One with no `type` is a `{implied}`."
        channel = _channel("kafka", topic, about, list(event_schemas()))
        routes.append((f"kafka-{name}", channel, {"action": "receive"}))
    for name, (kind, key) in TOPICS.items():
        about = (
            "Compacted: a key's last message is current." if name in _STATES else "Exactly once."
        )
        about += f" The key is `{key}`." if key else ""
        about += " A null value deletes the series." if name == "rates" else ""
        channel = _channel("kafka", topics.outputs[name], about, [_tag(kind)])
        routes.append((f"kafka-{name}", channel, {"action": "send"}))
    for name, address in (FACTS | RETAINED).items():
        about = "Retained." if name in RETAINED else "At least once. A repeat has the same bytes."
        about += " An empty payload deletes the series." if name == "rates" else ""
        tag = _tag(AccountStatus if name == "margins" else TOPICS[name][0])
        channel = _channel("mqtt", f"{settings.prefix}/{address}", about, [tag])
        bindings = {"mqtt": {"qos": 1, "retain": name in RETAINED}}
        operation = {"action": "send", "bindings": bindings}
        routes.append((f"mqtt-{address.partition('/')[0]}", channel, operation))
    return routes


def document() -> Node:
    settings = Settings()
    routes = _routes(settings)
    _, status = msgspec.json.schema_components([AccountStatus])
    schemas = event_schemas() | message_schemas()
    schemas[_tag(AccountStatus)] = status[AccountStatus.__name__]
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Tazmin",
            "version": version("tazmin"),
            "description": f"Topics are shown with the default prefix, `{settings.prefix}`.",
        },
        "defaultContentType": "application/json",
        "servers": {
            "kafka": {
                "host": settings.kafka,
                "protocol": "kafka",
                "description": "Read with `isolation.level=read_committed`.",
            },
            "mqtt": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "5.0"},
        },
        "channels": {name: channel for name, channel, _ in routes},
        "operations": {
            f"{operation['action']}-{name}": operation | {"channel": _ref("channels", name)}
            for name, _, operation in routes
        },
        "components": {
            "messages": {name: {"name": name, "payload": body} for name, body in schemas.items()}
        },
    }


def text() -> str:
    return json.dumps(document(), indent=2) + "\n"


if __name__ == "__main__":
    print(text(), end="")
