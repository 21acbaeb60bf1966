"""Cash, kinds of account and holdings. The market checks them, and a ledger keeps the figures."""

from dataclasses import dataclass

from processors.market.state.clock import MarketClock
from processors.market.state.dedup import (
    EventKey,
    EventKeys,
    LastChanges,
    account_key,
    check_not_stale,
    holding_key,
)
from processors.market.state.journal import Journal
from processors.market.state.profiles import Profiles
from processors.market.state.underlyings import Underlyings
from schemas.events import Account, Cash, Holding
from schemas.stored import Profile
from schemas.text import fold


@dataclass
class BackOffice:
    clock: MarketClock
    underlyings: Underlyings
    profiles: Profiles
    event_keys: EventKeys
    last_changes: LastChanges
    journal: Journal

    def on_cash(self, event: Cash) -> None:
        key = EventKey(event, event.id, event.account)
        if self.event_keys.is_repeat(key):
            return
        self.clock.accept(event.time)
        self.event_keys.remember(key)
        self.journal.deposit(event.account, amount=event.amount)

    def on_account(self, event: Account) -> None:
        key = account_key(event.account)
        self.last_changes.check_not_stale(key, event.time, f"account {event.account}")
        self.clock.accept(event.time)
        self.last_changes.note(key, event.time)
        self.profiles.put(event.account, Profile(event.kind, event.extended_limit))
        self.journal.classify(event.account, event.kind)

    def on_holding(self, event: Holding) -> None:
        key = holding_key(fold(event.underlying), event.account)
        what = f"{event.account}'s holding of {event.underlying}"
        underlying = self.underlyings.find(event.underlying)
        if underlying is not None:
            check_not_stale(event.time, underlying.row.resized_at, what)
        self.last_changes.check_not_stale(key, event.time, what)
        self.clock.accept(event.time)
        self.last_changes.note(key, event.time)
        self.journal.pledge(event.account, fold(event.underlying), event.quantity)
