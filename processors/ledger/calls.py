"""The life of a margin call.

no call  -- equity < minimum -------->  issued
open     -- a held product settles -->  restated (also when the calendar moves `due`)
open     -- `due` comes ------------->  overdue, once
open     -- equity >= required ------>  cured
"""

from msgspec.structs import replace

from processors.ledger.account_margin import measure
from processors.ledger.accounts import Accounts
from processors.ledger.advice import advise
from processors.ledger.model import LedgerAccount
from processors.ledger.quotes import Quotes
from processors.outbox import Outbox
from schemas.messages import SEVERITIES, Action, Advice, Alert, AlertKind, Cause, MarginCall
from schemas.stored import CallRow
from schemas.times import NEVER, Stamp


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
        self._accounts.set_call(account, call)
        self.track(account, call)
        self._send(account, call, "issued", now, cause)

    def restate(self, account: LedgerAccount, call: CallRow, now: int, cause: Cause) -> None:
        self._send(account, call, "restated", now, cause)

    def cure(self, account: LedgerAccount, call: CallRow, now: int, cause: Cause) -> None:
        self._send(account, call, "cured", now, cause)
        self._stop_waiting(account, call)
        del self.open[account.name]
        self._accounts.set_call(account, None)

    def due_next(self) -> list[LedgerAccount]:
        return list(self._waiting[self.next_due].values())

    def mark_overdue(self, account: LedgerAccount) -> None:
        call = account.call
        assert call is not None
        self._stop_waiting(account, call)
        self._accounts.set_call(account, replace(call, overdue=True))
        measure(account)
        self._send(account, call, "overdue", call.due, Cause("deadline"), advise(account))

    def reschedule(self, now: int) -> list[LedgerAccount]:
        """Work the deadlines out again, and return the accounts whose deadline moved."""
        moved = []
        for account in list(self.open.values()):
            call = account.call
            if call is None or call.overdue:
                continue
            due = self._due(call.products, issued=call.issued, now=now)
            if due != call.due:
                self._stop_waiting(account, call)
                call = replace(call, due=due)
                self._accounts.set_call(account, call)
                self.track(account, call)
                moved.append(account)
        return moved

    def _due(self, products: tuple[str, ...], *, issued: int, now: int) -> int:
        """The earliest deadline still ahead that follows an open later than the issue."""
        due = NEVER
        for name, product in self._quotes.products.items():
            terms = product.terms
            if name in products or (terms.is_ime and not products):
                has_begun = issued < terms.last_open and now < terms.last_open + terms.call_period
                opens = terms.last_open if has_begun else terms.next_open
                due = min(due, opens + terms.call_period)
        return due

    def track(self, account: LedgerAccount, call: CallRow) -> None:
        self.open[account.name] = account
        if not call.overdue:
            self._waiting.setdefault(call.due, {})[account.name] = account
            self.next_due = min(self.next_due, call.due)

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
            )
        )

    def warn(self, account: LedgerAccount, now: int) -> None:
        """Of equity below the required margin, at most once a day."""
        time, date, name = self._stamp.write(now), self._stamp.date, account.name
        if account.warned_on == self._stamp.day:
            return
        self._accounts.note_warning(account, self._stamp.day)
        kind: AlertKind = "margin_warning"
        message = (
            f"{name} has equity of {account.equity:,} rials, "
            f"below its required margin of {account.required:,}"
        )
        id = f"{kind}:{date}:{name}"
        self._outbox.alerts.append(
            Alert(time, date, id, kind, SEVERITIES[kind], name, message, account=name)
        )


def call_id(account: LedgerAccount) -> str:
    """Of its latest call."""
    return f"{account.name}-{account.calls}"


def amount_to_cure(account: LedgerAccount) -> int:
    return max(account.required - account.equity, 0)
