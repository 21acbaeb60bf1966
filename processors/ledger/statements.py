"""A ledger's part in a statement: it sets the holdings, and reports all that changed."""

from typing import Final

from processors.ledger.accounts import Accounts
from processors.ledger.alerts import AccountAlerts
from processors.ledger.cover import units_of
from processors.ledger.model import LedgerAccount
from schemas.journal import Stated
from schemas.times import iso

_LISTED: Final = 1_000  # differences in one alert


class StatementInHand:
    """Made before the step's other postings, and ended after them."""

    def __init__(self, accounts: Accounts, account: LedgerAccount, stated: Stated) -> None:
        self._account = account
        self._time = stated.time
        self._cash = account.cash
        self._differences = list(stated.differences)
        is_blank = not (account.cash or account.positions or account.pledges or account.calls)
        self._was_known = not (is_blank and stated.is_first)
        accounts.note_change(account)
        if stated.holdings is None:
            return
        for underlying in sorted({*stated.holdings, *(account.pledges or ())}):
            if underlying not in stated.newer_holdings:
                before = units_of(account, underlying)
                accounts.pledge(
                    account, underlying, stated.holdings.get(underlying, 0), stated.time
                )
                after = units_of(account, underlying)
                if after != before:
                    self._differences.append(f"holding of {underlying} {before:,} to {after:,}")

    def end(self, alerts: AccountAlerts, now: int) -> None:
        account, differences = self._account, self._differences
        if account.cash != self._cash:
            change = account.cash - self._cash
            differences.insert(0, f"cash {self._cash:,} to {account.cash:,} ({change:+,})")
        if not differences or not self._was_known:
            return
        if len(differences) > _LISTED:
            differences[_LISTED:] = [f"and {len(differences) - _LISTED:,} more"]
        message = (
            f"The statement of {iso(self._time)} changed {account.name}: {'; '.join(differences)}. "
            "Look for a fill, a fee or a deposit that did not reach Tazmin"
        )
        alerts.report("statement_mismatch", account, message, now)
