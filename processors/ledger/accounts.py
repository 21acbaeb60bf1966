"""A ledger's accounts. Every change to what is stored of one is made here, and marks it to save."""

from collections.abc import Callable, Iterator, Mapping
from typing import Final

from msgspec import Raw

from processors.ledger import cover
from processors.ledger.model import LedgerAccount, LedgerPosition, LedgerSeries
from processors.ledger.quotes import Quotes
from processors.ledger.triggers import clear_triggers, take_from_reserve
from processors.table import BaseTable, Store
from schemas.events import AccountKind
from schemas.journal import Resized
from schemas.stored import AccountRow, CallRow, KeyedRow, decode

SLICE: Final = 2_000  # accounts visited between two chances for the caller to do other work


class Accounts(BaseTable):
    """Also keeps who is yet to be judged, and whose `margin` is yet to be sent."""

    def __init__(
        self, store: Store, quotes: Quotes, after_load: Callable[[LedgerAccount], None]
    ) -> None:
        super().__init__(store, "accounts", for_queries=True)
        self.by_name: dict[str, LedgerAccount] = {}
        self.to_judge: list[LedgerAccount] = []
        self.to_send: list[LedgerAccount] = []
        self._to_save: list[LedgerAccount] = []
        self._with_covers: dict[str, LedgerAccount] = {}
        self._quotes = quotes
        self._after_load = after_load

    def get(self, name: str) -> LedgerAccount:
        """An account exists from its first mention."""
        account = self.by_name.get(name)
        if account is None:
            account = self.by_name[name] = LedgerAccount(name)
        return account

    # Money and positions.

    def fill(
        self, account: LedgerAccount, series: LedgerSeries, *, quantity: int, price: int, cash: int
    ) -> None:
        position, cost = account.position(series), quantity * price if series.is_future else 0
        if position is None:
            position = _new_position(account, series)
        if not take_from_reserve(position, quantity=quantity, price=price, cash=cash):
            self.judge_later(account)
        account.cash += cash
        _move(position, quantity=quantity, cost=cost)
        self.send_later(account)
        self._save(account)

    def deposit(self, account: LedgerAccount, *, amount: int) -> None:
        account.cash += amount
        self.note_change(account)

    def classify(self, account: LedgerAccount, kind: AccountKind) -> None:
        account.kind = kind
        self.note_change(account)

    def set_balance(self, account: LedgerAccount, *, cash: int, costs: dict[int, int]) -> None:
        account.cash = cash
        for id, cost in costs.items():
            series = self._quotes.series[id]
            position = account.position(series) or _new_position(account, series)
            _move(position, quantity=0, cost=cost - position.cost)
        self.note_change(account)

    def settle(self, series: LedgerSeries) -> None:
        """Move a future's gains to cash, at its mark."""
        for position in list(series.holders):
            gain = position.gain()
            if gain:
                position.account.cash += gain
                _move(position, quantity=0, cost=position.quantity * series.mark - position.cost)
                self.send_later(position.account)
                self._save(position.account)

    # Holdings and cover.

    def pledge(self, account: LedgerAccount, underlying: str, units: int, time: int = 0) -> None:
        cover.set_holding(account, underlying, units, time)
        self.note_change(account)

    def deliver(
        self, account: LedgerAccount, series: LedgerSeries, *, contracts: int, time: int
    ) -> None:
        cover.deliver(account, series, contracts, time)
        self._with_covers[account.name] = account
        self.note_change(account)

    def resize(self, change: Resized) -> None:
        exempt = set(change.exempt)
        for account in self.by_name.values():
            if cover.units_of(account, change.underlying) and account.name not in exempt:
                cover.resize(account, change)
                self.note_change(account)

    def keep_cover(self, position: LedgerPosition) -> None:
        """Call for a position that has expired, while its `charged` is current."""
        if cover.keep(position):
            self._with_covers[position.account.name] = position.account
            self._save(position.account)

    def with_covers(self) -> list[LedgerAccount]:
        self._with_covers = {name: one for name, one in self._with_covers.items() if one.covers}
        return list(self._with_covers.values())

    def forget_covers(self, series: LedgerSeries, accounts: list[LedgerAccount]) -> None:
        for account in accounts:
            if account.covers is not None and series.id in account.covers:
                cover.forget(account, series.id)
                self._save(account)

    # Calls and alerts.

    def set_call(self, account: LedgerAccount, call: CallRow | None) -> None:
        """A call where there was none is a new one, and takes the next number."""
        if account.call is None and call is not None:
            account.calls += 1
        account.call = call
        self._save(account)

    def set_cured(self, account: LedgerAccount, calls: tuple[CallRow, ...]) -> None:
        account.cured = calls or None
        self._save(account)

    def count_alert(self, account: LedgerAccount, kind: str, day: int) -> int:
        """How many of this kind the account has had that day, with this one."""
        alerted = account.alerted or {}
        last_day, count = alerted.get(kind, (0, 0))
        count = count + 1 if last_day == day else 1
        account.alerted = {**alerted, kind: (day, count)}
        self._save(account)
        return count

    def note_warning(self, account: LedgerAccount, day: int) -> None:
        account.warned_on = day
        self._save(account)

    # What is yet to be done.

    def note_change(self, account: LedgerAccount) -> None:
        self.judge_later(account)
        self.send_later(account)
        self._save(account)

    def judge_later(self, account: LedgerAccount) -> None:
        if not account.to_judge:
            account.to_judge = True
            self.to_judge.append(account)

    def send_later(self, account: LedgerAccount) -> None:
        if not account.to_send:
            account.to_send = True
            self.to_send.append(account)

    def _save(self, account: LedgerAccount) -> None:
        if not account.to_save:
            account.to_save = True
            self._to_save.append(account)

    # Stored rows.

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for count, (name, raw) in enumerate(rows.items(), 1):
            self._load_account(self.get(name), decode(raw, AccountRow))
            if count % SLICE == 0:
                yield

    def follow(self, account: LedgerAccount, row: AccountRow) -> None:
        """Take a row that another process stored, in place of the account's own."""
        for position in account.positions:
            _move(position, quantity=-position.quantity, cost=-position.cost)
        self._load_account(account, row)

    def _load_account(self, account: LedgerAccount, row: AccountRow) -> None:
        account.cash, account.kind, account.pledges = row.cash, row.kind, row.pledges
        account.calls, account.call, account.warned_on = row.calls, row.call, row.warned_on
        account.covers, account.cured, account.alerted = row.covers, row.cured, row.alerted
        if row.covers:
            self._with_covers[account.name] = account
        flat = row.positions
        for start in range(0, len(flat), 3):
            position = _new_position(account, self._quotes.series[flat[start]])
            _move(position, quantity=flat[start + 1], cost=flat[start + 2])
        self._after_load(account)

    def take_changes(self) -> dict[str, object]:
        accounts, self._to_save = self._to_save, []
        return self.take_changes_of(accounts)

    def take_changes_of(self, accounts: list[LedgerAccount]) -> dict[str, object]:
        rows: dict[str, object] = {}
        for account in accounts:
            if account.to_save:
                account.to_save = False
                rows[account.name] = account.row()
        return rows

    def sweep(self) -> Iterator[KeyedRow]:
        for account in list(self.by_name.values()):
            yield self.name, account.name, account.row()


def _new_position(account: LedgerAccount, series: LedgerSeries) -> LedgerPosition:
    position = LedgerPosition(account, series)
    position.holder_slot = len(series.holders)
    series.holders.append(position)
    account.positions += (position,)
    return position


def _move(position: LedgerPosition, *, quantity: int, cost: int) -> None:
    """A position goes once it is flat and has no unsettled gain."""
    if (position.quantity < 0) != (position.quantity + quantity < 0):
        clear_triggers(position)
    position.quantity += quantity
    position.cost += cost
    position.charged = position.uncovered()
    if not position.quantity and not position.cost:
        clear_triggers(position)
        account, holders = position.account, position.series.holders
        account.positions = tuple([one for one in account.positions if one is not position])
        last = holders.pop()
        if last is not position:
            last.holder_slot = position.holder_slot
            holders[last.holder_slot] = last
