"""To judge an account is to measure it, act on its call, and set its status and its triggers."""

from processors.ledger.account_margin import apply_cover, measure
from processors.ledger.accounts import SLICE, Accounts
from processors.ledger.calls import Calls
from processors.ledger.model import LedgerAccount
from processors.ledger.refresh import Refresher
from processors.ledger.triggers import clear_triggers, set_triggers
from schemas.journal import Step
from schemas.messages import Cause, Status


class Judge:
    def __init__(self, accounts: Accounts, calls: Calls, refresher: Refresher) -> None:
        self._accounts = accounts
        self._calls = calls
        self._refresher = refresher
        self._to_restate: set[str] = set()

    def restate_later(self, account: LedgerAccount) -> None:
        """Its call is sent again at the end of the step, unless the step cures it."""
        self._to_restate.add(account.name)
        self._accounts.judge_later(account)

    def judge_some(self, step: Step) -> int:
        """Of those that wait for it. Returns how many."""
        waiting = self._accounts.to_judge
        count = min(len(waiting), SLICE)
        for _ in range(count):
            self._judge(waiting.pop(), step)
        return count

    def _judge(self, account: LedgerAccount, step: Step) -> None:
        account.to_judge = False
        if account.pledges is not None:
            apply_cover(account)
        measure(account)
        call = account.call
        if call is None:
            if account.equity < account.minimum:
                self._calls.issue(account, step.time, _cause(step))
        else:
            is_restated = account.name in self._to_restate
            self._to_restate.discard(account.name)
            if account.equity >= account.required:
                self._calls.cure(account, call, step.time, _cause(step))
            elif is_restated:
                self._calls.restate(account, call, step.time, _cause(step))
        status = _status(account)
        if status != account.status:
            if account.status == "ok":
                self._calls.warn(account, step.time)
            self._set_status(account, status)
            self._accounts.send_later(account)
        set_triggers(account)

    def resume(self, account: LedgerAccount) -> None:
        """For an account just loaded. It was judged before it was stored, so nothing is sent."""
        if account.pledges is not None:
            apply_cover(account)
        if account.call is not None:
            self._calls.track(account, account.call)
        measure(account)
        self._set_status(account, _status(account))
        set_triggers(account)

    def _set_status(self, account: LedgerAccount, status: Status) -> None:
        account.status = status
        self._refresher.note_status(account)
        for position in account.positions:
            clear_triggers(position)  # they watched the old status's thresholds


def _status(account: LedgerAccount) -> Status:
    if account.call is not None:
        return "call"
    return "warning" if account.equity < account.required else "ok"


def _cause(step: Step) -> Cause:
    return Cause(step.cause, step.id, step.subject)
