"""Writes the journal: all that the ledgers are told."""

from typing import Any, Final

from msgspec import Raw, json

from processors.table import Store
from schemas.events import AccountKind, CallDecision
from schemas.journal import (
    AnyPosting,
    Balance,
    Batch,
    Change,
    Classify,
    Decide,
    Deliver,
    Deposit,
    Fill,
    Oblige,
    Pledge,
    Resized,
    Stated,
    Step,
    Uncover,
)
from schemas.messages import Obligation
from schemas.partitions import partition_of
from schemas.stored import MarketHead, encode

_encode_into: Final = json.Encoder().encode_into
_COMMA: Final = ord(",")
_END: Final = ord("]")
# A `Fill` and a plain `Step` are nearly all entries. They are written from tuples of their fields,
# which are much quicker to make.
_FILL: Final = Fill.__struct_config__.tag


def _append(items: bytearray, entry: object) -> None:
    """Encoded at once, an entry is still in the cache, and leaves its memory for the next."""
    items.append(_COMMA)
    _encode_into(entry, items, -1)


def _as_list(items: bytearray) -> Any:
    """Takes `items` over."""
    items[:1] = b"["  # in place of the first comma
    items.append(_END)
    return Raw(items)


class Journal:
    """What is written belongs to the step in hand, until `end_step`."""

    def __init__(self, store: Store, head: MarketHead) -> None:
        self.in_snapshot = head.in_snapshot  # the step in hand has prices, and waits for more
        self.partitions = partitions = head.partitions
        self.batches = head.batches
        self._store = store
        self._sent_ms = 0
        self._step = 0
        self._quotes: list[int] = []
        self._changes: list[Change] = list(head.held_resizes)
        self._settled: list[int] = []
        self._prices: dict[str, int] | None = None
        self._posted = False
        self._is_open = False  # the ledgers have been told to expect more
        self._clock = 0
        self._steps = bytearray()
        self._postings = [bytearray() for _ in range(partitions)]

    # For every ledger.

    def quote(self, series: int, *, required: int, mark: int) -> None:
        self._store.check_unlocked()
        quotes = self._quotes
        quotes.append(series)
        quotes.append(required)
        quotes.append(mark)

    def price(self, underlying: str, price: int) -> None:
        self._store.check_unlocked()
        if self._prices is None:
            self._prices = {}
        self._prices[underlying] = price

    def change(self, change: Change) -> None:
        self._store.check_unlocked()
        self._changes.append(change)

    def settle(self, series: int) -> None:
        """A future's gains move to cash, and its holders' open calls are restated."""
        self._store.check_unlocked()
        self._settled.append(series)

    # For one account's ledger.

    def fill(self, account: str, series: int, *, quantity: int, price: int, cash: int) -> None:
        """Only `Positions` calls this, so that the market and the ledger agree on a position."""
        self._post_to(account, (_FILL, self._step, account, series, quantity, price, cash))

    def deposit(self, account: str, *, amount: int, reverses: str | None = None) -> None:
        self._post(Deposit(self._step, account, amount, reverses))

    def statement(
        self,
        account: str,
        *,
        time: int,
        is_first: bool,
        differences: list[str],
        holdings: dict[str, int] | None,
        newer_holdings: list[str],
    ) -> None:
        self._post(
            Stated(
                self._step,
                account,
                time=time,
                is_first=is_first,
                differences=differences,
                holdings=holdings,
                newer_holdings=newer_holdings,
            )
        )

    def balance(self, account: str, *, cash: int, costs: dict[int, int]) -> None:
        self._post(Balance(self._step, account, cash=cash, costs=costs))

    def decide(self, event: CallDecision) -> None:
        time, due, by, note = event.time, event.due, event.by, event.note
        self._post(Decide(self._step, event.account, time=time, due=due, by=by, note=note))

    def classify(self, account: str, kind: AccountKind) -> None:
        self._post(Classify(self._step, account, kind))

    def pledge(self, account: str, underlying: str, units: int) -> None:
        self._post(Pledge(self._step, account, underlying, units))

    def uncover(self, account: str, series: int) -> None:
        self._post(Uncover(self._step, account, series))

    def deliver(self, account: str, series: int, *, contracts: int, time: int) -> None:
        self._post(Deliver(self._step, account, series, contracts, time))

    def oblige(self, obligation: Obligation) -> None:
        self._post(Oblige(self._step, obligation.account, obligation))

    def _post(self, posting: AnyPosting) -> None:
        self._post_to(posting.account, posting)

    def _post_to(self, account: str, posting: object) -> None:
        self._store.check_unlocked()
        _append(self._postings[partition_of(account, self.partitions)], posting)
        self._posted = True

    # Steps and batches.

    def note_input(self, sent_ms: int) -> None:
        """A batch carries the Kafka timestamp of its oldest input, for the latency metric."""
        if not self._sent_ms:
            self._sent_ms = sent_ms

    def hold_step(self) -> bool:
        """Keep the step in hand for the next event of a snapshot. One that moved money must end."""
        self.in_snapshot = not self._posted and not self._settled
        return self.in_snapshot

    def held_resizes(self) -> tuple[Resized, ...]:
        """All else in a held step is worked out again after a restart."""
        return tuple([change for change in self._changes if isinstance(change, Resized)])

    def end_step(self, time: int, cause: str, id: str | None, subject: str | None) -> None:
        self.in_snapshot = False
        step: object
        if self._changes or self._settled or self._prices is not None:
            changes, settled = self._changes or None, self._settled or None
            step = Step(time, cause, id, subject, self._quotes, changes, settled, self._prices)
            self._changes, self._settled, self._prices = [], [], None
        elif self._posted or self._quotes:
            step = time, cause, id, subject, self._quotes
        else:
            return
        _append(self._steps, step)
        self._step += 1
        self._quotes = []
        self._posted = False

    def take_batches(self, clock: int, is_last: bool, is_behind: bool) -> list[bytes]:
        """One encoded batch for each partition, or none if the ledgers have nothing to learn."""
        sent_ms, self._sent_ms = self._sent_ms, 0
        if not self._step and clock == self._clock and not (is_last and self._is_open):
            return []
        self._is_open = is_behind or not is_last
        self.batches += 1
        steps = _as_list(self._steps)
        number, partitions = self.batches, self.partitions
        batches = [
            encode(Batch(number, partitions, clock, sent_ms, steps, postings, is_last, is_behind))
            for postings in map(_as_list, self._postings)
        ]
        self._clock, self._step = clock, 0
        self._steps = bytearray()
        self._postings = [bytearray() for _ in range(self.partitions)]
        return batches

    def continue_after(self, batches: int) -> None:
        """Number the next batch as the one after this."""
        self.batches = batches
