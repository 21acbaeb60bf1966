"""Questions about accounts, and their answers."""

from typing import Literal

from msgspec import Struct

State = Literal["connecting", "standby", "restoring", "running", "failed"]


class Health(Struct):
    """`parts` gives the state of all that this process runs. `problems` is empty when `ok`."""

    ok: bool
    problems: list[str]
    parts: dict[str, State]


class Problem(Struct, omit_defaults=True):
    """Why a request was not answered. `reason` is a stable code."""

    reason: str
    message: str
    field: str | None = None
