"""What statements would change, found by giving them to a scratch copy of the whole engine.

Statements that are timed ahead of the clock run the schedule on their way, and a settlement is not
their doing. So the book is compared with itself at the same clock, as it would be without them.
Every account is compared, since a statement's price for a future can set its margin for all.
"""

import gc
import heapq
from collections.abc import Callable, Sequence
from typing import Final, NamedTuple

from msgspec import Struct

from processors.engine import Engine
from processors.ledger.account_margin import measure
from processors.ledger.model import LedgerAccount
from schemas import limits
from schemas.console import AccountChange, Difference, Figures
from schemas.events import AccountKind
from schemas.messages import Reject
from schemas.records import IN_FILE, Record
from schemas.stored import encode
from schemas.times import iso

LISTED_CHANGES: Final = 200
_SLICE: Final = 2_000  # records whose messages are held at one time

_Quantities = tuple[tuple[str, int], ...]


class Effect(NamedTuple):
    """`changes` is cut, and the counts are of all."""

    changed: int
    new: int
    called: int
    cured: int
    reclassified: int  # accounts whose kind changed
    changes: list[AccountChange]
    rejects: list[Reject]
    scheduled_to: int | None  # the clock, if the schedule changed any account on the way there


class _Standing(Struct, gc=False):
    figures: Figures
    positions: _Quantities
    holdings: _Quantities
    kind: AccountKind
    calls: int  # how many it has had

    def is_called(self) -> bool:
        return self.figures.status == "call"


class _Change(NamedTuple):
    account: str
    before: _Standing | None
    after: _Standing

    def issued(self) -> int:
        """An account with several statements can be called by one and cured by the next."""
        was_called, calls = self._calls_before()
        return max(self.after.calls - calls, int(self.after.is_called() and not was_called))

    def cured(self) -> int:
        was_called, _ = self._calls_before()
        return was_called + self.issued() - self.after.is_called()

    def _calls_before(self) -> tuple[bool, int]:
        return (False, 0) if self.before is None else (self.before.is_called(), self.before.calls)

    def rank(self) -> tuple[bool, bool, int, str]:
        new = self.after.figures
        moves = [new.cash, new.equity, new.required]
        if self.before is not None:
            old = self.before.figures
            moves = [new.cash - old.cash, new.equity - old.equity, new.required - old.required]
        return not self.issued(), not self.cured(), -max(map(abs, moves)), self.account


def effect_of(records: Sequence[Record], scratch: Callable[[], Engine]) -> Effect:
    """`scratch` gives a new copy of the book each time. Only one is held at a time."""
    engine = scratch()
    engine.end_input()  # a statement would end a snapshot in hand, whose calls are not its own
    before, next_instant = _standings(engine), engine.market.next_instant
    rejects = _apply(engine, records)
    after, clock = _standings(engine), engine.market.clock
    names = {one.key: one.row.name for one in engine.market.state.underlyings.all()}
    scheduled_to = None
    if before and clock >= next_instant:
        del engine
        gc.collect()
        present, before = before, _standings(_carried_to(scratch(), clock))
        scheduled_to = None if before == present else clock
    changes = [_Change(k, before.get(k), one) for k, one in after.items() if before.get(k) != one]
    listed = heapq.nsmallest(LISTED_CHANGES, changes, key=_Change.rank)
    return Effect(
        changed=len(changes),
        new=sum(one.before is None for one in changes),
        called=sum(one.issued() for one in changes),
        cured=sum(one.cured() for one in changes),
        reclassified=sum(old is not None and old.kind != new.kind for _, old, new in changes),
        changes=[_described(one, names) for one in listed],
        rejects=rejects,
        scheduled_to=scheduled_to,
    )


def _apply(engine: Engine, records: Sequence[Record]) -> list[Reject]:
    """Returns the records' own rejects. The schedule may refuse a cancel that was waiting."""
    rejects: list[Reject] = []
    for start in range(0, len(records), _SLICE):
        some = records[start : start + _SLICE]
        own = {(record.raw or b"")[: limits.RECORD_BYTES] for record in some}
        messages = engine.process(some)
        rejects += [m for m in messages if isinstance(m, Reject) and m.original_base64 in own]
    return rejects


def _carried_to(engine: Engine, clock: int) -> Engine:
    tick = Record(encode({"type": "clock", "time": iso(clock)}), "preview", IN_FILE, 0)
    engine.process([tick.parse()])
    return engine


def _standings(engine: Engine) -> dict[str, _Standing]:
    return {
        account.name: _standing(account)
        for ledger in engine.ledgers
        for account in ledger.accounts.by_name.values()
    }


def _standing(account: LedgerAccount) -> _Standing:
    measure(account)
    figures = Figures(
        status=account.status,
        cash=account.cash,
        equity=account.equity,
        required=account.required,
        minimum=account.minimum,
    )
    held = [(one.series.symbol, one.quantity) for one in account.positions if one.quantity]
    pledged = [(name, units) for name, units in (account.pledges or {}).items() if units]
    return _Standing(
        figures, tuple(sorted(held)), tuple(sorted(pledged)), account.kind, account.calls
    )


def _described(change: _Change, names: dict[str, str]) -> AccountChange:
    """`names` spells the underlyings, which a ledger knows only folded."""
    account, before, after = change
    holdings = _differences(before.holdings if before else (), after.holdings)
    for one in holdings:
        one.name = names.get(one.name, one.name)
    return AccountChange(
        account=account,
        before=before.figures if before else None,
        after=after.figures,
        positions=_differences(before.positions if before else (), after.positions),
        holdings=holdings,
    )


def _differences(before: _Quantities, after: _Quantities) -> list[Difference]:
    """A symbol comes twice if it was listed again while the expired series is in delivery."""
    totals: dict[str, list[int]] = {}
    for side, quantities in enumerate((before, after)):
        for name, quantity in quantities:
            totals.setdefault(name, [0, 0])[side] += quantity
    return [
        Difference(name=name, before=old, after=new)
        for name, (old, new) in sorted(totals.items())
        if old != new
    ]
