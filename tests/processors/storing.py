"""An engine whose state goes through stored rows, as it does on Kafka."""

import json
from collections import defaultdict
from itertools import islice

from msgspec import Raw

from processors.engine import Engine
from schemas.records import IN_FILE, Record
from schemas.rulebook import load_rulebook, read_toml
from schemas.stored import encode
from tests.support import plain


class Store:
    """One processor's rows. When a sweep ends, all that was written before it began is lost."""

    def __init__(self):
        self.tables = defaultdict(dict)
        self.sweep = self.since_sweep = None

    def write(self, table, key, row):
        for tables in (self.tables, self.since_sweep):
            if tables is not None and row is None:
                tables[table].pop(key, None)
            elif tables is not None:
                tables[table][key] = Raw(encode(row))

    def save(self, processor, rows_to_sweep=0):
        if rows_to_sweep and self.sweep is None:
            self.sweep, self.since_sweep = processor.sweep(), defaultdict(dict)
        for table, rows in processor.changes().items():
            for key, row in rows.items():
                self.write(table, key, row)
        swept = 0
        for swept, row in enumerate(islice(self.sweep or [], rows_to_sweep), 1):  # noqa: B007
            self.write(*row)
        if swept < rows_to_sweep:
            self.tables, self.sweep, self.since_sweep = self.since_sweep, None, None

    def restore(self, processor):
        self.sweep = self.since_sweep = None
        # Rows come back in no particular order.
        tables = {
            name: dict(sorted(rows.items(), reverse=True)) for name, rows in self.tables.items()
        }
        for _ in processor.load(tables):
            pass


class StoredEngine:
    def __init__(self, toml="", partitions=1):
        self.rulebook = load_rulebook(read_toml(toml))
        self.engine = Engine(self.rulebook, partitions)
        self.stores = [Store() for _ in range(partitions + 1)]
        self.line = 0

    def feed(self, event, rows_to_sweep=0):
        """Take an event, or adopt the terms in a TOML text, and save."""
        self.line += 1
        if isinstance(event, str):
            self.engine.market.adopt(load_rulebook(read_toml(event)))
            messages = self.engine.flush()
        elif isinstance(event, Record):
            messages = self.engine.process([event])
        else:
            record = Record(json.dumps(event).encode(), "test", IN_FILE, self.line)
            messages = self.engine.process([record.parse()])
        messages += self.engine.refresh()
        processors = [self.engine.market, *self.engine.ledgers]
        for store, processor in zip(self.stores, processors, strict=True):
            store.save(processor, rows_to_sweep)
        return plain(messages)

    def restart(self, index):
        """0 is the market, and the ledgers follow."""
        fresh = Engine(self.rulebook, len(self.engine.ledgers))
        if index == 0:
            self.engine.market = fresh.market
        else:
            self.engine.ledgers[index - 1] = fresh.ledgers[0]
        self.stores[index].restore(fresh.ledgers[0] if index else fresh.market)

    def rows(self):
        return {
            (index, table, key): bytes(raw)
            for index, store in enumerate(self.stores)
            for table, rows in store.tables.items()
            for key, raw in rows.items()
        }


def play(events, toml="", partitions=1):
    """Like `run`, but a text among the events is TOML to adopt."""
    engine = StoredEngine(toml, partitions)
    return [message for event in events for message in engine.feed(event)]


def run_with_restarts(events, toml=""):
    """Like `run`, with the market and the ledger read back from storage after every event."""
    engine, messages = StoredEngine(toml), []
    for event in events:
        messages += engine.feed(event)
        engine.restart(0)
        engine.restart(1)
    return messages
