"""Events as `import` writes them."""

from schemas.times import iso

Event = dict[str, object]


def event_of(kind: str, time: int, **fields: object) -> Event:
    return {"type": kind, "time": iso(time)} | {k: v for k, v in fields.items() if v}


def snapshot(events: list[Event]) -> list[Event]:
    """The same events, to be judged as one."""
    return [event | {"with_next": True} for event in events[:-1]] + events[-1:]
