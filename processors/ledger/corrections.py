"""What corrects a call: the desk's decision, or the reversal of a deposit that cured it."""

from dataclasses import dataclass

from processors.ledger.account_margin import measure
from processors.ledger.accounts import Accounts
from processors.ledger.alerts import AccountAlerts
from processors.ledger.calls import Calls
from processors.ledger.judging import Judge, cause_of
from processors.ledger.model import LedgerAccount
from processors.ledger.steps import LedgerStep
from schemas.journal import Decide
from schemas.times import iso


@dataclass
class CallCorrections:
    accounts: Accounts
    calls: Calls
    judge: Judge
    alerts: AccountAlerts

    def decide(self, decision: Decide, step: LedgerStep) -> None:
        name, now = decision.account, step.time
        account = self.accounts.by_name.get(name)
        objection = objection_to(account, decision.time, decision.due)
        if account is None or objection:
            action = "extend" if decision.due else "void"
            message = f"The decision to {action} {name}'s call changed nothing: {objection}"
            if account is None:  # it must not come to exist by this
                self.alerts.send("decision_refused", name, f"{name}/{step.id}", message, now)
            else:
                self.alerts.report("decision_refused", account, message, now)
            return
        if decision.due is None:
            self.calls.cure(account, now, cause_of(step), decision)
        else:
            self.calls.move(account, decision.due, now, is_extended=True)
            self.calls.restate(account, now, cause_of(step), decision)
        self.accounts.judge_later(account)

    def reverse(self, account: LedgerAccount, deposit: str, amount: int, step: LedgerStep) -> None:
        """Call once the cash is out. The client must not gain time by a deposit that was not."""
        old = self.calls.cured_by(account, deposit, amount)
        measure(account)
        if old is None or account.equity >= account.required:
            return
        if account.call is None:
            self.calls.issue_as(account, old, step.time, cause_of(step))
        elif old.due < account.call.due and not account.call.is_extended:
            self.calls.move(account, old.due, step.time, old.is_extended)
            self.judge.restate_later(account)


def objection_to(account: LedgerAccount | None, time: int, due: int | None) -> str | None:
    """Why a decision of that time would change nothing. With no `due`, it voids the call."""
    if account is None or account.call is None:
        return "it has no open call"
    call = account.call
    if time < call.issued:
        return f"it is timed before the open call, which was issued at {iso(call.issued)}"
    measure(account)
    if due is None and account.equity < account.minimum:
        return (
            f"equity of {account.equity:,} rials is below the minimum of {account.minimum:,}. "
            "Mend the wrong input first, or extend the call"
        )
    if due is not None and due <= call.due:
        return f"the call is due at {iso(call.due)} already. Give a later `due`"
    return None
