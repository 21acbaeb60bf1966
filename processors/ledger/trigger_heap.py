"""The triggers on one series in one direction, nearest first.

A trigger knows its slot in the heap and is moved in place, so there are no stale entries. The edges
of falls are negated, to make the heaps for rises and for falls alike.
"""

from typing import TYPE_CHECKING

from mypy_extensions import i32

if TYPE_CHECKING:
    from processors.ledger.model import LedgerAccount


class Trigger:
    def __init__(self, account: "LedgerAccount") -> None:
        self.edge = 0  # crossed when the signed level is above this
        self.account = account
        self.slot: i32 = -1  # in no heap


class TriggerHeap:
    def __init__(self) -> None:
        self.triggers: list[Trigger] = []
        self.nearest = 0  # the first trigger's edge, kept here to spare a cache miss on every quote

    def place(self, trigger: Trigger, edge: int) -> None:
        trigger.edge = edge
        if trigger.slot < 0:
            trigger.slot = len(self.triggers)
            self.triggers.append(trigger)
        self._sift(trigger)

    def remove(self, trigger: Trigger) -> None:
        if trigger.slot < 0:
            return
        last = self.triggers.pop()
        if last is not trigger:
            last.slot = trigger.slot
            self._sift(last)
        trigger.slot = -1

    def pop_crossed(self, level: int) -> Trigger | None:
        if self.nearest >= level or not self.triggers:
            return None
        trigger = self.triggers[0]
        self.remove(trigger)
        return trigger

    def _sift(self, trigger: Trigger) -> None:
        triggers, slot, edge = self.triggers, trigger.slot, trigger.edge
        while slot:
            above = (slot - 1) >> 1
            other = triggers[above]
            if other.edge <= edge:
                break
            triggers[slot] = other
            other.slot = slot
            slot = above
        while 2 * slot + 1 < len(triggers):
            below = 2 * slot + 1
            if below + 1 < len(triggers) and triggers[below + 1].edge < triggers[below].edge:
                below += 1
            other = triggers[below]
            if other.edge >= edge:
                break
            triggers[slot] = other
            other.slot = slot
            slot = below
        triggers[slot] = trigger
        trigger.slot = slot
        self.nearest = triggers[0].edge
