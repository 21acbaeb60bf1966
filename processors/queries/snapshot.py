"""The stored rows that queries read.

Every query is a generator. It yields between short stretches of work, so that its caller can let
the stream go on, and returns its answer.
"""

from collections.abc import Generator, Iterable
from typing import Final, NamedTuple, TypeVar

from processors.engine import Engine
from processors.ledger.ledger import Ledger
from processors.market.state.state import NO_RULES, new_state
from schemas.stored import KeyedRow, LedgerHead, decode, encode

T = TypeVar("T")
Work = Generator[None, None, T]
Rows = dict[str, dict[str, bytes]]  # by table and key

# Positions and the keys of past events are most of the market's state, and change no figure.
MARKET_TABLES: Final = new_state(NO_RULES, 1).store.query_tables()
LEDGER_TABLES: Final = Ledger().store.query_tables()


class Snapshot(NamedTuple):
    """The market and one ledger partition, after the same batch of the journal."""

    market: Rows
    ledger: Rows

    def head(self) -> LedgerHead:
        return decode(self.ledger["head"]["ledger"], LedgerHead)


def snapshots_of(engine: Engine) -> list[Snapshot]:
    """One for each partition, or none before the first event. The engine must be flushed."""
    if not engine.market.clock:
        return []
    engine.market.changes()  # which brings the rows that are made only for saving up to date
    market = _rows({"market": engine.market.state.head()}, engine.market.sweep(), MARKET_TABLES)
    return [
        Snapshot(market, _rows({"ledger": ledger.head()}, ledger.sweep(), LEDGER_TABLES))
        for ledger in engine.ledgers
    ]


def _rows(head: dict[str, object], sweep: Iterable[KeyedRow], tables: tuple[str, ...]) -> Rows:
    rows: Rows = {table: {} for table in tables}
    rows["head"] = {key: encode(row) for key, row in head.items()}
    for table, key, row in sweep:
        if table in rows:
            rows[table][key] = encode(row)
    return rows


def finish(work: Work[T]) -> T:
    """For a caller with nothing else to do."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            answer: T = end.value
            return answer
