"""The gateway's copy of stored state: only the tables that queries read, with rows left encoded.

The market commits a batch before the ledgers do, so its state is usually ahead of theirs. Its
replica keeps the rows that recent batches overwrote, and can go back to where a ledger is.
"""

from collections import deque
from typing import ClassVar, NamedTuple

from processors.queries.snapshot import LEDGER_TABLES, MARKET_TABLES, Rows
from schemas.stored import LedgerHead, MarketHead, ProductRow, decode
from schemas.times import day_of
from stream.kafka.state_log import DeltaReader, Progress

_HISTORY_BYTES = 64 * 2**20
_ROW_BYTES = 150  # a row's cost in memory, beside its text
_DELETED = b"null"


class Replica:
    tables: ClassVar[tuple[str, ...]]

    def __init__(self, topic: str, start: int) -> None:
        self.rows: Rows = {name: {} for name in self.tables}
        self.offset = start  # the next one to read
        self.is_whole = start == 0
        self.batches = 0
        self.partitions = 0
        self.progress = Progress()
        self._reader = DeltaReader(topic, self.tables)

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        """Raises SetupError for a log that is not ours, or has a gap."""
        self.offset = offset + 1
        delta = self._reader.read(offset, key, value)
        if delta is None:
            return
        changes: Rows = {}
        for name, rows in delta.tables.items():
            # A Raw would keep its whole delta in memory.
            changes[name] = dict(zip(rows, map(bytes, rows.values()), strict=True))
            if delta.is_snapshot():
                changes[name] |= dict.fromkeys(self.rows[name].keys() - rows.keys(), _DELETED)
        self.is_whole |= self._reader.is_whole
        self.progress = delta.progress
        self.apply(changes)

    def apply(self, changes: Rows) -> None:
        """`changes` has every table, and a deleted row is `null`."""
        _write(self.rows, changes)


def _write(tables: Rows, changes: Rows) -> None:
    for name, rows in changes.items():
        tables[name].update(rows)
        if _DELETED in rows.values():
            for key in [key for key, row in rows.items() if row == _DELETED]:
                del tables[name][key]


class LedgerReplica(Replica):
    tables = LEDGER_TABLES

    def apply(self, changes: Rows) -> None:
        super().apply(changes)
        head = decode(self.rows["head"]["ledger"], LedgerHead)
        self.batches, self.partitions = head.batches, head.partitions

    def copy(self, account: str | None) -> Rows:
        """With this account alone, or with all."""
        accounts = self.rows["accounts"]
        if account is not None:
            accounts = {account: accounts[account]} if account in accounts else {}
        return {name: dict(rows) for name, rows in (self.rows | {"accounts": accounts}).items()}


class _Undo(NamedTuple):
    batches: int  # where the market is once these rows are put back
    rows: Rows
    size: int


class MarketReplica(Replica):
    tables = MARKET_TABLES

    def __init__(self, topic: str, start: int) -> None:
        super().__init__(topic, start)
        self._history: deque[_Undo] = deque()
        self._history_bytes = 0
        self._was_whole = False  # before the delta in hand, so that it is worth going back to
        self._first_day = 0  # of the oldest unsettled tape

    def as_of(self, batches: int) -> Rows | None:
        """A copy of the state after that batch, or None if it is ahead or too far back."""
        oldest = self._history[0].batches if self._history else self.batches
        if not self.is_whole or not oldest <= batches <= self.batches:
            return None
        rows, at = {name: dict(table) for name, table in self.rows.items()}, self.batches
        for undo in reversed(self._history):
            if at <= batches:
                break
            _write(rows, undo.rows)
            at = undo.batches
        return rows if at == batches else None

    def forget_before(self, batches: int) -> None:
        history = self._history
        while history and (history[0].batches < batches or self._history_bytes > _HISTORY_BYTES):
            self._history_bytes -= history.popleft().size

    def apply(self, changes: Rows) -> None:
        self._drop_settled_trades(changes)
        if self._was_whole and self.batches:
            self._remember(changes)
        super().apply(changes)
        head = decode(self.rows["head"]["market"], MarketHead)
        self.batches, self.partitions = head.batches, head.partitions
        self._was_whole = self.is_whole

    def _remember(self, changes: Rows) -> None:
        old: Rows = {}
        size = 0
        for name, rows in changes.items():
            table = self.rows[name]
            for key, row in rows.items():
                if (before := table.get(key, _DELETED)) != row:
                    old.setdefault(name, {})[key] = before
                    size += len(before) + _ROW_BYTES
        if old:
            self._history.append(_Undo(self.batches, old, size))
            self._history_bytes += size
            self.forget_before(0)

    def _drop_settled_trades(self, changes: Rows) -> None:
        """The market keeps a week of trades, to tell repeats. A what-if needs only the tapes."""
        first_day = self._first_day
        if self.is_whole and (changes["products"] or not first_day):
            products = (self.rows["products"] | changes["products"]).values()
            settled_at = min((decode(row, ProductRow).settled_at for row in products), default=0)
            self._first_day = day_of(settled_at) if settled_at else 0
        pages = {key: row for key, row in changes["trades"].items() if not self._is_settled(key)}
        if self._first_day != first_day:
            pages |= {key: _DELETED for key in self.rows["trades"] if self._is_settled(key)}
        changes["trades"] = pages

    def _is_settled(self, page: str) -> bool:
        return int(page.partition(":")[0]) < self._first_day
