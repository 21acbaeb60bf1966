"""The life of a margin call.

no call  -- equity < minimum -------->  issued
open     -- a held product settles -->  restated (also when the calendar moves `due`)
open     -- `due` comes ------------->  overdue, once
open     -- equity >= required ------>  cured
"""

from processors.ledger.advice import advise
from processors.ledger.figures import measure
from processors.ledger.model import Account, Product
from processors.outbox import Outbox
from schemas.messages import Action, Advice, Alert, Cause, MarginCall
from schemas.stored import CallRow
from schemas.times import NEVER, Stamp


class Calls:
    def __init__(self, products: dict[str, Product]) -> None:
        self.open: dict[str, Account] = {}
        self.next_due = NEVER
        self._products = products
        self._waiting: dict[int, dict[str, Account]] = {}  # by due time
        self._stamp = Stamp()
        self._due_stamp = Stamp()

    def issue(self, account: Account, now: int, cause: Cause, outbox: Outbox) -> None:
        held = {
            position.series.terms.product for position in account.positions if position.quantity
        }
        call = CallRow(now, 0, sorted(held))
        call.due = self._due(call, now)
        account.calls += 1
        account.call = call
        self.track(account, call)
        self.announce(account, "issued", now, cause, outbox)

    def cure(self, account: Account, call: CallRow, now: int, cause: Cause, outbox: Outbox) -> None:
        self.announce(account, "cured", now, cause, outbox)
        self._stop_waiting(account, call)
        del self.open[account.name]
        account.call = None

    def track(self, account: Account, call: CallRow) -> None:
        self.open[account.name] = account
        if not call.overdue:
            self._waiting.setdefault(call.due, {})[account.name] = account
            self.next_due = min(self.next_due, call.due)

    def _stop_waiting(self, account: Account, call: CallRow) -> None:
        if call.overdue:
            return
        del self._waiting[call.due][account.name]
        if not self._waiting[call.due]:
            del self._waiting[call.due]
            self.next_due = min(self._waiting) if self._waiting else NEVER

    def _due(self, call: CallRow, now: int) -> int:
        """The earliest deadline still ahead that follows an open later than the issue."""
        due = NEVER
        for name, product in self._products.items():
            terms = product.terms
            if name in call.products or (terms.is_ime and not call.products):
                started = (
                    call.issued < terms.last_open and now < terms.last_open + terms.call_period
                )
                due = min(
                    due, (terms.last_open if started else terms.next_open) + terms.call_period
                )
        return due

    def reschedule(self, now: int) -> list[Account]:
        """Work the deadlines out again, and return the accounts whose deadline moved."""
        moved = []
        for account in list(self.open.values()):
            call = account.call
            if call is not None and not call.overdue and self._due(call, now) != call.due:
                self._stop_waiting(account, call)
                call.due = self._due(call, now)
                self.track(account, call)
                moved.append(account)
        return moved

    def due_next(self) -> list[Account]:
        return list(self._waiting[self.next_due].values())

    def miss(self, account: Account, outbox: Outbox) -> None:
        call = account.call
        assert call is not None
        self._stop_waiting(account, call)
        call.overdue = True
        measure(account)
        self.announce(account, "overdue", call.due, Cause("deadline"), outbox, advise(account))

    def announce(
        self,
        account: Account,
        action: Action,
        now: int,
        cause: Cause,
        outbox: Outbox,
        advice: Advice | None = None,
    ) -> None:
        assert account.call is not None
        outbox.calls.append(
            MarginCall(
                self._stamp.write(now),
                self._stamp.date,
                f"{account.name}-{account.calls}",
                account.name,
                action,
                account.equity,
                account.required,
                account.minimum,
                max(account.required - account.equity, 0),
                self._due_stamp.write(account.call.due),
                account.estimated,
                cause,
                advice,
            )
        )

    def warn(self, account: Account, now: int, outbox: Outbox) -> None:
        time, date = self._stamp.write(now), self._stamp.date
        if account.warned_on == self._stamp.day:
            return
        account.warned_on = self._stamp.day
        name = account.name
        text = (
            f"{name} has equity of {account.equity:,} rials, "
            f"below its required margin of {account.required:,}"
        )
        alert_id = f"margin_warning:{date}:{name}"
        outbox.alerts.append(
            Alert(time, date, alert_id, "margin_warning", "warning", name, text, name)
        )
