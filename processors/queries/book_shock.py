"""The accounts that a shock would call, across the whole book.

A quick sum clears the accounts that would stay above their minimum even with no cover or
relief. The others go through a real ledger, a few hundred at a time.
"""

from heapq import nsmallest
from typing import Final

import msgspec
from msgspec.structs import replace

from processors.ledger.account_margin import measure
from processors.ledger.calls import amount_to_cure
from processors.ledger.ledger import Ledger
from processors.ledger.model import LedgerSeries
from processors.queries.scenario import Scenario, names_in
from processors.queries.scratch import load_ledger, load_market
from processors.queries.snapshot import Snapshot, Work
from schemas.journal import Batch, SeriesTerms, decode_steps
from schemas.messages import MarginCall
from schemas.queries import BookOutcome, Called, WhatIf
from schemas.stored import AccountRow, encode
from schemas.times import iso

_SCREENED: Final = 500  # accounts between two yields
_TRIED: Final = 300  # accounts in one ledger
_decode_account: Final = msgspec.json.Decoder(AccountRow).decode


def shock_book(snapshots: list[Snapshot], question: WhatIf) -> Work[BookOutcome]:
    """Takes every partition's snapshot. Percentages apply to the prices of the oldest."""
    snapshots = sorted(snapshots, key=lambda snapshot: snapshot.head().batches)
    scenarios: dict[int, Scenario] = {}
    times = [iso(snapshot.head().clock) for snapshot in snapshots]
    outcome = BookOutcome(
        time=times[0],
        latest_time=times[-1],
        events=[],
        accounts=0,
        already_called=0,
        called=0,
        amount=0,
        calls=[],
    )
    for snapshot in snapshots:
        batch = snapshot.head().batches
        if batch not in scenarios:
            market = yield from load_market(snapshot, None, names_in(question), with_tapes=False)
            scenario = scenarios[batch] = Scenario(market, None)
            if outcome.events:
                yield from scenario.follow(outcome.events)
            else:
                yield from scenario.play(question)
                outcome.events, outcome.assumptions = scenario.events, scenario.assumptions
                outcome.repriced = scenario.repriced
        yield from _shock_partition(snapshot, scenarios[batch].batches, outcome, question.limit)
    outcome.calls = _largest(outcome.calls, question.limit)
    return outcome


def _largest(calls: list[Called], limit: int) -> list[Called]:
    return nsmallest(limit, calls, key=lambda call: (-call.amount, call.account))


def _shock_partition(
    snapshot: Snapshot, batches: list[Batch], outcome: BookOutcome, limit: int
) -> Work[None]:
    shocked = yield from load_ledger(snapshot, [])
    for batch in batches:
        yield from shocked.apply(batch)
        yield
    accounts = snapshot.ledger["accounts"]
    outcome.accounts += len(accounts)
    doubtful = []
    for count, (name, raw) in enumerate(accounts.items(), 1):
        row = _decode_account(raw)
        if row.call is not None:
            outcome.already_called += 1
        elif not _is_safe(row, shocked.quotes.series):
            doubtful.append(name)
        if count % _SCREENED == 0:
            yield
    for start in range(0, len(doubtful), _TRIED):
        called = yield from _try(snapshot, doubtful[start : start + _TRIED], batches)
        outcome.called += len(called)
        outcome.amount += sum(call.amount for call in called)
        outcome.calls += called
        if len(outcome.calls) > 2 * limit:
            outcome.calls = _largest(outcome.calls, limit)


def _is_safe(row: AccountRow, quotes: dict[int, LedgerSeries]) -> bool:
    spare, flat = row.cash, row.positions
    for start in range(0, len(flat), 3):
        series, quantity = quotes[flat[start]], flat[start + 1]
        if series.is_future:
            if not series.mark:
                return False
            spare += (quantity * series.mark - flat[start + 2]) * series.size
            spare -= abs(quantity) * series.minimum
        elif quantity < 0:
            spare += quantity * series.minimum
    return spare >= 0


def _try(snapshot: Snapshot, names: list[str], batches: list[Batch]) -> Work[list[Called]]:
    rows = snapshot.ledger["accounts"]
    held = {id for name in names for id in _decode_account(rows[name]).positions[::3]}
    ledger = yield from load_ledger(snapshot, names, held)
    for batch in batches:
        yield
        narrowed = _narrowed(batch, held)
        yield
        yield from ledger.apply(narrowed)
    ledger.accounts.to_send.clear()  # their `margin` messages are not wanted
    issued = {
        call.account
        for call in ledger.flush().calls
        if isinstance(call, MarginCall) and call.action == "issued"
    }
    called = []
    for name in issued:
        account = ledger.accounts.by_name[name]
        measure(account)
        called.append(
            Called(
                account=name,
                status=account.status,
                equity=account.equity,
                required=account.required,
                minimum=account.minimum,
                amount=amount_to_cure(account),
                estimated=account.estimated,
            )
        )
    _discard(ledger)
    yield
    return called


def _narrowed(batch: Batch, held: set[int]) -> Batch:
    """With only these series, each at its last quote of a step. A repriced shock has thousands."""
    steps = []
    for step in decode_steps(batch.steps):
        flat = step.quotes
        last = {flat[at]: at for at in range(0, len(flat), 3) if flat[at] in held}
        quotes = [figure for at in last.values() for figure in flat[at : at + 3]]
        changes = [
            one for one in step.changes or () if not isinstance(one, SeriesTerms) or one.id in held
        ]
        steps.append(replace(step, quotes=quotes, changes=changes or None))
    return replace(batch, steps=msgspec.Raw(encode(steps)))


def _discard(ledger: Ledger) -> None:
    """Break its cycles: the daemon collects garbage rarely, and stands still while it does."""
    for account in ledger.accounts.by_name.values():
        account.positions = ()
        account.pairs = None
    for series in ledger.quotes.series.values():
        series.holders.clear()
        series.rises.triggers.clear()
        series.falls.triggers.clear()
