"""A ledger's accounts, and what each posting does to one."""

from processors.ledger.arming import disarm
from processors.ledger.model import Account, Position, Series
from schemas.journal import Resized


class Accounts:
    """Also keeps who is yet to be judged, to be sent and to be saved."""

    def __init__(self) -> None:
        self.by_name: dict[str, Account] = {}
        self.by_index: list[Account] = []
        self.to_judge: list[Account] = []
        self.to_send: list[Account] = []
        self.to_save: list[Account] = []

    def get(self, name: str) -> Account:
        """An account exists from its first mention."""
        account = self.by_name.get(name)
        if account is None:
            account = Account(name, len(self.by_index))
            self.by_name[name] = account
            self.by_index.append(account)
        return account

    def judge(self, account: Account) -> None:
        if not account.to_judge:
            account.to_judge = True
            self.to_judge.append(account)

    def send(self, account: Account) -> None:
        if not account.to_send:
            account.to_send = True
            self.to_send.append(account)

    def save(self, account: Account) -> None:
        if not account.to_save:
            account.to_save = True
            self.to_save.append(account)

    def changed(self, account: Account) -> None:
        self.judge(account)
        self.send(account)
        self.save(account)

    def settle(self, series: Series) -> None:
        """Move a future's gains to cash, at its mark."""
        for position in list(series.holders):
            gain = position.gain()
            if gain:
                position.account.cash += gain
                move(position.account, series, 0, position.quantity * series.mark - position.cost)
                self.send(position.account)
                self.save(position.account)

    def resize(self, change: Resized) -> None:
        """Grow pledges with a capital increase, so that they cover the same contracts."""
        exempt = set(change.exempt)
        for account in self.by_index:
            pledges = account.pledges
            if not pledges or change.underlying not in pledges or account.name in exempt:
                continue
            spare, needed = pledges[change.underlying], 0
            for position in account.positions:
                series = position.series
                if series.terms.underlying == change.underlying:
                    covered = position.uncovered() - position.charged
                    spare -= covered * series.size
                    needed += covered * change.sizes.get(series.id, series.size)
            pledges[change.underlying] = needed + spare * change.before // change.after
            self.changed(account)


def move(account: Account, series: Series, quantity: int, cost: int) -> None:
    """Change a position. It goes once it is flat and has no unsettled gain."""
    position = account.position(series)
    if position is None:
        position = Position(account, series)
        position.slot = len(series.holders)
        series.holders.append(position)
        account.positions = account.positions + [position]  # noqa: RUF005  (no spare room)
    if (position.quantity < 0) != (position.quantity + quantity < 0):
        disarm(position)
    position.quantity += quantity
    position.cost += cost
    position.charged = position.uncovered()
    if not position.quantity and not position.cost:
        disarm(position)
        account.positions.remove(position)
        last = series.holders.pop()
        if last is not position:
            last.slot = position.slot
            series.holders[last.slot] = last


def pledge(account: Account, underlying: str, units: int) -> None:
    pledges = dict(account.pledges or {})
    pledges[underlying] = units
    account.pledges = {name: held for name, held in pledges.items() if held} or None
    for position in account.positions:
        if position.series.terms.underlying == underlying:
            position.charged = position.uncovered()


def deliver(account: Account, series: Series, contracts: int) -> None:
    """Delivered cover leaves the holding."""
    position = account.position(series)
    if position is not None and account.pledges and position.charged < position.uncovered():
        covered = min(position.uncovered() - position.charged, contracts)
        underlying = series.terms.underlying
        account.pledges[underlying] -= covered * series.size
