"""The market and its ledgers in one process, joined by the same journal as on Kafka."""

from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec import Raw, Struct

from processors.ledger.ledger import Ledger
from processors.market.market import Market
from processors.outbox import Outbox
from schemas.journal import decode_batch
from schemas.messages import Output
from schemas.records import Record
from schemas.stored import KeyedRow, Tables, encode
from schemas.terms import Rulebook


class SavedLedger(Struct):
    tables: Tables
    batches: list[bytes] = []  # of the journal, which bring it up to the market


class SavedEngine(Struct):
    market: Tables
    ledgers: list[SavedLedger]


class Engine:
    def __init__(self, rulebook: Rulebook, partitions: int = 1) -> None:
        self.market = Market(rulebook, partitions)
        self.ledgers = [Ledger() for _ in range(partitions)]

    def process(self, records: Iterable[Record]) -> list[Output]:
        """Apply the records as one batch, and return what they caused."""
        messages: list[Output] = []
        for record in records:
            while not self.market.take(record):
                messages += self.flush()  # keeps a long gap's messages in order of time
        return messages + self.flush()

    def flush(self) -> list[Output]:
        return [message for outbox in self.outboxes() for message in outbox.messages()]

    def outboxes(self) -> Iterator[Outbox]:
        """The market's, and then each ledger's once it has its journal. Run this to its end."""
        outbox, journal = self.market.flush()
        yield outbox
        for partition, batch in enumerate(journal):
            ledger = self.ledgers[partition]
            for _ in ledger.apply(decode_batch(batch)):
                pass
            yield ledger.flush()

    def end_input(self) -> list[Output]:
        """No more will come, so a snapshot that lacks its last event is judged as it is."""
        self.market.end_snapshot()
        return self.flush()

    def refresh(self) -> list[Output]:
        """The `margin` of every account that prices have moved since its last one."""
        messages: list[Output] = []
        for ledger in self.ledgers:
            ledger.refresh_all()
            messages += ledger.flush().messages()
        return messages

    def saved(self) -> SavedEngine:
        """All the rows of a flushed engine. What `changes` will give is left as it is."""
        market = _tables(("head", "market", self.market.state.head()), self.market.sweep())
        ledgers = [_tables(("head", "ledger", one.head()), one.sweep()) for one in self.ledgers]
        return SavedEngine(market, [SavedLedger(tables) for tables in ledgers])


def restored(saved: SavedEngine, rulebook: Rulebook) -> Engine:
    """A flushed engine. The rulebook counts only if the market has stored nothing."""
    engine = Engine(rulebook, len(saved.ledgers))
    for _ in engine.market.load(saved.market):
        pass
    for ledger, own in zip(engine.ledgers, saved.ledgers, strict=True):
        for _ in ledger.load(own.tables):
            pass
        for batch in own.batches:
            for _ in ledger.apply(decode_batch(batch)):
                pass
        ledger.flush()
    engine.flush()
    return engine


def _tables(head: KeyedRow, rows: Iterable[KeyedRow]) -> Tables:
    tables: Tables = {}
    for table, key, row in chain([head], rows):
        tables.setdefault(table, {})[key] = Raw(encode(row))
    return tables
