"""The positions in one series. There are millions, so each is an object only while it is in use."""

from collections.abc import Iterator

from mypy_extensions import mypyc_attr

from processors.market.state.packed import PackedMap

Lots = list[tuple[int, int, int]]  # the time, serial and contracts of each, oldest first


@mypyc_attr(acyclic=True)
class NetPosition:
    """A copy of an account's contracts in one series. `Positions` changes it and puts it back."""

    def __init__(self, account: str) -> None:
        self.account = account
        self.quantity = 0
        self.changed_at = 0
        self.was_set = False  # its last change was a `position` event
        self.lots: Lots | None = None  # kept where the oldest contracts are assigned first


class Holders:
    """Written by `Positions`. An account stays for a while after its position has closed."""

    def __init__(self) -> None:
        self.were_flat: set[str] = set()  # some may hold contracts again
        self._packed = PackedMap()  # the quantity, and `changed_at`, negated if it was set
        self._lots: dict[str, Lots] | None = None  # most series keep none

    def count(self) -> int:
        return self._packed.count

    def accounts(self) -> list[str]:
        return sorted([account for account, _, _ in self._packed.items()])

    def all(self) -> Iterator[NetPosition]:
        """In no order, and each as it is when its turn comes."""
        for account, quantity, time in self._packed.items():
            yield self._unpacked(account, quantity, time)

    def find(self, account: str) -> NetPosition | None:
        return self.of(account) if self._packed.has(account) else None

    def of(self, account: str) -> NetPosition:
        """A flat one if the account has none."""
        quantity, time = self._packed.get(account)
        return self._unpacked(account, quantity, time)

    def put(self, position: NetPosition) -> None:
        account, time = position.account, position.changed_at
        self._packed.put(account, position.quantity, -time if position.was_set else time)
        if position.lots is not None:
            self._lots = self._lots or {}
            self._lots[account] = position.lots
        elif self._lots:
            self._lots.pop(account, None)
        if not position.quantity:
            self.were_flat.add(account)

    def remove(self, account: str) -> None:
        self._packed.delete(account)
        if self._lots:
            self._lots.pop(account, None)
        self.were_flat.discard(account)

    def _unpacked(self, account: str, quantity: int, time: int) -> NetPosition:
        position = NetPosition(account)
        position.quantity, position.changed_at, position.was_set = quantity, abs(time), time < 0
        if self._lots:
            position.lots = self._lots.get(account)
        return position
