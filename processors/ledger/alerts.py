"""Alerts about an account's money, which only its ledger knows."""

from processors.ledger.accounts import Accounts
from processors.ledger.model import LedgerAccount
from processors.outbox import Outbox
from schemas.messages import SEVERITIES, Alert, AlertKind
from schemas.times import Stamp


class AccountAlerts:
    def __init__(self, accounts: Accounts, outbox: Outbox) -> None:
        self._accounts = accounts
        self._outbox = outbox
        self._stamp = Stamp()

    def warn(self, account: LedgerAccount, now: int) -> None:
        """Of equity below the required margin, at most once a day."""
        self._stamp.write(now)
        if account.warned_on == self._stamp.day:
            return
        self._accounts.note_warning(account, self._stamp.day)
        message = (
            f"{account.name} has equity of {account.equity:,} rials, "
            f"below its required margin of {account.required:,}"
        )
        self.send("margin_warning", account.name, account.name, message, now)

    def report(self, kind: AlertKind, account: LedgerAccount, message: str, now: int) -> None:
        """Each one counts, so the day's second has the subject `<account>/2`, and so on."""
        self._stamp.write(now)
        count = self._accounts.count_alert(account, kind, self._stamp.day)
        subject = account.name if count == 1 else f"{account.name}/{count}"
        self.send(kind, account.name, subject, message, now)

    def send(self, kind: AlertKind, name: str, subject: str, message: str, now: int) -> None:
        """The caller sees to it that the subject is new today."""
        time, date = self._stamp.write(now), self._stamp.date
        id = f"{kind}:{date}:{subject}"
        self._outbox.alerts.append(
            Alert(time, date, id, kind, SEVERITIES[kind], subject, message, account=name)
        )
