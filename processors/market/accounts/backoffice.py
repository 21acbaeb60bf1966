"""Cash, kinds of account, holdings and the desk's decisions. A ledger keeps the figures."""

from dataclasses import dataclass

from processors.market.alerts.alerts import Alerts
from processors.market.alerts.stale_marks import StaleMarks
from processors.market.booking.bookings import Bookings
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import (
    EventKey,
    EventKeys,
    LastChanges,
    account_key,
    check_not_stale,
    delivery_key,
    holding_key,
)
from processors.market.state.holdings import Holdings
from processors.market.state.journal import Journal
from processors.market.state.profiles import Profiles
from processors.market.state.statements import Statements
from processors.market.state.underlyings import Underlyings
from schemas.events import Account, CallDecision, Cash, Holding
from schemas.refusal import Refusal
from schemas.stored import Entry, Profile
from schemas.text import fold, quoted


@dataclass
class BackOffice:
    clock: MarketClock
    underlyings: Underlyings
    profiles: Profiles
    holdings: Holdings
    statements: Statements
    event_keys: EventKeys
    last_changes: LastChanges
    journal: Journal
    bookings: Bookings
    alerts: Alerts
    stale_marks: StaleMarks

    def on_cash(self, event: Cash) -> None:
        account, deposit = event.account, event.reverses
        key = EventKey(event, event.id, account)
        if deposit == event.id:
            raise Refusal("invalid_field", "a reversal needs an id of its own", "id")
        if self.event_keys.is_repeat(key):
            return
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        entry = Entry(account=account, time=event.time, cash=event.amount)
        self.bookings.book(entry, reverses=deposit if event.amount < 0 else None)
        if deposit is not None:
            self._check_reversal(event, deposit)

    def _check_reversal(self, event: Cash, deposit: str) -> None:
        account, mark = event.account, f"{deposit}\treversed"  # no id has a tab in it
        doubt = "" if self.event_keys.has("cash", account, deposit) else "is no known deposit of"
        if self.event_keys.has("cash", account, mark):
            doubt = "has been reversed before for"
        self.event_keys.remember(EventKey(event, mark, account))
        if doubt:
            message = (
                f"{quoted(event.id)} reverses {quoted(deposit)}, which {doubt} {account}. Its "
                "amount was booked. Check the id, and send the deposit if it is missing"
            )
            self.alerts.send("unknown_deposit", f"{account}/{event.id}", message, account=account)

    def on_account(self, event: Account) -> None:
        key = account_key(event.account)
        self.last_changes.check_not_stale(key, event.time, f"account {event.account}")
        self.clock.accept(event.time)
        self.last_changes.note(key, event.time)
        self.profiles.put(event.account, Profile(event.kind, event.extended_limit))
        self.journal.classify(event.account, event.kind)
        self.stale_marks.follow_cover(event.account)

    def on_holding(self, event: Holding) -> None:
        account, name, time = event.account, fold(event.underlying), event.time
        if time < self.statements.of(account).holdings_at:
            self.clock.accept(time)
            self.bookings.report_in_statement(account, time)
            return
        what = f"{account}'s holding of {event.underlying}"
        underlying = self.underlyings.find(name)
        if underlying is not None:
            check_not_stale(time, underlying.row.resized_at, what)
        self.last_changes.check_not_stale(holding_key(name, account), time, what)
        self.last_changes.check_not_stale(delivery_key(name, account), time, what)
        self.clock.accept(time)
        self.last_changes.note(holding_key(name, account), time)
        self.holdings.set(account, name, event.quantity)
        self.bookings.follow_holding(account, name, time)
        self.journal.pledge(account, name, event.quantity)
        self.stale_marks.follow_cover(account)

    def on_call_decision(self, event: CallDecision) -> None:
        key = EventKey(event, event.id, event.account)
        if self.event_keys.is_repeat(key):
            return
        if event.action == "extend" and event.due is None:
            raise Refusal("missing_field", "is needed to extend a call", "due")
        if event.action == "void" and event.due is not None:
            raise Refusal("invalid_field", "a call that is voided has none", "due")
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        self.journal.decide(event)
