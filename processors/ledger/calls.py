"""The life of a margin call.

no call  -- equity < minimum ---------------->  issued
no call  -- a curing deposit is reversed ---->  issued, with the old `due`
open     -- a held product settles ---------->  restated (also when `due` moves)
open     -- `due` comes --------------------->  overdue, once for each `due`
open     -- equity >= required, or voided --->  cured
"""

from typing import Final

from msgspec.structs import replace

from processors.ledger.account_margin import measure
from processors.ledger.accounts import Accounts
from processors.ledger.advice import advise
from processors.ledger.basis import basis_of
from processors.ledger.model import LedgerAccount
from processors.ledger.quotes import Quotes
from processors.outbox import Outbox
from schemas.journal import Decide, ProductTerms, Rescheduled
from schemas.messages import Action, Advice, Cause, MarginCall
from schemas.stored import CallRow
from schemas.times import NEVER, Stamp

_REMEMBERED: Final = 16  # deposits of one call, and cured calls of one account


class Calls:
    def __init__(self, quotes: Quotes, accounts: Accounts, outbox: Outbox) -> None:
        self.open: dict[str, LedgerAccount] = {}
        self.next_due = NEVER
        self._quotes = quotes
        self._accounts = accounts
        self._outbox = outbox
        self._waiting: dict[int, dict[str, LedgerAccount]] = {}  # by due time
        self._stamp = Stamp()
        self._due_stamp = Stamp()

    def issue(self, account: LedgerAccount, now: int, cause: Cause) -> None:
        held = {one.series.terms.product for one in account.positions if one.quantity}
        products = tuple(sorted(held))
        call = CallRow(issued=now, due=self._due(products, issued=now, now=now), products=products)
        self.issue_as(account, call, now, cause)

    def issue_as(self, account: LedgerAccount, call: CallRow, now: int, cause: Cause) -> None:
        self._accounts.set_call(account, call)
        self.track(account, call)
        self._send(account, call, "issued", now, cause)

    def restate(
        self, account: LedgerAccount, now: int, cause: Cause, decision: Decide | None = None
    ) -> None:
        self._send(account, _call_of(account), "restated", now, cause, decision=decision)

    def cure(
        self, account: LedgerAccount, now: int, cause: Cause, decision: Decide | None = None
    ) -> None:
        call = _call_of(account)
        self._send(account, call, "cured", now, cause, decision=decision)
        self.untrack(account, call)
        self._accounts.set_call(account, None)
        if call.deposits and decision is None:
            to_spare = 0 if cause.type == "cash" else account.equity - account.required
            call = replace(call, to_spare=to_spare)
            self._accounts.set_cured(account, (*(account.cured or ()), call)[-_REMEMBERED:])

    def note_deposit(self, account: LedgerAccount, id: str) -> None:
        call = account.call
        if call is not None:
            deposits = (*call.deposits, id)[-_REMEMBERED:]
            self._accounts.set_call(account, replace(call, deposits=deposits))

    def cured_by(self, account: LedgerAccount, deposit: str, amount: int) -> CallRow | None:
        """The call that needed this deposit for its cure, as it would be given back."""
        for call in reversed(account.cured or ()):
            if deposit in call.deposits and amount >= call.to_spare:
                others = tuple([id for id in call.deposits if id != deposit])
                return replace(call, overdue=False, deposits=others)
        return None

    def due_next(self) -> list[LedgerAccount]:
        return list(self._waiting[self.next_due].values())

    def mark_overdue(self, account: LedgerAccount, now: int = 0) -> None:
        """At its due time, or at `now` if it was given one that had passed."""
        call = _call_of(account)
        self._stop_waiting(account, call)
        self._accounts.set_call(account, replace(call, overdue=True))
        measure(account)
        time = max(call.due, now)
        advice = advise(account, self._quotes.prices.rows)
        self._send(account, call, "overdue", time, Cause("deadline"), advice)

    def move(self, account: LedgerAccount, due: int, now: int, is_extended: bool = False) -> None:
        """Give its open call another deadline. One that is ahead ends its being overdue."""
        call = _call_of(account)
        self._stop_waiting(account, call)
        overdue = call.overdue and due <= now
        call = replace(call, due=due, overdue=overdue, is_extended=is_extended)
        self._accounts.set_call(account, call)
        self.track(account, call)

    def reschedule(self, change: Rescheduled, now: int) -> list[LedgerAccount]:
        """Work the deadlines out again, and return the accounts whose deadline moved."""
        for account in [one for one in self._accounts.by_name.values() if one.cured]:
            cured = [replace(one, due=self._moved(one, change, now)) for one in account.cured or ()]
            if tuple(cured) != account.cured:
                self._accounts.set_cured(account, tuple(cured))
        moved = []
        for account in list(self.open.values()):
            call = _call_of(account)
            due = self._moved(call, change, now)
            if due != call.due:
                self.move(account, due, now, call.is_extended)
                moved.append(account)
        return moved

    def _moved(self, call: CallRow, change: Rescheduled, now: int) -> int:
        if call.overdue or call.is_extended or call.due < now:
            return self._due_after_closure(call, change)
        return self._due(call.products, issued=call.issued, now=now)

    def _due_after_closure(self, call: CallRow, change: Rescheduled) -> int:
        """A call that fell due on a day that turns out to have been closed is due on the next."""
        if change.closed is None or not change.closed[0] <= call.due < change.closed[1]:
            return call.due
        deadlines = change.deadlines or {}
        dues = [deadlines.get(terms.name, call.due) for terms in self._terms_of(call.products)]
        return max(min(dues), call.due)

    def _terms_of(self, products: tuple[str, ...]) -> list[ProductTerms]:
        """An account that held nothing goes by IME's products."""
        known = [product.terms for product in self._quotes.products.values()]
        return [one for one in known if one.name in products or (one.is_ime and not products)]

    def _due(self, products: tuple[str, ...], *, issued: int, now: int) -> int:
        """The earliest deadline still ahead that follows an open later than the issue."""
        due = NEVER
        for terms in self._terms_of(products):
            has_begun = issued < terms.last_open and now < terms.last_open + terms.call_period
            opens = terms.last_open if has_begun else terms.next_open
            due = min(due, opens + terms.call_period)
        return due

    def track(self, account: LedgerAccount, call: CallRow) -> None:
        self.open[account.name] = account
        if not call.overdue:
            self._waiting.setdefault(call.due, {})[account.name] = account
            self.next_due = min(self.next_due, call.due)

    def untrack(self, account: LedgerAccount, call: CallRow) -> None:
        self._stop_waiting(account, call)
        del self.open[account.name]

    def _stop_waiting(self, account: LedgerAccount, call: CallRow) -> None:
        if call.overdue:
            return
        del self._waiting[call.due][account.name]
        if not self._waiting[call.due]:
            del self._waiting[call.due]
            self.next_due = min(self._waiting) if self._waiting else NEVER

    def _send(
        self,
        account: LedgerAccount,
        call: CallRow,
        action: Action,
        now: int,
        cause: Cause,
        advice: Advice | None = None,
        decision: Decide | None = None,
    ) -> None:
        self._outbox.calls.append(
            MarginCall(
                self._stamp.write(now),
                self._stamp.date,
                id=call_id(account),
                account=account.name,
                action=action,
                equity=account.equity,
                required=account.required,
                minimum=account.minimum,
                amount=amount_to_cure(account),
                due=self._due_stamp.write(call.due),
                estimated=account.estimated,
                cause=cause,
                advice=advice,
                cash=account.cash,
                basis=basis_of(account, self._quotes.prices.rows, advice),
                decision=None if decision is None else "extend" if decision.due else "void",
                by=None if decision is None else decision.by,
                note=None if decision is None else decision.note,
            )
        )


def _call_of(account: LedgerAccount) -> CallRow:
    assert account.call is not None
    return account.call


def call_id(account: LedgerAccount) -> str:
    """Of its latest call."""
    return f"{account.name}-{account.calls}"


def amount_to_cure(account: LedgerAccount) -> int:
    return max(account.required - account.equity, 0)
