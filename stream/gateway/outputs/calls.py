"""The open calls, kept in order, so that a page of them costs the same in any book."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from typing import Final

from msgspec import Struct
from msgspec.json import Decoder

from schemas.messages import Action
from schemas.times import parse_time

Place = tuple[int, str]  # a due time and an account


class Stage(Struct, gc=False, kw_only=True):
    """What is kept of a `margin_call`."""

    time: str
    id: str
    account: str
    action: Action
    equity: int
    required: int
    minimum: int
    due: str
    estimated: bool


class OpenCall(Struct, gc=False, kw_only=True):
    """`issued` is None while its first stage, which has left the topic, is not looked up."""

    stage: Stage
    due: int
    issued: str | None
    overdue: bool
    message: bytes | None  # the latest stage, whole


decode_stage: Final = Decoder(Stage).decode


class OpenCalls:
    def __init__(self) -> None:
        self.by_account: dict[str, OpenCall] = {}
        self.overdue = 0
        self._by_due: list[Place] = []
        self._by_issue: list[Place] = []

    def take(self, stage: Stage, message: bytes) -> None:
        time, due = parse_time(stage.time), parse_time(stage.due)
        old = self.by_account.get(stage.account)
        if stage.action == "cured":
            self.remove(stage.account)
            return
        is_same = old is not None and old.stage.id == stage.id
        was_overdue = old is not None and is_same and old.overdue
        # A call's `overdue` may have left the topic, and a later stage may have moved its deadline.
        is_late = stage.action == "restated" and (due < time or (due == time and was_overdue))
        issued = stage.time if stage.action == "issued" else old.issued if old and is_same else None
        overdue = stage.action == "overdue" or is_late
        self.put(OpenCall(stage=stage, due=due, issued=issued, overdue=overdue, message=message))

    def put(self, call: OpenCall) -> None:
        account = call.stage.account
        self.remove(account)
        self.by_account[account] = call
        self.overdue += call.overdue
        insort(self._by_due, (call.due, account))
        insort(self._by_issue, _issue_of(call))

    def remove(self, account: str) -> None:
        if call := self.by_account.pop(account, None):
            self.overdue -= call.overdue
            del self._by_due[bisect_left(self._by_due, (call.due, account))]
            del self._by_issue[bisect_left(self._by_issue, _issue_of(call))]

    def earliest_due(self, after: Place | None, limit: int) -> list[OpenCall]:
        start = 0 if after is None else bisect_right(self._by_due, after)
        return [self.by_account[account] for _, account in self._by_due[start : start + limit]]

    def newest(self) -> Iterator[OpenCall]:
        return (self.by_account[account] for _, account in reversed(self._by_issue))


def _issue_of(call: OpenCall) -> Place:
    return parse_time(call.issued) if call.issued else 0, call.stage.account
