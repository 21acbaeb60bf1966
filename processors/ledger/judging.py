"""To judge an account is to measure it, act on its call, and set its status and its triggers."""

from processors.ledger.account_margin import measure
from processors.ledger.accounts import SLICE, Accounts
from processors.ledger.alerts import AccountAlerts
from processors.ledger.calls import Calls
from processors.ledger.cover import apply_cover
from processors.ledger.model import LedgerAccount
from processors.ledger.pair_triggers import PairTriggers
from processors.ledger.refresh import Refresher
from processors.ledger.steps import LedgerStep
from processors.ledger.triggers import clear_triggers, set_triggers
from schemas.messages import Cause, Status


class Judge:
    def __init__(
        self, accounts: Accounts, calls: Calls, alerts: AccountAlerts, refresher: Refresher
    ) -> None:
        self._alerts = alerts
        self._accounts = accounts
        self._calls = calls
        self._refresher = refresher
        self._to_restate: set[str] = set()
        self._pair_triggers = PairTriggers()

    def restate_later(self, account: LedgerAccount) -> None:
        """Its call is sent again at the end of the step, unless the step cures it."""
        self._to_restate.add(account.name)
        self._accounts.judge_later(account)

    def judge_some(self, step: LedgerStep) -> int:
        """Of those that wait for it. Returns how many."""
        waiting = self._accounts.to_judge
        count = min(len(waiting), SLICE)
        for _ in range(count):
            self._judge(waiting.pop(), step)
        return count

    def _judge(self, account: LedgerAccount, step: LedgerStep) -> None:
        account.to_judge = False
        if account.pledges is not None:
            self._cover(account)
        measure(account)
        if account.call is None:
            if account.equity < account.minimum:
                self._calls.issue(account, step.time, cause_of(step))
        else:
            is_restated = account.name in self._to_restate
            self._to_restate.discard(account.name)
            if account.equity >= account.required:
                self._calls.cure(account, step.time, cause_of(step))
            elif is_restated:
                self._calls.restate(account, step.time, cause_of(step))
            call = account.call
            if call is not None and call.due < step.time and not call.overdue:
                self._calls.mark_overdue(account, step.time)  # it was given a deadline in the past
        status = _status(account)
        if status != account.status:
            if account.status == "ok":
                self._alerts.warn(account, step.time)
            self._set_status(account, status)
            self._accounts.send_later(account)
        self._watch(account)

    def resume(self, account: LedgerAccount) -> None:
        """For an account just loaded. It was judged before it was stored, so nothing is sent."""
        if account.pledges is not None:
            self._cover(account)
        if account.call is not None:
            self._calls.track(account, account.call)
        measure(account)
        self._set_status(account, _status(account))
        self._watch(account)

    def _watch(self, account: LedgerAccount) -> None:
        if account.pairs is not None:
            self._pair_triggers.set(account)
            return
        if self._pair_triggers.placed:
            self._pair_triggers.clear(account)
        set_triggers(account)

    def _cover(self, account: LedgerAccount) -> None:
        apply_cover(account)
        for position in account.positions:
            if position.series.expired:
                self._accounts.keep_cover(position)

    def _set_status(self, account: LedgerAccount, status: Status) -> None:
        account.status = status
        self._refresher.note_status(account)
        for position in account.positions:
            clear_triggers(position)  # they watched the old status's thresholds


def _status(account: LedgerAccount) -> Status:
    if account.call is not None:
        return "call"
    return "warning" if account.equity < account.required else "ok"


def cause_of(step: LedgerStep) -> Cause:
    return Cause(step.cause, step.id, step.subject)
